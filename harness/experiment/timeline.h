/* Samples a heap at even intervals of its workload's clock.
 *
 * Unless one is given, the interval is a hundredth of the workload's duration. If that is unknown
 * it starts small and doubles, dropping every other sample, so the count stays bounded. */
#pragma once

#include "pager/simulation.h"
#include "reports/table.h"
#include "workloads/heap.h"

typedef struct fl_timeline fl_timeline;

/* `simulation` may be NULL, and `interval` 0. */
fl_timeline *fl_timeline_new(const fl_heap *heap, fl_simulation *simulation, double interval);
void fl_timeline_free(fl_timeline *timeline);

/* Takes the samples that are due by the heap's clock, and returns when the next one is. */
double fl_timeline_advance(fl_timeline *timeline);

/* Closes the last interval. */
void fl_timeline_end(fl_timeline *timeline);

/* Once the simulation has finished, adds a row per interval for one of its pagers: `identity`,
 * then start, end, time_unit, faults, references, and as of the interval's end live_blocks,
 * live_bytes, live_pages and fragmentation; then load_drop. */
void fl_timeline_add_rows(const fl_timeline *timeline, const fl_row *identity, size_t pager,
                          size_t page_size, fl_table *table);

/* A page-by-time map, with the columns allocator, time, pages_per_cell and fill. `fill` has a digit
 * for each cell of pages, in order of first use: 0 if it is empty, up to 9 if it is full. */
fl_table *fl_timeline_occupancy(const fl_timeline *timeline, size_t page_size);
