/* How each allocator is drawn. A pen depends on the name alone, so it is the same in every chart
 * of every report. */
#pragma once

#include <stdint.h>

enum {
    FL_PEN_DASHES = 5,
    FL_PEN_MARKERS = 8
};

typedef struct fl_pen {
    uint32_t colour; /* 0xRRGGBB */
    unsigned dash;   /* 0 is solid */
    unsigned marker;
} fl_pen;

/* No two built-in allocators share both colour and dash, or colour and marker. Any other name is
 * hashed, and gets a dash that no built-in one has. The first word decides the colour, so a
 * variant such as "glibc (thp never)" has its allocator's. */
fl_pen fl_pen_for(const char *name);

/* The colour mixed with white: `strength` 0 is white, and 1 is the colour itself. */
uint32_t fl_tint(uint32_t colour, double strength);
