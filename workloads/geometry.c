#include "workloads/geometry.h"

#include <unistd.h>

enum {
    NODE_ALIGNMENT = 8
};

static bool holds_node(size_t real_block_size, size_t node_size)
{
    return real_block_size >= node_size && real_block_size % NODE_ALIGNMENT == 0;
}

static void apply_defaults(fl_geometry *geometry, const fl_workload_type *workload, bool native)
{
    if (geometry->page_size == 0)
        geometry->page_size =
            native || workload->page_size == 0 ? (size_t)getpagesize() : workload->page_size;
    if (geometry->block_size == 0)
        geometry->block_size = native || workload->block_size == 0
                                   ? fl_align_up(workload->node_size, NODE_ALIGNMENT)
                                   : workload->block_size;
}

/* A page of the geometry must become exactly one real page. */
static bool magnify_to_real_page(fl_geometry *geometry, bool can_magnify, GError **error)
{
    const size_t real_page = (size_t)getpagesize();
    if (geometry->page_size > real_page || (geometry->page_size < real_page && !can_magnify))
        return fl_fail(error, FL_ERROR_INPUT, "--page-size %zu: real pages here have %zu bytes",
                       geometry->page_size, real_page);
    geometry->magnification = fl_floor_log2(real_page / geometry->page_size);
    return true;
}

bool fl_geometry_resolve(fl_geometry *geometry, const fl_workload_type *workload,
                         const fl_allocator_type *allocator, bool real_pages, GError **error)
{
    const size_t node = workload->node_size;
    const bool external = allocator && (allocator->flags & FL_ALLOCATOR_EXTERNAL);
    if (node == 0 && geometry->block_size != 0)
        return fl_fail(error, FL_ERROR_INPUT, "--block-size: this source has no single block size");
    apply_defaults(geometry, workload, real_pages || external);
    if (geometry->block_size > geometry->page_size)
        return fl_fail(error, FL_ERROR_INPUT,
                       "a block of %zu bytes is larger than the page of %zu; see --block-size and "
                       "--page-size",
                       geometry->block_size, geometry->page_size);

    geometry->magnification = 0;
    if (real_pages && !magnify_to_real_page(geometry, node > 0 && !external, error))
        return false;
    while (!holds_node(geometry->block_size << geometry->magnification, node)) {
        if (real_pages || external)
            return fl_fail(error, FL_ERROR_INPUT,
                           "--block-size %zu: with %s, a block must hold %s's node of %zu bytes, "
                           "and be a multiple of %d",
                           geometry->block_size, external ? allocator->name : "real pages",
                           workload->name, node, NODE_ALIGNMENT);
        geometry->magnification++;
    }
    if (geometry->page_size > FL_ARENA_ALIGNMENT >> geometry->magnification)
        return fl_fail(error, FL_ERROR_INPUT, "--page-size: the limit for this block size is %zu",
                       FL_ARENA_ALIGNMENT >> geometry->magnification);
    return true;
}

uint32_t fl_geometry_node_alignment(const fl_geometry *geometry)
{
    return MAX(1U, (uint32_t)NODE_ALIGNMENT >> geometry->magnification);
}
