#include "allocators/fixed/strategy.h"

#include "allocators/fixed/check.h"

typedef struct paged_heap {
    fl_allocator base;
    fl_strategy strategy;
    fl_pool *pool;
    fl_supply supply;
    fl_arena *arena;
    fl_arena records;
} paged_heap;

static char *new_page(fl_supply *supply)
{
    const paged_heap *const heap = FL_CONTAINER_OF(supply, paged_heap, supply);
    return fl_arena_grow(heap->arena, (size_t)1 << supply->page_shift);
}

const char *fl_supply_end(const fl_supply *supply)
{
    return supply->base + FL_CONTAINER_OF(supply, paged_heap, supply)->arena->used;
}

fl_allocator *fl_strategy_create(const fl_allocator_type *type, const fl_allocator_config *config,
                                 GError **error)
{
    if (config->block_size == 0) {
        g_set_error(error, FL_ERROR, FL_ERROR_INPUT, "%s needs blocks of one size", type->name);
        return NULL;
    }
    const fl_cut cut = fl_cut_for(config->block_size, config->page_size);
    const size_t record_size = fl_supply_record_size(&cut);
    fl_arena records;
    if (!fl_arena_init(&records, (config->arena->size / config->page_size + 1) * record_size, error))
        return NULL;

    paged_heap *const heap = g_new0(paged_heap, 1);
    heap->strategy = *(const fl_strategy *)type->data;
    heap->arena = config->arena;
    heap->records = records;
    heap->supply = (fl_supply){.base = config->arena->base,
                               .records = records.base,
                               .record_size = record_size,
                               .page_shift = fl_floor_log2(config->page_size),
                               .new_page = new_page};
    heap->pool = g_malloc0(heap->strategy.pool_size);
    *heap->pool = (fl_pool){.cut = cut, .supply = &heap->supply};
    if (heap->strategy.init)
        heap->strategy.init(heap->pool, config);
    return &heap->base;
}

void fl_strategy_destroy(fl_allocator *allocator)
{
    paged_heap *const heap = (paged_heap *)allocator;
    if (heap->strategy.clear)
        heap->strategy.clear(heap->pool);
    g_free(heap->pool);
    fl_arena_clear(&heap->records);
    g_free(heap);
}

void *fl_strategy_allocate(fl_allocator *allocator, fl_request request)
{
    const paged_heap *const heap = (paged_heap *)allocator;
    return heap->strategy.take(heap->pool, request);
}

void fl_strategy_release(fl_allocator *allocator, void *block, size_t size G_GNUC_UNUSED)
{
    const paged_heap *const heap = (paged_heap *)allocator;
    heap->strategy.give(heap->pool, block);
}

bool fl_strategy_check(const fl_allocator *allocator, GError **error)
{
    const paged_heap *const heap = (const paged_heap *)allocator;
    return fl_check_supply(&heap->supply, error) && heap->strategy.check(heap->pool, error);
}
