/* Caches of objects that stay constructed while they are free.
 *
 * A cache serves one type of object from slabs, which are runs of whole pages. The constructor
 * runs when an object is first handed out, and the destructor only when its slab is given back. So
 * whoever frees an object must leave it in its constructed state, and whoever gets it next finds
 * it so. The cache itself never reads or writes an object. Operations take O(1) expected time,
 * apart from the making and giving back of slabs. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

/* Where slabs come from and go back to. `bytes` and `alignment` are multiples of the page size. */
typedef struct fl_page_source {
    size_t page_size;                                             /* a power of two */
    void *(*take)(void *context, size_t bytes, size_t alignment); /* or NULL */
    void (*give_back)(void *context, void *pages, size_t bytes);
    void *context;
} fl_page_source;

typedef struct fl_object_type {
    size_t size;                                    /* at least 1 */
    size_t alignment;                               /* a power of two */
    void (*construct)(void *object, void *context); /* or NULL */
    void (*destroy)(void *object, void *context);   /* or NULL */
    void *context;
} fl_object_type;

typedef struct fl_slab_pool fl_slab_pool; /* the caches that share one source */
typedef struct fl_object_cache fl_object_cache;

/* Each cache keeps up to `spare_slabs` empty slabs, and gives further ones back at once. */
fl_slab_pool *fl_slab_pool_new(fl_page_source source, size_t spare_slabs);

/* Frees the caches too. Every slab is given back, and every object destroyed, even a live one. */
void fl_slab_pool_free(fl_slab_pool *pool);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fl_slab_pool, fl_slab_pool_free)

/* Gives back every empty slab, and says whether there was any. */
bool fl_slab_pool_reap(fl_slab_pool *pool);

/* The cache of a live object, or NULL for an address in a page that is no slab's. */
fl_object_cache *fl_slab_pool_find(const fl_slab_pool *pool, const void *object);

typedef struct fl_slab_totals {
    uint64_t made, given_back; /* slabs */
    uint64_t bytes;            /* of the slabs that it holds */
    uint64_t live_bytes;       /* of the live objects in them, each padded to its alignment */
} fl_slab_totals;

fl_slab_totals fl_slab_pool_totals(const fl_slab_pool *pool);

/* The invariant that is broken, or NULL. Linear in the objects. */
const char *fl_slab_pool_flaw(const fl_slab_pool *pool);

/* The cache lasts as long as the pool. */
fl_object_cache *fl_object_cache_new(fl_slab_pool *pool, fl_object_type type);

/* The distance between objects: their size, padded to their alignment. */
size_t fl_object_cache_stride(const fl_object_cache *cache);

/* A constructed object, or NULL if the source has no pages even after the pool is reaped. */
void *fl_object_cache_take(fl_object_cache *cache);
void fl_object_cache_release(fl_object_cache *cache, void *object);
