#include "pager/simulated/vector.h"

#include <string.h>

void *fl_vector_grow(void *items, size_t *size, size_t count, size_t item_size)
{
    /* Spare items are real memory once zeroed, so the steps are modest. */
    const size_t new_size = MAX(count, *size + *size / 4);
    char *const grown = g_try_realloc_n(items, new_size, item_size);
    if (!grown)
        return items;
    memset(grown + *size * item_size, 0, (new_size - *size) * item_size);
    *size = new_size;
    return grown;
}
