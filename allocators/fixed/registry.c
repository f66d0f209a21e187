#include "allocators/registry.h"

const fl_allocator_type *const fl_fixed_allocators[] = {
    NULL,
};
