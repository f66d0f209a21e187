/* The malloc of a process that measures another malloc.
 *
 * Preloaded, it serves the harness, GLib and the C library itself, and so leaves glibc's heap, the
 * program break and the usual mapping area to the allocator under test.
 *
 * Small blocks come in power-of-two classes, each with a free list; a large block is a mapping of
 * its own. Every operation takes constant time, apart from copying. */
#include "base/bits.h"

#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    LARGEST_CLASS = 16, /* log2 of the largest span that is not mapped by itself */
    SLAB_SIZE = 1 << 20
};

/* Mappings are suggested to the kernel in this range, which lies above mimalloc's and
 * AddressSanitizer's, and below the program's. Any other place would work, but could shift the
 * measured malloc's addresses. */
#define RANGE_START ((uintptr_t)0x300000000000)
#define RANGE_SIZE  ((uintptr_t)0x100000000000)

#define LARGEST_REQUEST (SIZE_MAX / 4)

/* Directly before each block. A span is the block, its header and any padding for alignment. */
typedef struct header {
    char *span;
    size_t span_size;
} header;

_Static_assert(sizeof(header) == 16, "a header keeps malloc's alignment");

static struct {
    pthread_mutex_t lock;
    void *free_spans[LARGEST_CLASS + 1]; /* linked through their first words */
    char *slab;                          /* what is left of the latest slab */
    size_t slab_size;
    uintptr_t mapped; /* bytes ever mapped */
} heap = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void lock(void)
{
    pthread_mutex_lock(&heap.lock);
}

static void unlock(void)
{
    pthread_mutex_unlock(&heap.lock);
}

__attribute__((constructor)) static void survive_forks(void)
{
    pthread_atfork(lock, unlock, unlock);
}

static bool is_small(size_t span_size)
{
    return span_size <= (size_t)1 << LARGEST_CLASS;
}

static char *map(size_t size)
{
    void *const hint = (void *)(RANGE_START + heap.mapped % RANGE_SIZE);
    char *const start =
        mmap(hint, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED)
        return NULL;
    heap.mapped += size;
    return start;
}

static char *take_small_span(size_t size)
{
    void **const list = &heap.free_spans[fl_floor_log2(size)];
    if (*list) {
        void **const span = *list;
        *list = *span;
        return (char *)span;
    }
    if (heap.slab_size < size) {
        char *const slab = map(SLAB_SIZE);
        if (!slab)
            return NULL;
        heap.slab = slab;
        heap.slab_size = SLAB_SIZE;
    }
    heap.slab_size -= size;
    return heap.slab + heap.slab_size;
}

static header *header_of(void *block)
{
    return (header *)block - 1;
}

void *memalign(size_t alignment, size_t size)
{
    if (size > LARGEST_REQUEST || alignment > LARGEST_REQUEST) {
        errno = ENOMEM;
        return NULL;
    }
    alignment = alignment < sizeof(header) ? sizeof(header) : (size_t)1 << fl_ceil_log2(alignment);
    const size_t needed = alignment + size;
    const size_t span_size = is_small(needed) ? (size_t)1 << fl_ceil_log2(needed)
                                              : fl_align_up(needed, (size_t)getpagesize());
    lock();
    char *const span = is_small(span_size) ? take_small_span(span_size) : map(span_size);
    unlock();
    if (!span)
        return NULL;

    void *const block = span + alignment - (uintptr_t)span % alignment;
    *header_of(block) = (header){span, span_size};
    return block;
}

void free(void *block)
{
    if (!block)
        return;
    const header freed = *header_of(block);
    if (!is_small(freed.span_size)) {
        munmap(freed.span, freed.span_size);
        return;
    }
    lock();
    void **const list = &heap.free_spans[fl_floor_log2(freed.span_size)];
    memcpy(freed.span, list, sizeof *list);
    *list = freed.span;
    unlock();
}

size_t malloc_usable_size(void *block)
{
    if (!block)
        return 0;
    const header *const owner = header_of(block);
    return (size_t)(owner->span + owner->span_size - (char *)block);
}

void *malloc(size_t size)
{
    return memalign(1, size);
}

void *calloc(size_t count, size_t size)
{
    size_t total;
    if (__builtin_mul_overflow(count, size, &total))
        total = LARGEST_REQUEST + 1;
    void *const block = malloc(total);
    if (block && is_small(total)) /* a new mapping is zero already */
        memset(block, 0, total);
    return block;
}

void *realloc(void *block, size_t size)
{
    const size_t usable = malloc_usable_size(block);
    if (block && size <= usable)
        return block;
    /* Growing by at least a half keeps the total of all copying linear. */
    const size_t generous = usable + usable / 2;
    void *const moved = malloc(size > generous ? size : generous);
    if (moved && block) {
        memcpy(moved, block, usable);
        free(block);
    }
    return moved;
}

int posix_memalign(void **block, size_t alignment, size_t size)
{
    if (!fl_is_power_of_two(alignment) || alignment < sizeof(void *))
        return EINVAL;
    void *const aligned = memalign(alignment, size);
    if (!aligned)
        return ENOMEM;
    *block = aligned;
    return 0;
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return memalign(alignment, size);
}

void *valloc(size_t size)
{
    return memalign((size_t)getpagesize(), size);
}
