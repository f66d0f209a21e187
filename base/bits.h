/* Powers of two. Needs no library, so that preloaded code can use it too. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define FL_LIKELY(condition)   __builtin_expect(!!(condition), 1)
#define FL_UNLIKELY(condition) __builtin_expect(!!(condition), 0)

/* The structure of `type` whose `member` is at `pointer`. */
#define FL_CONTAINER_OF(pointer, type, member)                                                     \
    ((type *)(void *)((char *)(pointer) - __builtin_offsetof(type, member)))

static inline bool fl_is_power_of_two(uint64_t n)
{
    return n != 0 && (n & (n - 1)) == 0;
}

/* n > 0. */
static inline unsigned fl_floor_log2(uint64_t n)
{
    return 63 - (unsigned)__builtin_clzll(n);
}

static inline unsigned fl_ceil_log2(uint64_t n)
{
    return n <= 1 ? 0 : fl_floor_log2(n - 1) + 1;
}

/* `alignment` is a power of two, and the result must fit. */
static inline uint64_t fl_align_up(uint64_t n, uint64_t alignment)
{
    return (n + alignment - 1) & ~(alignment - 1);
}
