#include "allocators/registry.h"

#include "allocators/fixed/strategy.h"

const fl_allocator_type *const fl_fixed_allocators[] = {
    &fl_stack_allocator,         &fl_random_allocator,       &fl_nofree_allocator,
    &fl_mru_allocator,           &fl_least_free_allocator,   &fl_most_free_allocator,
    &fl_threshold_mru_allocator, &fl_resident_mru_allocator, &fl_lifetime_mru_allocator,
    &fl_context_mru_allocator,   &fl_oracle_mru_allocator,   NULL,
};
