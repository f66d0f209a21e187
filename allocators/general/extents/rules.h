/* The placement rules of the sequential fits (Knuth, TAOCP volume 1, section 2.5), stated on a
 * plain list. extents.h makes the same choices in logarithmic time. Needs no library. */
#pragma once

#include "base/bits.h"

#include <stddef.h>

/* The addresses start .. start+size-1, all below 2^63. */
typedef struct fl_extent {
    uint64_t start;
    uint64_t size;
} fl_extent;

/* Which of the extents that can hold a block gets it. Ties go to the earliest in the list. */
typedef enum fl_fit {
    FL_FIT_FIRST,
    FL_FIT_NEXT, /* the first from a roving pointer on, wrapping round */
    FL_FIT_BEST, /* the smallest */
    FL_FIT_WORST /* the largest */
} fl_fit;

/* Where in that extent the block goes. */
typedef enum fl_side {
    FL_SIDE_LOW,
    FL_SIDE_MIDDLE, /* an odd byte is left above the block */
    FL_SIDE_HIGH,
} fl_side;

static inline uint64_t fl_extent_end(fl_extent extent)
{
    return extent.start + extent.size;
}

/* The largest block with that alignment that the extent can hold. */
static inline uint64_t fl_extent_room(fl_extent extent, uint64_t alignment)
{
    const uint64_t padding = -extent.start & (alignment - 1);
    return padding < extent.size ? extent.size - padding : 0;
}

/* The start of a block that the extent has room for. */
static inline uint64_t fl_extent_place(fl_extent extent, uint64_t size, uint64_t alignment,
                                       fl_side side)
{
    const uint64_t lowest = fl_align_up(extent.start, alignment);
    const uint64_t slack = fl_extent_end(extent) - size - lowest;
    const uint64_t shift = side == FL_SIDE_LOW ? 0 : side == FL_SIDE_HIGH ? slack : slack / 2;
    return lowest + (shift & ~(alignment - 1));
}

typedef struct fl_scan {
    size_t chosen;   /* the length of the list if nothing fits */
    size_t searches; /* extents looked at */
} fl_scan;

/* One lap of a list in any order, from position `first` < count, which is 0 except for next fit.
 * Best and worst fit look at the whole list. O(count). */
static inline fl_scan fl_fit_scan(fl_fit fit, const fl_extent *list, size_t count, size_t first,
                                  uint64_t size)
{
    size_t chosen = count;
    for (size_t step = 0; step < count; step++) {
        const size_t at = first + step < count ? first + step : first + step - count;
        if (list[at].size < size)
            continue;
        if (fit == FL_FIT_FIRST || fit == FL_FIT_NEXT)
            return (fl_scan){.chosen = at, .searches = step + 1};
        if (chosen == count || (fit == FL_FIT_BEST ? list[at].size < list[chosen].size
                                                   : list[at].size > list[chosen].size))
            chosen = at;
    }
    return (fl_scan){.chosen = chosen, .searches = count};
}
