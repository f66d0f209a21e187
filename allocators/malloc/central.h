/* The part of the heap that threads share: one first-fit region, which holds the large blocks and
 * the pages of every thread's pools. Each function takes the lock, and O(log n) time. */
#pragma once

#include "allocators/fixed/core/supply.h"

/* An empty supply of the region's pages, and the bytes of address space that it spans: 0 if none
 * could be reserved. The first call of any function here makes the reservation. */
fl_supply fl_central_supply(size_t *span);

/* Takes back the supply's empty pages, all but the `kept` that were emptied last. */
void fl_central_reclaim(fl_supply *supply, size_t kept);

/* `alignment` is a power of two, at least 16. NULL if there is no memory. */
void *fl_central_allocate(size_t size, size_t alignment, bool zeroed);

/* These abort unless `block` is live and came from fl_central_allocate. */
void fl_central_free(void *block);
size_t fl_central_size_of(const void *block);
bool fl_central_resize(void *block, size_t size); /* in place; false if there is no room */

/* Returns every free page to the system; false if there were none. */
bool fl_central_trim(void);

typedef struct fl_central_usage {
    size_t heap_bytes;
    size_t free_bytes; /* not counting free blocks in the pools' pages */
    size_t free_extents;
    size_t idle_bytes;
} fl_central_usage;

fl_central_usage fl_central_measure(void);
