/* MRU (Brent): the next current page is the partly used one that saw the latest free. O(1). */
#include "allocators/fixed/check.h"
#include "allocators/fixed/strategy.h"

static void *take(fl_pool *pool, fl_request request G_GNUC_UNUSED)
{
    return fl_pool_take(pool, fl_pick_most_recent);
}

static void give(fl_pool *pool, void *block)
{
    fl_pool_give(pool, fl_supply_page_at(pool->supply, block), block, fl_file_as_most_recent);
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
    FL_STRATEGY(mru),
};
