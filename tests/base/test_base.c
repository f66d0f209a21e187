#include "base/output.h"
#include "base/params.h"
#include "base/rng.h"
#include "tests/support/test.h"

#include <glib/gstdio.h>
#include <math.h>

START_TEST(the_portable_log_agrees_with_libm)
{
    fl_rng rng = fl_rng_new(1, FL_STREAM_WORKLOAD);
    for (int i = 0; i < 100000; i++) {
        const double x = ldexp(fl_rng_uniform(&rng), i % 3 == 0 ? i % 600 - 300 : 1);
        require(fabs(fl_portable_log(x) - log(x)) <= 1e-15 * fabs(log(x)));
    }
}
END_TEST

START_TEST(bounded_draws_are_uniform)
{
    enum {
        FACES = 10,
        DRAWS = 100000
    };
    fl_rng rng = fl_rng_new(0, FL_STREAM_ALLOCATOR);
    double counts[FACES] = {0};
    for (int i = 0; i < DRAWS; i++)
        counts[fl_rng_below(&rng, FACES)]++;
    const double expected = (double)DRAWS / FACES;
    double chi_square = 0;
    for (int face = 0; face < FACES; face++)
        chi_square += pow(counts[face] - expected, 2) / expected;
    ck_assert_double_lt(chi_square, 27.9); /* the 99.9th percentile for nine degrees of freedom */
}
END_TEST

START_TEST(the_streams_of_a_seed_differ)
{
    fl_rng workload = fl_rng_new(7, FL_STREAM_WORKLOAD);
    fl_rng allocator = fl_rng_new(7, FL_STREAM_ALLOCATOR);
    ck_assert_uint_ne(fl_rng_next(&workload), fl_rng_next(&allocator));
}
END_TEST

static const fl_param declared[] = {
    {"heap-size", FL_PARAM_BYTES, "1k", "", .min = 1, .max = 1 << 20},
    {"adaptive", FL_PARAM_FLAG, "no", .help = ""},
    {0},
};

START_TEST(the_last_setting_for_this_owner_wins)
{
    const char *const settings[] = {"heap-size=2k", "MINE.Heap_Size = 4k", "theirs.heap-size=8k",
                                    "other=1", NULL};
    g_autoptr(fl_params) params = fl_params_new("mine", declared, settings, NULL);
    ck_assert_uint_eq(fl_params_count(params, "heap-size"), 4096);
    ck_assert(fl_params_was_set(params, "heap-size"));
    ck_assert(!fl_params_flag(params, "adaptive") && !fl_params_was_set(params, "adaptive"));
}
END_TEST

START_TEST(a_bad_setting_names_its_parameter)
{
    g_autoptr(GError) error = NULL;
    ck_assert(!fl_params_new("mine", declared, (const char *[]){"heap-size=2M", NULL}, &error));
    assert_error_mentions(error, "heap-size of mine: '2M' is too large");
}
END_TEST

START_TEST(only_a_commit_replaces_the_file)
{
    const bool commits = _i;
    g_autofree char *folder = g_dir_make_tmp(NULL, NULL);
    g_autofree char *path = g_build_filename(folder, "out", NULL);
    ck_assert(g_file_set_contents(path, "old", -1, NULL));

    fl_output *output = fl_output_open(path, NULL);
    fputs("new", fl_output_stream(output));
    ck_assert(!commits || fl_output_commit(output, NULL));
    fl_output_free(output);

    g_autofree char *contents = NULL;
    ck_assert(g_file_get_contents(path, &contents, NULL, NULL));
    ck_assert_str_eq(contents, commits ? "new" : "old");
    ck_assert_msg(g_remove(path) == 0 && g_rmdir(folder) == 0, "a temporary file was left");
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_test(tests, the_portable_log_agrees_with_libm);
    tcase_add_test(tests, bounded_draws_are_uniform);
    tcase_add_test(tests, the_streams_of_a_seed_differ);
    tcase_add_test(tests, the_last_setting_for_this_owner_wins);
    tcase_add_test(tests, a_bad_setting_names_its_parameter);
    tcase_add_loop_test(tests, only_a_commit_replaces_the_file, 0, 2);
}
