/* A small vector lives in the C heap. A large one has a mapping of its own, which grows without
 * copying, is zeroed only where it is touched, and can have huge pages: these arrays are indexed at
 * random, so with small pages nearly every access would miss the TLB. */
#include "pager/simulated/vector.h"

#include "base/bits.h"

#include <string.h>
#include <sys/mman.h>

#define HUGE_PAGE ((size_t)2 << 20)

static bool is_mapped(size_t bytes)
{
    return bytes >= HUGE_PAGE / 2;
}

static size_t mapped_size(size_t bytes)
{
    return fl_align_up(bytes, HUGE_PAGE);
}

static void *grow_in_heap(char *items, size_t bytes, size_t new_bytes)
{
    char *const grown = g_try_realloc(items, new_bytes);
    if (grown)
        memset(grown + bytes, 0, new_bytes - bytes);
    return grown;
}

static void *move_to_mapping(void *items, size_t bytes, size_t new_bytes)
{
    void *const mapping = mmap(NULL, mapped_size(new_bytes), PROT_READ | PROT_WRITE,
                               MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED)
        return NULL;
    (void)madvise(mapping, mapped_size(new_bytes), MADV_HUGEPAGE);
    if (items)
        memcpy(mapping, items, bytes);
    g_free(items);
    return mapping;
}

static void *grow_mapping(void *items, size_t bytes, size_t new_bytes)
{
    void *const mapping = mremap(items, mapped_size(bytes), mapped_size(new_bytes), MREMAP_MAYMOVE);
    return mapping == MAP_FAILED ? NULL : mapping;
}

void *fl_vector_grow(void *items, size_t *size, size_t count, size_t item_size)
{
    const size_t new_size = MAX(count, *size + *size / 4);
    const size_t bytes = *size * item_size;
    const size_t new_bytes = new_size * item_size;
    void *const grown = is_mapped(bytes)       ? grow_mapping(items, bytes, new_bytes)
                        : is_mapped(new_bytes) ? move_to_mapping(items, bytes, new_bytes)
                                               : grow_in_heap(items, bytes, new_bytes);
    if (!grown)
        return items;
    *size = new_size;
    return grown;
}

void fl_vector_release(void *items, size_t bytes)
{
    if (is_mapped(bytes))
        munmap(items, mapped_size(bytes));
    else
        g_free(items);
}
