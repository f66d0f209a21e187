/* Charts over a workload's time: the fault rate, the pages in use, and the occupancy map. */
#include "reports/charts/derive.h"
#include "reports/groups.h"

#include <string.h>

static fl_axis time_axis(const fl_table *intervals, size_t row)
{
    const char *unit = fl_table_text(intervals, row, "time_unit");
    return (fl_axis){.label = unit ? fl_textf("Time (%s)", unit).text : "Time", .column = "end"};
}

static void add_timeline(fl_charts *charts, const fl_table *intervals,
                         const char *const *conditions, const char *title, fl_axis y)
{
    const double drop = fl_table_number(intervals, 0, "load_drop");
    fl_chart *chart = fl_chart_new((fl_chart){
        .title = title,
        .subtitle = fl_conditions_text(intervals, 0, conditions),
        .caption = fl_table_is_constant(intervals, "seed") ? NULL : "Means over the seeds.",
        .x = time_axis(intervals, 0),
        .y = y,
        .mark = fl_is_drawable(drop) ? drop : 0,
        .mark_label = "load drops",
    });
    fl_chart_add_rows(chart, intervals,
                      fl_table_text(intervals, 0, "allocator") ? "allocator" : "pager");
    fl_charts_add(charts, chart);
}

static void add_fault_rate(fl_charts *charts, fl_table *intervals, const char *const *conditions)
{
    for (size_t row = 0; row < fl_table_rows(intervals); row++) {
        const double length =
            fl_table_number(intervals, row, "end") - fl_table_number(intervals, row, "start");
        fl_table_put(intervals, row, "rate",
                     fl_real(fl_table_number(intervals, row, "faults") / length));
    }
    const char *unit = fl_table_text(intervals, 0, "time_unit");
    unit = unit ? unit : "ticks";
    const int singular = (int)strlen(unit) - g_str_has_suffix(unit, "s");
    const char *label = fl_textf("Page faults per %.*s", singular, unit).text;
    add_timeline(charts, intervals, conditions, "Fault rate over time",
                 (fl_axis){.label = label, .column = "rate"});
}

void fl_chart_timelines(const fl_table *intervals, fl_charts *charts)
{
    static const char *const source[] = {FL_SOURCE_COLUMNS, NULL};
    static const char *const paging[] = {FL_SOURCE_COLUMNS, "pager", "frames", NULL};
    g_autoptr(GPtrArray) sources = fl_table_split(intervals, source);
    for (guint i = 0; i < sources->len; i++) {
        g_autoptr(GPtrArray) parts = fl_table_split(sources->pdata[i], paging);
        for (guint j = 0; j < parts->len; j++)
            add_fault_rate(charts, parts->pdata[j], paging);
        add_timeline(charts, sources->pdata[i], source, "Pages that hold a live block",
                     (fl_axis){"Pages in use (count, log scale)", "live_pages", .log = true});
    }
}

/* Takes the rows up to where time stops rising: those of the first seed. */
static void add_panel(fl_chart *chart, const fl_table *map)
{
    const char *name = fl_table_text(map, 0, "allocator");
    fl_series *panel = NULL;
    double before = 0;
    for (size_t row = 0; name && row < fl_table_rows(map); row++) {
        const char *fill = fl_table_text(map, row, "fill");
        const double cells = fill ? (double)strspn(fill, "0123456789") : 0;
        const fl_point point = {fl_table_number(map, row, "time"),
                                cells * fl_table_number(map, row, "pages_per_cell")};
        if (!fl_is_drawable(point.x) || !fl_is_drawable(point.y) || point.x <= before ||
            point.y == 0)
            return;
        panel = panel ? panel : fl_chart_add_series(chart, name);
        if (!panel)
            return;
        g_array_append_val(panel->points, point);
        g_ptr_array_add(panel->fills, (void *)fill);
        before = point.x;
    }
}

void fl_chart_occupancy(const fl_table *maps, const fl_table *intervals, fl_charts *charts)
{
    static const char *const conditions[] = {"group", "workload", "parameters", NULL};
    g_autoptr(GPtrArray) parts = fl_table_split(maps, conditions);
    for (guint i = 0; i < parts->len; i++) {
        /* A suite's maps name their case; a run's all belong to its one source. */
        const fl_value of_case = fl_table_get(parts->pdata[i], 0, "case");
        const ptrdiff_t row = fl_table_find(intervals, "case", of_case);
        fl_chart *chart = fl_chart_new((fl_chart){
            .kind = FL_CHART_MAP,
            .title = "Occupancy of each page over time",
            .subtitle = row < 0 ? "" : fl_conditions_text(intervals, (size_t)row, conditions),
            .caption = fl_table_spread(parts->pdata[i], "pages_per_cell").max > 1
                           ? "White is empty, dark is full. Neighbouring pages may be averaged."
                           : "White is empty, pale is nearly empty, and dark is full.",
            .x = row < 0 ? (fl_axis){.label = "Time"} : time_axis(intervals, (size_t)row),
            .y = {.label = "Pages, in order of first use"},
        });
        g_autoptr(GPtrArray) panels =
            fl_table_split(parts->pdata[i], (const char *[]){"allocator", NULL});
        for (guint j = 0; j < panels->len; j++)
            add_panel(chart, panels->pdata[j]);
        fl_charts_add(charts, chart);
    }
}
