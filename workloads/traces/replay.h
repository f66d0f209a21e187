/* A trace as a source, and the workloads that replay it. */
#pragma once

#include "workloads/traces/trace.h"
#include "workloads/workload.h"

extern const fl_workload_type fl_replay_workload; /* of block events */
extern const fl_workload_type fl_replay_addresses_workload;
extern const fl_workload_type fl_replay_pages_workload;

/* A source's trace from its start, to be closed by the caller. Bare references on a pipe can be had
 * only once. */
fl_trace *fl_trace_source_read(const fl_source *source, GError **error);
