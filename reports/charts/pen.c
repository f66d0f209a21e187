/* Six colours are Okabe and Ito's, which stay apart in the common kinds of colour blindness. Grey
 * and violet replace their black and yellow, which vanish on a dark terminal and on paper. */
#include "reports/charts/pen.h"

#include "base/text.h"

#include <math.h>
#include <string.h>

enum {
    COLOURS = 8,
    BUILT_IN_DASHES = 3
};

/* Allocators that are usually run together have different colours. */
static const struct {
    uint32_t colour;
    const char *allocators[BUILT_IN_DASHES]; /* by dash */
    const char *pager;                       /* for charts that compare pagers instead */
} palette[COLOURS] = {
    {0xd55e00, {"stack", "worst-fit", "resident-mru"}, "fifo"},
    {0x0072b2, {"mru", "slab", "relocating"}, "lru"},
    {0x009e73, {"random", "first-fit", "jemalloc"}, "clock"},
    {0x7a7a7a, {"nofree", "segregated", "oracle-mru"}, "opt"},
    {0xe69f00, {"least-free", "best-fit", "glibc"}, "perf"},
    {0xcc79a7, {"most-free", "buddy", "mimalloc"}, NULL},
    {0x5d3a9b, {"context-mru", "lifetime-mru", "faultline"}, NULL},
    {0x56b4e9, {"threshold-mru", "next-fit", "tcmalloc"}, NULL},
};

static bool find_built_in(const char *name, fl_pen *pen)
{
    for (unsigned i = 0; i < COLOURS; i++) {
        for (unsigned dash = 0; dash < BUILT_IN_DASHES; dash++) {
            *pen = (fl_pen){palette[i].colour, dash, (i + 3 * dash) % FL_PEN_MARKERS};
            if (fl_name_equal(name, palette[i].allocators[dash]) ||
                g_strcmp0(name, palette[i].pager) == 0)
                return true;
        }
    }
    return false;
}

static fl_pen hashed_pen(const char *name)
{
    uint32_t hash = 2166136261; /* FNV-1a */
    for (; *name; name++)
        hash = (hash ^ (unsigned char)*name) * 16777619;
    return (fl_pen){
        .colour = palette[hash % COLOURS].colour,
        .dash = BUILT_IN_DASHES + (hash >> 8) % (FL_PEN_DASHES - BUILT_IN_DASHES),
        .marker = (hash >> 16) % FL_PEN_MARKERS,
    };
}

fl_pen fl_pen_for(const char *name)
{
    fl_pen pen;
    if (find_built_in(name, &pen))
        return pen;
    g_autofree char *allocator = g_strndup(name, strcspn(name, " "));
    fl_pen variant = hashed_pen(name);
    variant.colour = find_built_in(allocator, &pen) ? pen.colour : hashed_pen(allocator).colour;
    return variant;
}

uint32_t fl_tint(uint32_t colour, double strength)
{
    uint32_t mixed = 0;
    for (unsigned shift = 0; shift < 24; shift += 8)
        mixed |= (uint32_t)lround(255 - strength * (255 - (colour >> shift & 255))) << shift;
    return mixed;
}
