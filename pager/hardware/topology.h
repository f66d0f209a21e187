/* Where a measurement runs, through hwloc. Processors have the numbers that Linux gives them. */
#pragma once

#include "base/error.h"
#include "base/row.h"

typedef struct fl_topology fl_topology;

fl_topology *fl_topology_new(GError **error);
void fl_topology_free(fl_topology *topology);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fl_topology, fl_topology_free)

/* Of the processors that this process may use, the last of the fastest kind: the first one
 * tends to take more interrupts. */
unsigned fl_topology_quiet_cpu(const fl_topology *topology);

/* Whether this process may use `cpu`; if not, FL_ERROR_INPUT with those that it may. */
bool fl_topology_check_cpu(const fl_topology *topology, unsigned cpu, GError **error);

/* Keeps the calling thread, and whatever it starts, on `cpu`. */
bool fl_topology_pin(const fl_topology *topology, unsigned cpu, GError **error);

/* Takes the calling thread's new pages from the memory nearest to `cpu`, and returns that node's
 * number; or null where binding is forbidden, as in many containers. */
fl_value fl_topology_bind_memory(const fl_topology *topology, unsigned cpu);

/* Sets packages, cores, hardware_threads, numa_nodes, memory_bytes, and the sizes of the caches
 * that `cpu` uses. */
void fl_topology_describe(const fl_topology *topology, unsigned cpu, fl_row *row);
