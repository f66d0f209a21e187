/* The allocators for blocks of any size. docs/allocators.md describes them. */
#pragma once

#include "allocators/allocator.h"

extern const fl_allocator_type fl_first_fit_allocator;
extern const fl_allocator_type fl_next_fit_allocator;
extern const fl_allocator_type fl_best_fit_allocator;
extern const fl_allocator_type fl_worst_fit_allocator;
extern const fl_allocator_type fl_buddy_allocator;
extern const fl_allocator_type fl_segregated_allocator;
extern const fl_allocator_type fl_slab_allocator;
