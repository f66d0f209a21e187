/* The live blocks of a request stream, and their contents. Each block is filled with a mark of
 * its own, which is verified whenever it is read: overlapping blocks cannot go unnoticed for long.
 * The records themselves lie outside the measured heap. */
#pragma once

#include "base/rng.h"
#include "workloads/heap.h"

typedef struct fl_live_block {
    double death;
    unsigned char *start;
    uint64_t size;
    unsigned char mark;
} fl_live_block;

typedef struct fl_live_blocks {
    fl_heap *heap;
    fl_live_block *blocks; /* a binary heap with the earliest death first */
    size_t count, capacity;
    uint64_t bytes;
    uint64_t added;    /* ever */
    uint64_t checksum; /* of the sizes and contents of the blocks freed so far */
    uint64_t damaged;  /* reads that did not find the block's mark */
} fl_live_blocks;

/* Takes over a block from fl_block_new, and writes all of it. O(size + log count). */
void fl_live_add(fl_live_blocks *live, void *start, uint64_t size, double death);

/* Reads one random byte of one random block; there must be one. */
void fl_live_visit(fl_live_blocks *live, fl_rng *rng);

/* Reads all of blocks[index] and frees it. O(size + log count). */
void fl_live_free(fl_live_blocks *live, size_t index);

/* Frees every block, and the records. The checksum and the count of damage remain. */
void fl_live_clear(fl_live_blocks *live);
