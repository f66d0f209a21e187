#include "pager/simulated/future.h"

void fl_future_clear(fl_future *future)
{
    fl_vector_free(future->next_use);
    fl_vector_free(future->used_upto);
    *future = (fl_future){0};
}

bool fl_future_record(fl_future *future, const uint32_t *pages, size_t count, size_t bound)
{
    g_assert(future->length + count <= UINT32_MAX);
    if (!fl_vector_reserve(future->used_upto, bound) ||
        !fl_vector_reserve(future->next_use, future->length + count))
        return false;

    uint32_t now = future->length;
    for (size_t i = 0; i < count; i++) {
        uint32_t *const used_upto = &future->used_upto.at[pages[i]];
        if (*used_upto != 0) {
            if (*used_upto == now)
                continue;
            future->next_use.at[*used_upto - 1] = now;
        }
        *used_upto = ++now;
    }
    future->length = now;
    return true;
}
