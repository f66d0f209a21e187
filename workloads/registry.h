/* The built-in workloads. Each family lists its members in a NULL-terminated array in its
 * folder's registry.c. */
#pragma once

#include "workloads/workload.h"

extern const fl_workload_type *const fl_program_workloads[];
extern const fl_workload_type *const fl_request_workloads[];

/* Fills a zeroed source for the trace at `path`, or on standard input for "-". `format` is NULL
 * to detect it. Several threads may then run the source at once, unless source->path is NULL.
 * The strings are the caller's to free, after source->close. */
bool fl_trace_source_open(fl_source *source, const char *path, const char *format, GError **error);

/* The workloads that replay traces, for listing their parameters. */
extern const fl_workload_type *const fl_trace_workloads[];

/* The name and summary of each trace format, as rows of a static table; false past the last. */
bool fl_trace_format_describe(size_t index, const char **name, const char **summary);
