/* Address-by-time pictures of placements, as one self-contained SVG with a panel for each. A panel
 * takes at most about 300 KB, however many jobs it shows. */
#pragma once

#include "reports/table.h"

#include <stdio.h>

typedef struct fl_placement_chart fl_placement_chart;

/* With `has_byte_time` the clock counts bytes allocated; otherwise it has the input's own ticks. */
fl_placement_chart *fl_placement_chart_new(const char *title, bool has_byte_time);
void fl_placement_chart_free(fl_placement_chart *chart);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fl_placement_chart, fl_placement_chart_free)

/* `jobs` has the columns lower, upper, size and offset; rows without sound values there are passed
 * over. Each run of rows with one `placed_by` becomes a panel, which marks `max_load` if that is a
 * column too. Put the jobs that most deserve an outline first. O(rows). */
void fl_placement_chart_add(fl_placement_chart *chart, const fl_table *jobs);

void fl_placement_chart_write(const fl_placement_chart *chart, FILE *out);
