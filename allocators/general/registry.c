#include "allocators/registry.h"

const fl_allocator_type *const fl_general_allocators[] = {
    NULL,
};
