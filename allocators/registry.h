/* The built-in allocators. Each family lists its members, in the order that tables show them,
 * in a NULL-terminated array in its folder's registry.c. */
#pragma once

#include "allocators/allocator.h"

extern const fl_allocator_type *const fl_fixed_allocators[];
extern const fl_allocator_type *const fl_general_allocators[];
extern const fl_allocator_type *const fl_installed_allocators[];

/* A type for the malloc in the shared library at `path`. It lasts as long as the process. */
const fl_allocator_type *fl_installed_allocator_at(const char *path, GError **error);
