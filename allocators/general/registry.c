#include "allocators/registry.h"

#include "allocators/general/general.h"

const fl_allocator_type *const fl_general_allocators[] = {
    &fl_first_fit_allocator, &fl_next_fit_allocator,
    &fl_best_fit_allocator,  &fl_worst_fit_allocator,
    &fl_buddy_allocator,     &fl_segregated_allocator,
    &fl_slab_allocator,      NULL,
};
