/* Blocks of any size, from the calling thread's own heap where they are small.
 *
 * `site` is the caller's return address. A function that allocates returns NULL and sets errno if
 * there is no memory. One that is given a block aborts if it can tell that it is not live. */
#pragma once

#include <stddef.h>
#include <stdint.h>

void *fl_local_allocate(size_t size, uintptr_t site);
void *fl_local_allocate_zeroed(size_t size, uintptr_t site);
void *fl_local_allocate_aligned(size_t size, size_t alignment, uintptr_t site); /* a power of two */

void fl_local_free(void *block); /* or NULL */
size_t fl_local_size_of(void *block);

/* Moves the block if it must. On failure the block is left as it was. */
void *fl_local_resize(void *block, size_t size, uintptr_t site);

/* Hands the thread's empty pages to the central heap. */
void fl_local_trim(void);
