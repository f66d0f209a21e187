/* Object caches after Bonwick, "The Slab Allocator" (USENIX Summer 1994). Objects come from partly
 * used slabs before empty ones, so that slabs get the chance to drain. All bookkeeping is outside
 * the slabs, as in Bonwick's layout for large objects. Slabs are not coloured: that moves objects
 * between cache lines, and this project counts pages. */
#include "allocators/general/slab/object_cache.h"

#include "base/bits.h"

#include <assert.h>

enum {
    WASTE_DIVISOR = 8 /* at most this part of a slab is left over after its last object */
};

typedef enum slab_state {
    EMPTY,
    PARTIAL,
    FULL,
    STATE_COUNT
} slab_state;

typedef struct slab {
    GList link; /* in the cache's queue for its state; the data is the slab */
    fl_object_cache *cache;
    char *pages;
    uint32_t constructed; /* objects 0 .. constructed-1 have been handed out at some time */
    GArray *free;         /* of uint32_t: a stack of those among them that are free */
} slab;

struct fl_object_cache {
    fl_slab_pool *pool;
    fl_object_type type;
    size_t stride;
    size_t slab_bytes;
    uint32_t capacity;         /* objects in a slab */
    GQueue slabs[STATE_COUNT]; /* the one that entered the state last is at the head */
};

struct fl_slab_pool {
    fl_page_source source;
    size_t spare_slabs;
    GPtrArray *caches;
    GHashTable *slab_of_page; /* has every page in which an object starts */
    fl_slab_totals totals;
};

/* ---- Slabs ---- */

static void *page_key(const fl_slab_pool *pool, const void *address)
{
    return GSIZE_TO_POINTER((uintptr_t)address >> fl_floor_log2(pool->source.page_size));
}

static slab *slab_of(const fl_slab_pool *pool, const void *object)
{
    return g_hash_table_lookup(pool->slab_of_page, page_key(pool, object));
}

static char *object_at(const slab *s, uint32_t index)
{
    return s->pages + index * s->cache->stride;
}

static uint32_t live_objects(const slab *s)
{
    return s->constructed - s->free->len;
}

static slab_state state_of(const slab *s)
{
    const uint32_t live = live_objects(s);
    return live == 0 ? EMPTY : live == s->cache->capacity ? FULL : PARTIAL;
}

static void requeue(slab *s, slab_state before)
{
    const slab_state now = state_of(s);
    if (now == before)
        return;
    g_queue_unlink(&s->cache->slabs[before], &s->link);
    g_queue_push_head_link(&s->cache->slabs[now], &s->link);
}

/* Enters the slab's pages in the pool's table, or takes them out. */
static void set_findable(slab *s, bool findable)
{
    fl_slab_pool *const pool = s->cache->pool;
    const size_t page_size = pool->source.page_size;
    const size_t stride = s->cache->stride;
    const size_t end = s->cache->capacity * stride;
    for (size_t offset = 0; offset < end; offset += MAX(stride, page_size)) {
        if (findable)
            g_hash_table_insert(pool->slab_of_page, page_key(pool, s->pages + offset), s);
        else
            g_hash_table_remove(pool->slab_of_page, page_key(pool, s->pages + offset));
    }
}

static slab *make_slab(fl_object_cache *cache)
{
    fl_slab_pool *const pool = cache->pool;
    const fl_page_source *const source = &pool->source;
    const size_t alignment = MAX(cache->type.alignment, source->page_size);
    char *pages = source->take(source->context, cache->slab_bytes, alignment);
    if (!pages && fl_slab_pool_reap(pool))
        pages = source->take(source->context, cache->slab_bytes, alignment);
    if (!pages)
        return NULL;

    slab *const s = g_new(slab, 1);
    *s = (slab){.link.data = s,
                .cache = cache,
                .pages = pages,
                .free = g_array_new(FALSE, FALSE, sizeof(uint32_t))};
    g_queue_push_head_link(&cache->slabs[EMPTY], &s->link);
    set_findable(s, true);
    pool->totals.made++;
    pool->totals.bytes += cache->slab_bytes;
    return s;
}

static void give_back(slab *s)
{
    fl_object_cache *const cache = s->cache;
    fl_slab_pool *const pool = cache->pool;
    g_queue_unlink(&cache->slabs[state_of(s)], &s->link);
    for (uint32_t index = 0; cache->type.destroy && index < s->constructed; index++)
        cache->type.destroy(object_at(s, index), cache->type.context);
    set_findable(s, false);
    pool->source.give_back(pool->source.context, s->pages, cache->slab_bytes);
    pool->totals.given_back++;
    pool->totals.bytes -= cache->slab_bytes;
    g_array_unref(s->free);
    g_free(s);
}

/* Gives back the oldest of a queue's slabs. */
static void trim(GQueue *slabs, size_t keep)
{
    while (slabs->length > keep)
        give_back(g_queue_peek_tail(slabs));
}

/* ---- Caches ---- */

static size_t slab_bytes_for(size_t stride, size_t page_size)
{
    size_t bytes = fl_align_up(stride, page_size);
    while (bytes % stride > bytes / WASTE_DIVISOR)
        bytes += page_size;
    return bytes;
}

