/* The buddy system (Knowlton, 1965). The two halves of a block differ in one address bit, so a
 * freed block finds the only neighbour that it may merge with by flipping that bit. */
#include "allocators/general/buddy/buddies.h"

#include "allocators/general/free_list.h"

#include <assert.h>

static fl_extent block_at(uint64_t start, unsigned order)
{
    return (fl_extent){start, (uint64_t)1 << order};
}

static fl_extent buddy_of(fl_extent block)
{
    return (fl_extent){block.start ^ block.size, block.size};
}

/* How many lists a heap of this size can use. */
static unsigned list_count(const fl_buddies *buddies)
{
    return buddies->size > 0 ? fl_floor_log2(buddies->size) + 1 : 0;
}

void fl_buddies_init(fl_buddies *buddies, uint64_t size)
{
    buddies->size = buddies->free_bytes = 0;
    for (unsigned order = 0; order < FL_BUDDY_ORDERS; order++)
        buddies->lists[order] = fl_extent_tree_new(FL_BY_ADDRESS);
    fl_buddies_extend(buddies, size);
}

void fl_buddies_clear(fl_buddies *buddies)
{
    for (unsigned order = 0; order < FL_BUDDY_ORDERS; order++)
        fl_free_list_clear(&buddies->lists[order]);
}

void fl_buddies_extend(fl_buddies *buddies, uint64_t bytes)
{
    while (bytes > 0) {
        const uint64_t start = buddies->size;
        const uint64_t largest = (uint64_t)1 << fl_floor_log2(bytes);
        const unsigned order = (unsigned)__builtin_ctzll(start | largest);
        buddies->size += (uint64_t)1 << order;
        bytes -= (uint64_t)1 << order;
        fl_buddies_release(buddies, start, order);
    }
}

uint64_t fl_buddies_size_for(const fl_buddies *buddies, unsigned order)
{
    /* The block that the top cuts through will do, if the part of it that exists is free. That
     * part has one piece for each low bit of the size. */
    const uint64_t wanted = (uint64_t)1 << order;
    uint64_t start = buddies->size;
    while (start % wanted != 0) {
        const unsigned piece = (unsigned)__builtin_ctzll(start);
        start -= (uint64_t)1 << piece;
        if (!fl_extent_tree_contains(&buddies->lists[piece], block_at(start, piece)))
            return fl_align_up(buddies->size, wanted) + wanted;
    }
    return start + wanted;
}

fl_placement fl_buddies_take(fl_buddies *buddies, unsigned order, unsigned source_order)
{
    assert(order <= source_order);
    const unsigned lists = list_count(buddies);
    unsigned source = source_order;
    while (source < lists && !buddies->lists[source].root)
        source++;
    if (source >= lists)
        return (fl_placement){.searches = MAX(source - source_order, 1)};

    const fl_extent block = fl_free_list_next(&buddies->lists[source], 0);
    fl_free_list_drop(&buddies->lists[source], block);
    for (unsigned half = order; half < source; half++)
        fl_free_list_add(&buddies->lists[half], buddy_of(block_at(block.start, half)));
    buddies->free_bytes -= (uint64_t)1 << order;
    return (fl_placement){
        .found = true, .start = block.start, .searches = source - source_order + 1};
}

void fl_buddies_release(fl_buddies *buddies, uint64_t start, unsigned order)
{
    fl_extent block = block_at(start, order);
    assert(start % block.size == 0 && fl_extent_end(block) <= buddies->size);
    buddies->free_bytes += block.size;
    while (fl_extent_tree_contains(&buddies->lists[order], buddy_of(block))) {
        fl_free_list_drop(&buddies->lists[order], buddy_of(block));
        block = block_at(block.start & ~block.size, ++order);
    }
    fl_free_list_add(&buddies->lists[order], block);
}

fl_extent fl_buddies_next(const fl_buddies *buddies, uint64_t address)
{
    fl_extent first = {0};
    for (unsigned order = 0; order < list_count(buddies); order++) {
        const fl_extent block = fl_free_list_next(&buddies->lists[order], address);
        if (block.size > 0 && (first.size == 0 || block.start < first.start))
            first = block;
    }
    return first;
}

const char *fl_buddies_flaw(const fl_buddies *buddies)
{
    uint64_t listed = 0;
    for (unsigned order = 0; order < FL_BUDDY_ORDERS; order++) {
        const char *const flaw = fl_extent_tree_flaw(&buddies->lists[order]);
        if (flaw)
            return flaw;
        listed += fl_extent_tree_count(&buddies->lists[order]) << order;
    }

    uint64_t end = 0;
    uint64_t walked = 0;
    for (fl_extent block; (block = fl_buddies_next(buddies, end)).size > 0;) {
        const fl_extent_tree *const list = &buddies->lists[fl_floor_log2(block.size)];
        if (block.start % block.size != 0 || !fl_extent_tree_contains(list, block))
            return "a free block is misaligned, or on the wrong list";
        if (fl_extent_tree_contains(list, buddy_of(block)))
            return "two buddies are free and not merged";
        end = fl_extent_end(block);
        walked += block.size;
    }
    if (end > buddies->size || walked != listed)
        return "free blocks overlap, or lie outside the heap";
    return listed == buddies->free_bytes ? NULL : "the count of free bytes is wrong";
}
