/* The live bytes on each page. Pages are numbered in the order that they first held a block. */
#pragma once

#include <glib.h>
#include <stdint.h>

typedef struct fl_occupancy fl_occupancy;

fl_occupancy *fl_occupancy_new(unsigned page_shift);
void fl_occupancy_free(fl_occupancy *occupancy);

/* O(1) for each page that the block covers. */
void fl_occupancy_add(fl_occupancy *occupancy, uintptr_t block, size_t size);
void fl_occupancy_remove(fl_occupancy *occupancy, uintptr_t block, size_t size);

/* Pages that hold a live block: now, and the most at any time. */
uint64_t fl_occupancy_live_pages(const fl_occupancy *occupancy);
uint64_t fl_occupancy_peak_pages(const fl_occupancy *occupancy);

/* The live bytes of every page that ever held a block. Valid until the next change. */
const uint32_t *fl_occupancy_bytes(const fl_occupancy *occupancy, size_t *pages);
