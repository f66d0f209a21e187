/* MRU (Brent): the next current page is the partly used one that saw the latest free. O(1). */
#include "allocators/fixed/check.h"
#include "allocators/fixed/paged_heap.h"

static inline void *take(fl_pool *pool, fl_request request G_GNUC_UNUSED)
{
    return fl_pool_take(pool, fl_pick_most_recent);
}

static inline void give(fl_pool *pool, void *block)
{
    fl_pool_give(pool, fl_supply_page_at(pool->supply, block), block, fl_file_as_most_recent);
}

static void *mru_allocate(fl_allocator *allocator, fl_request request)
{
    return fl_allocate_by(allocator, request, take);
}

static void mru_release(fl_allocator *allocator, void *block, size_t size)
{
    fl_release_by(allocator, block, size, give);
}

static const fl_strategy mru = {
    .pool_size = sizeof(fl_pool),
    .take = take,
    .give = give,
    .check = fl_check_pool,
};

const fl_allocator_type fl_mru_allocator = {
    .name = "mru",
    .summary = "Fills one page at a time; next comes the page most recently freed into",
    .params = fl_brent_params,
    FL_STRATEGY_THROUGH(mru, mru_allocate, mru_release),
};
