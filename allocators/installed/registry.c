#include "allocators/registry.h"

const fl_allocator_type *const fl_installed_allocators[] = {
    NULL,
};
