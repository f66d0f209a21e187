/* A two-level page table. An installed malloc scatters its blocks over the address space, so the
 * upper level is a hash table, with a small direct-mapped cache in front of it. */
#include "workloads/occupancy.h"

#include "base/bits.h"

#include <assert.h>

enum {
    CHUNK_PAGES = 512,
    CACHED_CHUNKS = 256
};

typedef struct page_chunk {
    uint64_t index;                /* its first page / CHUNK_PAGES */
    uint32_t numbers[CHUNK_PAGES]; /* 1 + a page's place in `bytes`; 0 until it is used */
} page_chunk;

struct fl_occupancy {
    unsigned page_shift;
    GArray *bytes; /* of uint32_t */
    uint64_t live_pages;
    uint64_t peak_pages;
    GHashTable *chunks; /* a set, keyed by index */
    page_chunk *cache[CACHED_CHUNKS];
};

fl_occupancy *fl_occupancy_new(unsigned page_shift)
{
    assert(page_shift < 32);
    fl_occupancy *occupancy = g_new0(fl_occupancy, 1);
    occupancy->page_shift = page_shift;
    occupancy->bytes = g_array_new(FALSE, TRUE, sizeof(uint32_t));
    occupancy->chunks = g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL);
    return occupancy;
}

void fl_occupancy_free(fl_occupancy *occupancy)
{
    if (!occupancy)
        return;
    g_array_unref(occupancy->bytes);
    g_hash_table_unref(occupancy->chunks);
    g_free(occupancy);
}

static page_chunk *find_or_add_chunk(fl_occupancy *occupancy, uint64_t index)
{
    page_chunk *chunk = g_hash_table_lookup(occupancy->chunks, &index);
    if (!chunk) {
        chunk = g_new0(page_chunk, 1);
        chunk->index = index;
        g_hash_table_add(occupancy->chunks, chunk);
    }
    return chunk;
}

static inline uint32_t *page_bytes(fl_occupancy *occupancy, uint64_t page)
{
    const uint64_t index = page / CHUNK_PAGES;
    page_chunk **const cached = &occupancy->cache[index % CACHED_CHUNKS];
    if (FL_UNLIKELY(!*cached || (*cached)->index != index))
        *cached = find_or_add_chunk(occupancy, index);

    uint32_t *const number = &(*cached)->numbers[page % CHUNK_PAGES];
    if (FL_UNLIKELY(*number == 0)) {
        *number = occupancy->bytes->len + 1;
        g_array_set_size(occupancy->bytes, *number);
    }
    return &g_array_index(occupancy->bytes, uint32_t, *number - 1);
}

/* `sign` is 1 or -1. */
static inline void change(fl_occupancy *occupancy, uintptr_t block, size_t size, int sign)
{
    const uintptr_t end = block + size;
    while (block < end) {
        const uint64_t page = block >> occupancy->page_shift;
        const uintptr_t piece_end = MIN(end, (page + 1) << occupancy->page_shift);
        uint32_t *const bytes = page_bytes(occupancy, page);
        occupancy->live_pages -= *bytes > 0;
        *bytes += (uint32_t)(sign * (int)(piece_end - block));
        occupancy->live_pages += *bytes > 0;
        block = piece_end;
    }
}

void fl_occupancy_add(fl_occupancy *occupancy, uintptr_t block, size_t size)
{
    change(occupancy, block, size, 1);
    occupancy->peak_pages = MAX(occupancy->peak_pages, occupancy->live_pages);
}

void fl_occupancy_remove(fl_occupancy *occupancy, uintptr_t block, size_t size)
{
    change(occupancy, block, size, -1);
}

uint64_t fl_occupancy_live_pages(const fl_occupancy *occupancy)
{
    return occupancy->live_pages;
}

uint64_t fl_occupancy_peak_pages(const fl_occupancy *occupancy)
{
    return occupancy->peak_pages;
}

const uint32_t *fl_occupancy_bytes(const fl_occupancy *occupancy, size_t *pages)
{
    *pages = occupancy->bytes->len;
    return &g_array_index(occupancy->bytes, uint32_t, 0);
}
