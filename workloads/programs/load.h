/* A load profile: a factor that varies over a workload's own time, from its parameter `load`.
 *
 *     1                   constant
 *     2:1000,1            a step: 2 for 1000 units of time, then 1
 *     1..4:500,4          a ramp from 1 to 4 over 500 units, then 4
 *     1:300,3:100         a cycle: the last phase has a length too, so the whole repeats */
#pragma once

#include "workloads/heap.h"

#define FL_LOAD_HELP                                                                               \
    "load over time, as phases LEVEL[..LEVEL]:LENGTH,...; it repeats unless the "                  \
    "last has no length"

typedef struct fl_load fl_load;

fl_load *fl_load_parse(const char *text, GError **error);
void fl_load_free(fl_load *load);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fl_load, fl_load_free)

double fl_load_peak(const fl_load *load);

/* These two take time logarithmic in the number of phases. */
double fl_load_level(const fl_load *load, double time);

/* When the integral of the level reaches `work` > 0; INFINITY if it never does. */
double fl_load_time_of(const fl_load *load, double work);

/* When the load last finishes falling before `duration`; NAN if it never does, or is a cycle. */
double fl_load_last_drop(const fl_load *load, double duration);

/* Starts the heap's clock, and tells it of the last drop. */
void fl_load_start_clock(const fl_load *load, fl_heap *heap, const char *unit, double duration);

/* fl_workload_type.steady_settings, for the workload called `owner`. */
char **fl_load_steady_settings(const char *owner, const fl_params *params, double duration);
