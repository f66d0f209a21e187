#include "allocators/fixed/core/pool.h"

void *fl_pool_take_from_empty_page(fl_pool *pool)
{
    fl_page *const page = fl_supply_take(pool->supply);
    if (!page)
        return NULL;
    page->owner = pool;
    fl_page_cut(page, &pool->cut);
    return fl_pool_take_from(pool, page);
}
