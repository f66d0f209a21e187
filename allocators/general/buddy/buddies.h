/* The free blocks of a binary buddy system. A block of order k has 2^k bytes and starts on a
 * multiple of that. Addresses are only numbers. Each order visited costs O(log n). */
#pragma once

#include "allocators/general/extents/extents.h"

enum {
    FL_BUDDY_ORDERS = 63
};

typedef struct fl_buddies {
    uint64_t size; /* the heap is 0 .. size-1, and need not be a power of two */
    uint64_t free_bytes;
    fl_extent_tree lists[FL_BUDDY_ORDERS]; /* by order */
} fl_buddies;

void fl_buddies_init(fl_buddies *buddies, uint64_t size);
void fl_buddies_clear(fl_buddies *buddies);

/* Adds free space at the top. */
void fl_buddies_extend(fl_buddies *buddies, uint64_t bytes);

/* The least size at which the heap would have a free block of an order that it lacks now. */
uint64_t fl_buddies_size_for(const fl_buddies *buddies, unsigned order);

/* Halves the lowest block of the first list, from `source_order` >= `order` up, that has one. A
 * higher source order gives a stricter alignment. Each list looked at is a search. */
fl_placement fl_buddies_take(fl_buddies *buddies, unsigned order, unsigned source_order);

/* Merges the block with its buddy for as long as that is free. */
void fl_buddies_release(fl_buddies *buddies, uint64_t start, unsigned order);

/* The first free block that ends after `address`. Its size is 0 if there is none. */
fl_extent fl_buddies_next(const fl_buddies *buddies, uint64_t address);

/* The invariant that is broken, or NULL. O(n log n). */
const char *fl_buddies_flaw(const fl_buddies *buddies);
