/* The one header that a plug-in needs.
 *
 * A plug-in is a shared object that defines `fl_plugin_parts`:
 *
 *     const fl_plugin fl_plugin_parts = {
 *         .abi_version = FL_PLUGIN_ABI_VERSION,
 *         .allocators = (const fl_allocator_type *const[]){&my_allocator, NULL},
 *     };
 */
#pragma once

#include "base/rng.h"
#include "workloads/workload.h"

/* Rises when a structure that plug-ins fill in grows, so that older ones can still be read. */
#define FL_PLUGIN_ABI_VERSION 1

typedef struct fl_plugin {
    unsigned abi_version;
    const fl_allocator_type *const *allocators; /* NULL-terminated, or NULL */
    const fl_workload_type *const *workloads;   /* likewise */
} fl_plugin;

extern const fl_plugin fl_plugin_parts __attribute__((visibility("default")));
