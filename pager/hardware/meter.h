/* The real cost of a stretch of work: faults, other events and processor time, as columns.
 *
 *   faults minor_faults major_faults   see fl_meter_counts_kernel_faults
 *   fault_source                       "perf", or "getrusage" where perf_event_open is refused
 *   one column for each event          see fl_event_column
 *   multiplexed                        whether any count is an estimate, scaled up from a part
 *   counter_coverage                   the least share of the time that any counter ran
 *   cpu_seconds user_seconds system_seconds
 *   unmeasured                         each null counter and why: "cycles, instructions: why; ..."
 */
#pragma once

#include "base/row.h"
#include "pager/hardware/counter.h"

#include <sys/resource.h>

enum {
    FL_MAX_EVENTS = 64
};

typedef struct fl_meter fl_meter;

/* dTLB misses, cycles and instructions; NULL-terminated. */
extern const char *const fl_default_events[];

/* Counts faults and the NULL-terminated `events`, in `process`: see fl_counter_open. It fails
 * only for a bad list of events. */
fl_meter *fl_meter_new(const char *const *events, pid_t process, GError **error);
void fl_meter_free(fl_meter *meter);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fl_meter, fl_meter_free)

/* For FL_THIS_THREAD. Starting again discards what was counted. */
void fl_meter_start(fl_meter *meter);
void fl_meter_stop(fl_meter *meter);

/* For a child that has ended: `usage` is what wait4 gave. */
void fl_meter_child_ended(fl_meter *meter, const struct rusage *usage);

/* The faults so far; missing if perf_event_open was refused. */
fl_reading fl_meter_faults(const fl_meter *meter);

/* Whether the reported faults include those taken in kernel mode: they do from getrusage, and for a
 * child if the kernel allows it. */
bool fl_meter_counts_kernel_faults(const fl_meter *meter);

/* Those that ended in a signal, and so are neither minor nor major. */
fl_reading fl_meter_trapped_faults(const fl_meter *meter);

/* After the stop or the child's end. */
void fl_meter_report(const fl_meter *meter, fl_row *row);

/* An event's name in lower case with underscores, "dtlb_load_misses"; a lasting string. */
const char *fl_event_column(const char *event);
