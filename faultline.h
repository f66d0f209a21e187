/* libfaultline: the allocator and workload interfaces, the built-in parts, and the simulated
 * pagers.
 *
 * This is also the one header that a plug-in needs. A plug-in is a shared object that defines
 * `fl_plugin_parts`; examples/ has one with an allocator and one with a workload. */
#pragma once

#include "allocators/allocator.h"
#include "allocators/registry.h"
#include "base/bits.h"
#include "base/rng.h"
#include "base/text.h"
#include "pager/simulation.h"
#include "workloads/host.h"
#include "workloads/registry.h"
#include "workloads/workload.h"

/* Rises when a structure that plug-ins fill in grows, so that older ones can still be read. */
#define FL_PLUGIN_ABI_VERSION 1

typedef struct fl_plugin {
    unsigned abi_version;
    const fl_allocator_type *const *allocators; /* NULL-terminated, or NULL */
    const fl_workload_type *const *workloads;   /* likewise */
} fl_plugin;

extern const fl_plugin fl_plugin_parts __attribute__((visibility("default")));
