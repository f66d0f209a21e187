/* Page and block sizes, and the magnification that lets a workload's node fit its block. */
#pragma once

#include "workloads/workload.h"

typedef struct fl_geometry {
    size_t page_size;
    size_t block_size;      /* 0 if sizes are mixed */
    unsigned magnification; /* log2 of the real bytes that stand for one of the allocator's */
} fl_geometry;

/* Gives a size of 0 its default. On `real_pages`, or with an installed malloc, the defaults are
 * the machine's page and the node's own size; otherwise they are the workload's. `allocator` may
 * be NULL. Sizes that contradict each other are FL_ERROR_INPUT. */
bool fl_geometry_resolve(fl_geometry *geometry, const fl_workload_type *workload,
                         const fl_allocator_type *allocator, bool real_pages, GError **error);

/* The alignment to ask of the allocator, so that a magnified node is aligned. */
uint32_t fl_geometry_node_alignment(const fl_geometry *geometry);
