/* Brent's three strategies that pay no heed to pages. STACK reuses the block freed last, RANDOM
 * any free block, and NOFREE none.
 *
 * The freed blocks are an array. The newest page's unused blocks count as lying beneath it, and
 * are cut off one at a time from the low end. Each operation is O(1), amortised over the array's
 * growth. */
#include "allocators/fixed/check.h"
#include "allocators/fixed/paged_heap.h"
#include "base/rng.h"

typedef struct list_pool {
    fl_pool pool;
    void **freed;
    size_t count; /* of `freed` */
    size_t room;  /* of `freed`: at least `used`, so that a free cannot fail */
    size_t used;  /* blocks ever handed out */
    char *unused; /* the first of the newest page's blocks that were never handed out */
    uint32_t unused_count;
} list_pool;

static void *share_rng(const fl_allocator_config *config)
{
    const fl_rng rng = fl_rng_new(config->seed, FL_STREAM_ALLOCATOR);
    return g_memdup2(&rng, sizeof rng);
}

static void clear(fl_pool *pool)
{
    g_free(((list_pool *)pool)->freed);
}

static void *take_unused(fl_pool *pool, fl_request request G_GNUC_UNUSED)
{
    list_pool *const self = (list_pool *)pool;
    if (self->unused_count == 0) {
        fl_page *const page = fl_supply_take(pool->supply);
        if (!page)
            return NULL;
        page->owner = pool;
        self->unused = page->start;
        self->unused_count = pool->cut.capacity;
    }
    self->unused_count--;
    self->unused += pool->cut.size;
    return self->unused - pool->cut.size;
}

/* Also makes room for the block to be freed. */
G_GNUC_NO_INLINE static void *take_unused_for_reuse(list_pool *self, fl_request request)
{
    if (self->used == self->room) {
        const size_t room = MAX(2 * self->room, 64);
        void **const freed = g_try_renew(void *, self->freed, room);
        if (!freed)
            return NULL;
        self->freed = freed;
        self->room = room;
    }
    void *const block = take_unused(&self->pool, request);
    self->used += block != NULL;
    return block;
}

static inline void *take_latest(fl_pool *pool, fl_request request)
{
    list_pool *const self = (list_pool *)pool;
    if (FL_UNLIKELY(self->count == 0))
        return take_unused_for_reuse(self, request);
    return self->freed[--self->count];
}

static void *take_any(fl_pool *pool, fl_request request)
{
    list_pool *const self = (list_pool *)pool;
    const size_t chosen = fl_rng_below(fl_strategy_shared(pool), self->count + self->unused_count);
    if (chosen >= self->count)
        return take_unused_for_reuse(self, request);
    void *const block = self->freed[chosen];
    self->freed[chosen] = self->freed[--self->count];
    return block;
}

static inline void push(fl_pool *pool, void *block)
{
    list_pool *const self = (list_pool *)pool;
    self->freed[self->count++] = block;
}

static void forget(fl_pool *pool G_GNUC_UNUSED, void *block G_GNUC_UNUSED)
{
}

static bool is_block(const fl_pool *pool, const char *address)
{
    if (address < pool->supply->base || address >= fl_supply_end(pool->supply))
        return false;
    const fl_page *const page = fl_supply_page_at(pool->supply, address);
    const uint32_t index = fl_page_index_of(page, &pool->cut, address);
    return page->owner == pool && index < pool->cut.capacity &&
           address == page->start + index * pool->cut.size;
}

static bool check(const fl_pool *pool, GError **error)
{
    const list_pool *const self = (const list_pool *)pool;
    if (self->count > self->used || self->used > self->room)
        return fl_broken(error, "no more blocks are free than were handed out");
    const size_t unused_bytes = (size_t)self->unused_count * pool->cut.size;
    if (unused_bytes > 0 && !is_block(pool, self->unused + unused_bytes - pool->cut.size))
        return fl_broken(error, "the unused blocks lie in one of the pool's pages");

    g_autoptr(GHashTable) seen = g_hash_table_new(NULL, NULL);
    for (size_t i = 0; i < self->count; i++) {
        char *const block = self->freed[i];
        if (!is_block(pool, block) || (uintptr_t)block - (uintptr_t)self->unused < unused_bytes)
            return fl_broken(error, "a free block is one that was handed out");
        if (!g_hash_table_add(seen, block))
            return fl_broken(error, "a block is free only once");
    }
    return true;
}

static void *stack_allocate(fl_allocator *allocator, fl_request request)
{
    return fl_allocate_by(allocator, request, take_latest);
}

static void stack_release(fl_allocator *allocator, void *block, size_t size)
{
    fl_release_by(allocator, block, size, push);
}

static const fl_strategy stack = {
    .pool_size = sizeof(list_pool),
    .clear = clear,
    .take = take_latest,
    .give = push,
    .check = check,
};

static const fl_strategy uniform = {
    .pool_size = sizeof(list_pool),
    .share = share_rng,
    .clear = clear,
    .take = take_any,
    .give = push,
    .check = check,
};

static const fl_strategy nofree = {
    .pool_size = sizeof(list_pool),
    .take = take_unused,
    .give = forget,
    .check = check,
};

const fl_allocator_type fl_stack_allocator = {
    .name = "stack",
    .summary = "Reuses the block freed last: the usual free list",
    .params = fl_brent_params,
    FL_STRATEGY_THROUGH(stack, stack_allocate, stack_release),
};

const fl_allocator_type fl_random_allocator = {
    .name = "random",
    .summary = "Reuses a uniformly chosen free block: Brent's baseline",
    .flags = FL_ALLOCATOR_SEEDED,
    .params = fl_brent_params,
    FL_STRATEGY(uniform),
};

const fl_allocator_type fl_nofree_allocator = {
    .name = "nofree",
    .summary = "Never reuses a block",
    .flags = FL_ALLOCATOR_NEVER_FREES,
    .params = fl_brent_params,
    FL_STRATEGY(nofree),
};
