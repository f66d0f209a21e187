#include "harness/experiment/repeats.h"

#include "reports/groups.h"

static void merge_column(fl_table *merged, const fl_table *group, const char *name)
{
    const fl_spread spread = fl_table_spread(group, name);
    const bool constant = fl_table_is_constant(group, name);
    const bool is_quantity = spread.count == fl_table_rows(group) && !g_str_equal(name, "checksum");
    if (constant || g_str_equal(name, "seed")) {
        fl_table_set(merged, name, fl_table_get(group, 0, name));
    } else {
        fl_table_set(merged, name, is_quantity ? fl_real(spread.mean) : fl_null());
    }
    if (g_str_equal(name, "faults") || (is_quantity && !constant && !g_str_equal(name, "seed"))) {
        g_autofree char *sd_name = g_strconcat(name, "_sd", NULL);
        fl_table_set(merged, sd_name, fl_real(spread.sd));
    }
}

fl_table *fl_merge_repeats(const fl_table *samples, const char *const *keys)
{
    fl_table *merged = fl_table_new();
    g_autoptr(GPtrArray) groups = fl_table_split(samples, keys);
    for (guint i = 0; i < groups->len; i++) {
        const fl_table *group = groups->pdata[i];
        fl_table_add_row(merged, NULL);
        for (size_t column = 0; column < fl_table_columns(group); column++)
            merge_column(merged, group, fl_table_column_name(group, column));
        fl_table_set(merged, "repeats", fl_count(fl_table_rows(group)));
    }
    return merged;
}
