/* The current-page idea (Brent), for blocks of one size.
 *
 * A pool allocates from its current page until that is full. A page that becomes wholly free goes
 * back to the supply, unless it is current. A strategy is the two choices that remain: where a
 * partly used page is filed after a free, and which one is picked to be current next. They are
 * passed to inline functions, so they cost no call. The pool's own work is O(1) a block. */
#pragma once

#include "allocators/fixed/core/supply.h"

typedef struct fl_pool {
    fl_page *current; /* has a free block and is in no list; or NULL */
    fl_page *partial; /* partly used pages, for strategies that need only one list */
    fl_cut cut;
    fl_supply *supply;
    uint32_t threshold; /* the free blocks that make a page worth going back to; at least 1 */
    uint32_t lane;      /* its index, if it is one of an fl_lanes */
} fl_pool;

/* A pool with no pages, whose threshold is `share` of a page's blocks. */
fl_pool fl_pool_new(fl_supply *supply, size_t block_size, double share);

/* Unlists and returns a partly used page; NULL asks for a wholly free one. */
typedef fl_page *fl_pick_page(fl_pool *pool);

/* Called after a free that leaves a page, other than the current one, partly used. */
typedef void fl_file_page(fl_pool *pool, fl_page *page);

/* Makes a wholly free page current and takes its first block; NULL if there is no such page. */
void *fl_pool_take_from_empty_page(fl_pool *pool);

/* Files the current page, if there is one, as though a block had just been freed into it. For
 * strategies whose only list is `partial`. */
void fl_pool_leave_current(fl_pool *pool);

/* There is a current page. */
static inline void *fl_pool_take_from_current(fl_pool *pool)
{
    fl_page *const page = pool->current;
    void *const block = fl_page_take(page, &pool->cut);
    if (FL_UNLIKELY(page->free == 0))
        pool->current = NULL;
    return block;
}

static inline void *fl_pool_take(fl_pool *pool, fl_pick_page *pick)
{
    if (FL_UNLIKELY(!pool->current))
        pool->current = pick(pool);
    return FL_LIKELY(pool->current) ? fl_pool_take_from_current(pool)
                                    : fl_pool_take_from_empty_page(pool);
}

/* `block` is in use, and lies in `page`. */
static inline void fl_pool_give(fl_pool *pool, fl_page *page, const void *block, fl_file_page *file)
{
    fl_page_give(page, fl_page_index_of(page, &pool->cut, block));
    if (page == pool->current)
        return;
    if (FL_UNLIKELY(page->free == pool->cut.capacity))
        fl_supply_give(pool->supply, page);
    else
        file(pool, page);
}

/* ---- MRU's two choices, which its variations build on ---- */

static inline fl_page *fl_pick_most_recent(fl_pool *pool)
{
    return fl_page_pop(&pool->partial);
}

static inline void fl_file_as_most_recent(fl_pool *pool, fl_page *page)
{
    if (page == pool->partial)
        return;
    fl_page_unlist(page);
    fl_page_push(&pool->partial, page);
}

static inline void fl_file_once_roomy(fl_pool *pool, fl_page *page)
{
    if (page->free >= pool->threshold)
        fl_file_as_most_recent(pool, page);
}
