/* Pens, scales and thinning. tests/cli/test_report.py tests what is drawn with them. */
#include "allocators/registry.h"
#include "reports/charts/scale.h"
#include "tests/support/test.h"

#include <math.h>

static fl_chart *add_chart(fl_charts *charts, fl_chart design)
{
    fl_chart *chart = fl_chart_new(design);
    fl_chart_add_series(chart, "mru");
    fl_charts_add(charts, chart);
    return chart;
}

static void add_point(fl_chart *chart, double x, double y)
{
    const fl_series *series = chart->series->pdata[0];
    const fl_point point = {x, y};
    g_array_append_val(series->points, point);
}

START_TEST(allocators_have_pens_of_their_own)
{
    g_autoptr(GArray) pens = g_array_new(FALSE, FALSE, sizeof(fl_pen));
    const fl_allocator_type *const *const families[] = {fl_fixed_allocators, fl_general_allocators,
                                                        fl_installed_allocators};
    for (size_t i = 0; i < G_N_ELEMENTS(families); i++)
        for (const fl_allocator_type *const *type = families[i]; *type; type++)
            g_array_append_vals(pens, (fl_pen[]){fl_pen_for((*type)->name)}, 1);
    ck_assert_uint_gt(pens->len, 20);

    ck_assert_uint_eq(fl_pen_for("glibc (thp never)").colour, fl_pen_for("glibc").colour);
    const fl_pen stranger = fl_pen_for("/opt/lib/libmine.so");
    for (guint i = 0; i < pens->len; i++) {
        const fl_pen a = g_array_index(pens, fl_pen, i);
        require(a.dash != stranger.dash);
        for (guint j = 0; j < i; j++) {
            const fl_pen b = g_array_index(pens, fl_pen, j);
            require(a.colour != b.colour || (a.dash != b.dash && a.marker != b.marker));
        }
    }
}
END_TEST

START_TEST(scales_hold_their_data_and_ticks)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    for (int trial = 0; trial < 4000; trial++) {
        g_auto(fl_charts) charts = fl_charts_new();
        const fl_axis axis = {.log = trial & 1, .bytes = trial & 2};
        fl_chart *chart = add_chart(&charts, (fl_chart){.x = axis});
        const double low = pow(10, g_rand_double_range(random, -15, 18));
        const double high = fmin(1e18, low * pow(10, 30 * pow(g_rand_double(random), 8)));
        const double values[] = {low, high, trial % 5 == 0 ? 0 : low};
        for (size_t i = 0; i < G_N_ELEMENTS(values); i++)
            add_point(chart, values[i], 0);

        const size_t limit = (size_t)g_rand_int_range(random, 3, 10);
        const fl_scale scale = fl_x_scale(chart, limit);
        for (size_t i = 0; i < G_N_ELEMENTS(values); i++)
            require(fl_scale_position(&scale, values[i]) >= 0 &&
                    fl_scale_position(&scale, values[i]) <= 1);
        require(scale.tick_count <= limit + 1);
        for (size_t i = 0; i < scale.tick_count; i++)
            require(scale.ticks[i].position >= 0 && scale.ticks[i].position <= 1.001);
    }
}
END_TEST

START_TEST(decades_are_evenly_spaced_and_named)
{
    g_auto(fl_charts) charts = fl_charts_new();
    fl_chart *chart = add_chart(&charts, (fl_chart){.x = {.log = true}});
    add_point(chart, 100, 0);
    add_point(chart, 1e6, 0);
    const fl_scale scale = fl_x_scale(chart, 7);
    const char *const labels[] = {"100", "1k", "10k", "100k", "1M"};
    ck_assert_uint_eq(scale.tick_count, G_N_ELEMENTS(labels));
    for (size_t i = 0; i < G_N_ELEMENTS(labels); i++) {
        ck_assert_str_eq(scale.ticks[i].label.text, labels[i]);
        ck_assert_double_eq_tol(scale.ticks[i].position, (0.03 + (double)i / 4) / 1.06, 1e-9);
    }
}
END_TEST

enum {
    COLUMNS = 100
};

typedef struct envelope {
    double low[COLUMNS];
    double high[COLUMNS];
    double last[COLUMNS];
} envelope;

static void widen(envelope *e, fl_point at)
{
    const int column = (int)(at.x * COLUMNS);
    e->low[column] = e->high[column] > 0 ? fmin(e->low[column], at.y) : at.y;
    e->high[column] = fmax(e->high[column], at.y);
    e->last[column] = at.y;
}

START_TEST(thinning_keeps_each_columns_extremes)
{
    g_auto(fl_charts) charts = fl_charts_new();
    fl_chart *chart = add_chart(&charts, (fl_chart){.x = {.log = true}});
    g_autoptr(GRand) random = g_rand_new_with_seed(2);
    for (int i = 1; i <= 100000; i++)
        add_point(chart, i, g_rand_double_range(random, 1, 100));
    const fl_series *series = chart->series->pdata[0];
    const fl_scale x = fl_x_scale(chart, 7);
    const fl_scale y = fl_y_scale(chart, 7);

    envelope whole = {0};
    for (guint i = 0; i < series->points->len; i++) {
        const fl_point p = g_array_index(series->points, fl_point, i);
        widen(&whole, (fl_point){fl_scale_position(&x, p.x), fl_scale_position(&y, p.y)});
    }
    envelope thinned = {0};
    g_autoptr(GArray) line = fl_trace_series(chart, series, &x, &y, COLUMNS);
    for (guint i = 0; i < line->len; i++)
        widen(&thinned, g_array_index(line, fl_point, i));
    ck_assert_uint_le(line->len, 4UL * COLUMNS);
    ck_assert_mem_eq(&whole, &thinned, sizeof whole);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_test(tests, allocators_have_pens_of_their_own);
    tcase_add_test(tests, scales_hold_their_data_and_ticks);
    tcase_add_test(tests, decades_are_evenly_spaced_and_named);
    tcase_add_test(tests, thinning_keeps_each_columns_extremes);
}
