#include "allocators/fixed/core/region.h"

fl_region fl_region_new(char *base, size_t size, fl_supply_function *supply, void *context)
{
    return (fl_region){
        .free = fl_extents_new((fl_fit_policy){0}, supply, context), .base = base, .size = size};
}

char *fl_region_reuse(fl_region *region, size_t size, size_t alignment)
{
    const fl_placement placement = fl_extents_take(&region->free, size, alignment);
    region->searches += placement.searches;
    return placement.found ? region->base + placement.start : NULL;
}

/* Takes the bytes at offset `start` if they are free or above the top. */
static bool claim(fl_region *region, size_t start, size_t size)
{
    if (start > region->size || size > region->size - start)
        return false;
    const size_t end = start + size;
    if (end <= region->used)
        return fl_extents_claim(&region->free, start, size);
    if (start < region->used && !fl_extents_claim(&region->free, start, region->used - start))
        return false;
    if (start > region->used && !fl_extents_release(&region->free, region->used, start - region->used))
        return false;
    region->used = end;
    return true;
}

char *fl_region_extend(fl_region *region, size_t size, size_t alignment)
{
    const size_t start = fl_align_up(fl_extents_free_from(&region->free, region->used), alignment);
    return claim(region, start, size) ? region->base + start : NULL;
}

bool fl_region_resize(fl_region *region, char *block, size_t old_size, size_t new_size)
{
    if (new_size > old_size)
        return claim(region, (size_t)(block - region->base) + old_size, new_size - old_size);
    if (new_size < old_size)
        fl_region_release(region, block + new_size, old_size - new_size);
    return true;
}

void fl_region_release(fl_region *region, const char *block, size_t size)
{
    fl_extents_release(&region->free, (uint64_t)(block - region->base), size);
}