fl_object_cache *fl_object_cache_new(fl_slab_pool *pool, fl_object_type type)
{
    assert(type.size > 0 && fl_is_power_of_two(type.alignment));
    fl_object_cache *const cache = g_new0(fl_object_cache, 1);
    cache->pool = pool;
    cache->type = type;
    cache->stride = fl_align_up(type.size, type.alignment);
    cache->slab_bytes = slab_bytes_for(cache->stride, pool->source.page_size);
    cache->capacity = (uint32_t)MIN(cache->slab_bytes / cache->stride, UINT32_MAX);
    g_ptr_array_add(pool->caches, cache);
    return cache;
}

size_t fl_object_cache_stride(const fl_object_cache *cache)
{
    return cache->stride;
}

void *fl_object_cache_take(fl_object_cache *cache)
{
    GQueue *const partial = &cache->slabs[PARTIAL];
    slab *s = g_queue_peek_head(partial->head ? partial : &cache->slabs[EMPTY]);
    if (!s && !(s = make_slab(cache)))
        return NULL;

    const slab_state before = state_of(s);
    const bool is_new = s->free->len == 0;
    void *const object = object_at(s, is_new ? s->constructed++
                                             : g_array_index(s->free, uint32_t, s->free->len - 1));
    if (!is_new)
        g_array_set_size(s->free, s->free->len - 1);
    requeue(s, before);
    cache->pool->totals.live_bytes += cache->stride;
    if (is_new && cache->type.construct)
        cache->type.construct(object, cache->type.context);
    return object;
}

void fl_object_cache_release(fl_object_cache *cache, void *object)
{
    slab *const s = slab_of(cache->pool, object);
    assert(s && s->cache == cache && live_objects(s) > 0);
    const slab_state before = state_of(s);
    const uint32_t index = (uint32_t)((size_t)((char *)object - s->pages) / cache->stride);
    g_array_append_val(s->free, index);
    requeue(s, before);
    cache->pool->totals.live_bytes -= cache->stride;
    trim(&cache->slabs[EMPTY], cache->pool->spare_slabs);
}

/* ---- Pools ---- */

fl_slab_pool *fl_slab_pool_new(fl_page_source source, size_t spare_slabs)
{
    assert(fl_is_power_of_two(source.page_size));
    fl_slab_pool *const pool = g_new(fl_slab_pool, 1);
    *pool = (fl_slab_pool){
        .source = source,
        .spare_slabs = spare_slabs,
        .caches = g_ptr_array_new_with_free_func(g_free),
        .slab_of_page = g_hash_table_new(NULL, NULL),
    };
    return pool;
}

void fl_slab_pool_free(fl_slab_pool *pool)
{
    if (!pool)
        return;
    for (guint i = 0; i < pool->caches->len; i++) {
        fl_object_cache *const cache = pool->caches->pdata[i];
        for (int state = 0; state < STATE_COUNT; state++)
            trim(&cache->slabs[state], 0);
    }
    g_ptr_array_unref(pool->caches);
    g_hash_table_unref(pool->slab_of_page);
    g_free(pool);
}

bool fl_slab_pool_reap(fl_slab_pool *pool)
{
    const uint64_t before = pool->totals.given_back;
    for (guint i = 0; i < pool->caches->len; i++)
        trim(&((fl_object_cache *)pool->caches->pdata[i])->slabs[EMPTY], 0);
    return pool->totals.given_back > before;
}

fl_object_cache *fl_slab_pool_find(const fl_slab_pool *pool, const void *object)
{
    const slab *const s = slab_of(pool, object);
    return s ? s->cache : NULL;
}

fl_slab_totals fl_slab_pool_totals(const fl_slab_pool *pool)
{
    return pool->totals;
}

/* ---- Invariants ---- */

static const char *slab_flaw(const slab *s, slab_state state)
{
    if (s->constructed > s->cache->capacity || s->free->len > s->constructed ||
        state_of(s) != state)
        return "a slab is in the wrong queue";
    if (slab_of(s->cache->pool, object_at(s, s->cache->capacity - 1)) != s)
        return "an object does not lead to its slab";
    g_autofree bool *is_free = g_new0(bool, s->constructed);
    for (guint i = 0; i < s->free->len; i++) {
        const uint32_t index = g_array_index(s->free, uint32_t, i);
        if (index >= s->constructed || is_free[index])
            return "an object is free twice, or was never handed out";
        is_free[index] = true;
    }
    return NULL;
}

static const char *cache_flaw(const fl_object_cache *cache, fl_slab_totals *counted)
{
    if (cache->slabs[EMPTY].length > cache->pool->spare_slabs)
        return "a cache keeps too many empty slabs";
    for (slab_state state = 0; state < STATE_COUNT; state++) {
        for (const GList *link = cache->slabs[state].head; link; link = link->next) {
            const char *const flaw = slab_flaw(link->data, state);
            if (flaw)
                return flaw;
            counted->bytes += cache->slab_bytes;
            counted->live_bytes += live_objects(link->data) * cache->stride;
        }
    }
    return NULL;
}

const char *fl_slab_pool_flaw(const fl_slab_pool *pool)
{
    fl_slab_totals counted = {0};
    for (guint i = 0; i < pool->caches->len; i++) {
        const char *const flaw = cache_flaw(pool->caches->pdata[i], &counted);
        if (flaw)
            return flaw;
    }
    if (counted.bytes != pool->totals.bytes || counted.live_bytes != pool->totals.live_bytes)
        return "the totals differ from what the slabs hold";
    return NULL;
}
