/* The state behind a strategy's fl_allocator. */
#pragma once

#include "allocators/fixed/strategy.h"

typedef struct fl_mixed fl_mixed;

typedef struct fl_paged_heap {
    fl_allocator base;
    fl_pool *only; /* the pool, if blocks have one size; else NULL */
    fl_mixed *mixed;
    fl_strategy strategy;
    void *shared;
    double threshold;  /* as a share of a page */
    uint64_t unpooled; /* allocations and resizes that no pool saw */
    fl_supply supply;
    GPtrArray *pools;
    fl_arena *arena;
    fl_arena records; /* the supply's table */
} fl_paged_heap;

static inline fl_paged_heap *fl_paged_heap_of(const fl_supply *supply)
{
    return FL_CONTAINER_OF(supply, fl_paged_heap, supply);
}

static inline size_t fl_paged_heap_page_size(const fl_paged_heap *heap)
{
    return (size_t)1 << heap->supply.page_shift;
}

/* A new pool for blocks of `size`, which the heap owns. */
fl_pool *fl_paged_heap_add_pool(fl_paged_heap *heap, size_t size);

/* ---- Mixed sizes; the contracts are those of fl_allocator_type ---- */

fl_mixed *fl_mixed_new(fl_paged_heap *heap, const fl_params *params);
void fl_mixed_free(fl_mixed *self);
void *fl_mixed_allocate(fl_mixed *self, fl_request request);
void fl_mixed_release(fl_mixed *self, void *block, size_t size);
void *fl_mixed_reallocate(fl_mixed *self, void *block, size_t old_size, fl_request request);
size_t fl_mixed_granted(const fl_mixed *self, const void *block, size_t size);
bool fl_mixed_check(const fl_mixed *self, GError **error);
void fl_mixed_report(const fl_mixed *self, fl_row *row);

/* ---- The bodies of `allocate` and `release`, into which a strategy's own can be inlined ---- */

static inline void *fl_allocate_by(fl_allocator *allocator, fl_request request, fl_take *take)
{
    const fl_paged_heap *const heap = (fl_paged_heap *)allocator;
    return FL_LIKELY(heap->only) ? take(heap->only, request)
                                 : fl_mixed_allocate(heap->mixed, request);
}

static inline void fl_release_by(fl_allocator *allocator, void *block, size_t size, fl_give *give)
{
    const fl_paged_heap *const heap = (fl_paged_heap *)allocator;
    if (FL_LIKELY(heap->only))
        give(heap->only, block);
    else
        fl_mixed_release(heap->mixed, block, size);
}
