/* A priority queue as a leftist tree, which reports its references. */
#pragma once

#include "workloads/heap.h"

/* The five fields of Brent's 20-byte block. A tree is a pointer to its root, or NULL. */
typedef struct fl_leftist {
    struct fl_leftist *volatile left;
    struct fl_leftist *volatile right;
    volatile double priority; /* no child's is smaller */
    volatile uint32_t key;
    volatile uint32_t distance; /* nodes on the shortest path down, which is the rightmost */
} fl_leftist;

typedef struct fl_leftist_item {
    double priority;
    uint32_t key;
} fl_leftist_item;

/* O(log n). False, with the tree unchanged, if the heap is exhausted. */
bool fl_leftist_push(fl_heap *heap, fl_leftist **tree, fl_leftist_item item);

/* Removes an item of least priority from a tree that is not empty. O(log n). */
fl_leftist_item fl_leftist_pop(fl_heap *heap, fl_leftist **tree);
