/* `faultline reproduce`: published and measured figures side by side. */
#include "base/text.h"
#include "harness/cli/commands.h"
#include "harness/reproduce/study.h"

const fl_study *const fl_studies[] = {
    &fl_brent_study, &fl_purdom_study, &fl_betteridge_study, &fl_packing_study, NULL,
};

enum {
    STUDY_COUNT = G_N_ELEMENTS(fl_studies) - 1,
    ALL_STUDIES = STUDY_COUNT
};

void fl_study_compare(fl_results *results, fl_comparison comparison)
{
    const double ratio =
        fl_value_number(comparison.measured) / fl_value_number(comparison.published);
    const bool judged = comparison.verdict != FL_VERDICT_UNJUDGED;
    fl_table *rows = results->rows;
    fl_table_add_row(rows, NULL);
    fl_table_set(rows, "study", fl_null()); /* keeps its place; run_study fills it in */
    fl_table_set(rows, "table", fl_text(comparison.table));
    fl_table_set(rows, "allocator", fl_text(comparison.allocator));
    fl_table_set(rows, "frames", comparison.frames ? fl_count(comparison.frames) : fl_null());
    fl_table_set(rows, "quantity", fl_text(comparison.quantity));
    fl_table_set(rows, "published", comparison.published);
    fl_table_set(rows, "measured", comparison.measured);
    fl_table_set(rows, "ratio", fl_real(ratio));
    fl_table_set(rows, "within_tolerance",
                 judged ? fl_bool(comparison.verdict == FL_VERDICT_WITHIN) : fl_null());
}

static bool run_study(const fl_study *study, const fl_options *options, fl_results *results,
                      GError **error)
{
    const size_t first = fl_table_rows(results->rows);
    fl_results_note(results, "Source: %s", study->citation);
    if (!study->run(options, results, error))
        return false;
    for (size_t row = first; row < fl_table_rows(results->rows); row++)
        fl_table_put(results->rows, row, "study", fl_text(study->name));
    return true;
}

static bool check_tolerances(const fl_table *rows, GError **error)
{
    size_t outside = 0;
    for (size_t row = 0; row < fl_table_rows(rows); row++)
        outside += fl_value_equal(fl_table_get(rows, row, "within_tolerance"), fl_bool(false));
    return outside == 0 ||
           fl_fail(error, FL_ERROR_FAILED, "figures outside their tolerance: %zu", outside);
}

static int find_study(const char *name, GError **error)
{
    const char *names[STUDY_COUNT + 2] = {[ALL_STUDIES] = "all"};
    for (size_t i = 0; i < STUDY_COUNT; i++)
        names[i] = fl_studies[i]->name;
    return fl_name_find("study", name, names, error);
}

static bool reproduce(fl_cli *cli, GError **error)
{
    gboolean check = FALSE;
    const GOptionEntry own[] = {
        {"check", 0, 0, G_OPTION_ARG_NONE, &check, "Exit 1 if a figure is outside its tolerance",
         NULL},
        {0},
    };
    if (!fl_cli_parse(cli, own, error))
        return false;
    const int chosen = find_study(cli->operands[0], error);
    if (chosen < 0)
        return false;

    g_autoptr(fl_results) results = fl_cli_results(cli);
    for (int i = 0; i < STUDY_COUNT; i++)
        if ((chosen == i || chosen == ALL_STUDIES) &&
            !run_study(fl_studies[i], &cli->options, results, error))
            return false;
    return fl_cli_emit(cli, results, error) && (!check || check_tolerances(results->rows, error));
}

const fl_command fl_reproduce_command = {
    .name = "reproduce",
    .operands = "brent|purdom|betteridge|packing|all",
    .summary = "Repeat a published study, and show its figures beside ours",
    .help = "Random figures are means over --repeat seeds, counted from --seed.\n\n"
            "Examples:\n"
            "  faultline reproduce brent\n"
            "  faultline reproduce purdom --check\n"
            "  faultline reproduce all -o studies.csv\n",
    .options = FL_OPTION_OUTPUT | FL_OPTION_SEED | FL_OPTION_REPEAT | FL_OPTION_JOBS,
    .min_operands = 1,
    .max_operands = 1,
    .run = reproduce,
};
