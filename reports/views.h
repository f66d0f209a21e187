/* Helps to turn rows into views that a person can take in. */
#pragma once

#include "reports/results.h"

/* A cell for reading: sizes with a unit if the name ends in "bytes", and "123 ± 4.0%" if the table
 * has the column NAME_sd. */
fl_value fl_readable_cell(const fl_table *table, size_t row, const char *name);

/* Adds `table` as a view. If it is too wide for a terminal it continues in further views, each of
 * which repeats the first `key_columns`. */
void fl_results_add_wide_view(fl_results *results, const char *title, const fl_table *table,
                              size_t key_columns);
