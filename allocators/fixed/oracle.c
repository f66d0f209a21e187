/* A yardstick: MRU that is told how long each block will live, and has a lane for each doubling of
 * lifetime. It knows nothing of references, so it is not a lower bound on faults. O(1). */
#include "allocators/fixed/check.h"
#include "allocators/fixed/paged_heap.h"

enum {
    SHORTEST_LOG2 = 8 /* lane 0 takes every lifetime below 2 to this power */
};

typedef struct oracle {
    fl_foresight foresight;
    uint64_t pooled; /* allocations so far, bar those placed by first fit */
} oracle;

static void *share(const fl_allocator_config *config)
{
    const oracle shared = {.foresight = config->foresight};
    return g_memdup2(&shared, sizeof shared);
}

static void init(fl_pool *pool)
{
    fl_lanes_init((fl_lanes *)pool);
}

static unsigned lane_for(fl_foresight foresight, uint64_t number)
{
    const uint64_t death = number < foresight.count ? foresight.deaths[number] : FL_NEVER_FREED;
    return MIN(fl_floor_log2((death - number) >> (SHORTEST_LOG2 - 1) | 1), FL_LANES - 1);
}

static void *take(fl_pool *pool, fl_request request G_GNUC_UNUSED)
{
    oracle *const self = fl_strategy_shared(pool);
    const uint64_t number = self->pooled + fl_paged_heap_of(pool->supply)->unpooled;
    fl_pool *const lane = &((fl_lanes *)pool)->pools[lane_for(self->foresight, number)];
    void *const block = fl_lane_take(lane);
    self->pooled += block != NULL;
    return block;
}

static void give(fl_pool *pool, void *block)
{
    fl_page *const page = fl_supply_page_at(pool->supply, block);
    fl_pool_give(page->owner, page, block, fl_file_once_roomy);
}

static const fl_strategy foreseeing = {
    .pool_size = sizeof(fl_lanes),
    .take = take,
    .give = give,
    .check = fl_check_lanes,
    .share = share,
    .init = init,
};

const fl_allocator_type fl_oracle_mru_allocator = {
    .name = "oracle-mru",
    .summary = "A yardstick only: MRU that is told each block's lifetime",
    .flags = FL_ALLOCATOR_ORACLE,
    .params = (const fl_param[]){FL_THRESHOLD_PARAM(0.125), FL_TUNED_CLASS_PARAMS, {0}},
    FL_STRATEGY(foreseeing),
};
