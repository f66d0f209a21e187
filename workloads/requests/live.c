/* Contents are accessed through volatile pointers, in rising order, and in aligned words that
 * never span two pages. So the kernel sees the same sequence of pages as a simulated pager. */
#include "workloads/requests/live.h"

#include <assert.h>

typedef uint64_t __attribute__((may_alias)) word;

static bool word_starts_at(const unsigned char *at, const unsigned char *end)
{
    return (uintptr_t)at % sizeof(word) == 0 && (size_t)(end - at) >= sizeof(word);
}

static uint64_t repeated(unsigned char mark)
{
    return mark * (UINT64_MAX / 255);
}

static void write_contents(fl_live_block block)
{
    const unsigned char *const end = block.start + block.size;
    for (unsigned char *at = block.start; at < end;) {
        for (; word_starts_at(at, end); at += sizeof(word))
            *(volatile word *)(void *)at = repeated(block.mark);
        if (at < end)
            *(volatile unsigned char *)at++ = block.mark;
    }
}

/* The bits in which any part of the block differs from its mark. */
static uint64_t read_contents(fl_live_block block)
{
    const unsigned char *const end = block.start + block.size;
    uint64_t difference = 0;
    for (const unsigned char *at = block.start; at < end;) {
        for (; word_starts_at(at, end); at += sizeof(word))
            difference |= *(const volatile word *)(const void *)at ^ repeated(block.mark);
        if (at < end)
            difference |= *(const volatile unsigned char *)at++ ^ block.mark;
    }
    return difference;
}

/* Puts `block` into the heap, in which position `hole` is vacant. */
static void settle(fl_live_blocks *live, size_t hole, fl_live_block block)
{
    fl_live_block *const blocks = live->blocks;
    for (; hole > 0 && block.death < blocks[(hole - 1) / 2].death; hole = (hole - 1) / 2)
        blocks[hole] = blocks[(hole - 1) / 2];
    for (size_t child; (child = 2 * hole + 1) < live->count; hole = child) {
        child += child + 1 < live->count && blocks[child + 1].death < blocks[child].death;
        if (block.death <= blocks[child].death)
            break;
        blocks[hole] = blocks[child];
    }
    blocks[hole] = block;
}

void fl_live_add(fl_live_blocks *live, void *start, uint64_t size, double death)
{
    /* No mark is 0, which is what untouched memory holds. */
    const fl_live_block block = {death, start, size, (unsigned char)(1 + live->added++ % 255)};
    fl_touch_range(live->heap, start, size);
    write_contents(block);

    if (live->count == live->capacity) {
        live->capacity = MAX(2 * live->capacity, 64);
        live->blocks = g_renew(fl_live_block, live->blocks, live->capacity);
    }
    settle(live, live->count++, block);
    live->bytes += size;
}

void fl_live_visit(fl_live_blocks *live, fl_rng *rng)
{
    assert(live->count > 0);
    const fl_live_block *const block = &live->blocks[fl_rng_below(rng, live->count)];
    const unsigned char *const at = block->start + fl_rng_below(rng, block->size);
    fl_touch(live->heap, at);
    live->damaged += *(const volatile unsigned char *)at != block->mark;
}

void fl_live_free(fl_live_blocks *live, size_t index)
{
    assert(index < live->count);
    const fl_live_block block = live->blocks[index];
    fl_touch_range(live->heap, block.start, block.size);
    const uint64_t difference = read_contents(block);
    live->damaged += difference != 0;
    live->checksum += fl_mix64(block.size + (repeated(block.mark) ^ difference));
    fl_block_free(live->heap, block.start, block.size);

    live->bytes -= block.size;
    if (index < --live->count)
        settle(live, index, live->blocks[live->count]);
}

void fl_live_clear(fl_live_blocks *live)
{
    while (live->count > 0)
        fl_live_free(live, live->count - 1);
    g_clear_pointer(&live->blocks, g_free);
    live->capacity = 0;
}
