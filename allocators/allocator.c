#include "allocators/allocator.h"

#include "base/bits.h"

#include <assert.h>

fl_allocator *fl_allocator_new(const fl_allocator_type *type, fl_allocator_config config,
                               const char *const *settings, GError **error)
{
    assert(fl_is_power_of_two(config.page_size));
    assert(config.block_size <= config.page_size);

    g_autoptr(fl_params) params = fl_params_new(type->name, type->params, settings, error);
    if (!params)
        return NULL;
    config.params = params;
    fl_allocator *allocator = type->create(type, &config, error);
    if (allocator)
        allocator->type = type;
    return allocator;
}

void fl_allocator_free(fl_allocator *allocator)
{
    if (allocator)
        allocator->type->destroy(allocator);
}
