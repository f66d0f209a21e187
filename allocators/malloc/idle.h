/* Idle pages: freed, but not yet returned to the system. It decides when they are.
 *
 * Returning a page at once would make a program that reuses it fault again and again. So some may
 * stay: half as much as the memory in use, plus an allowance that doubles whenever the pages last
 * returned were wanted back, and halves otherwise. Each call takes time linear in its pages. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FL_IDLE_GAP 64 /* pages: runs are further apart than this */

/* Pages first .. end-1, counted from the start of the heap. */
typedef struct fl_page_run {
    size_t first, end;
} fl_page_run;

/* All counts are of pages. {.bits = zeros} has none idle. */
typedef struct fl_idle {
    uint64_t *bits; /* for each page, whether some of it was freed since any was last taken */
    size_t count;
    fl_page_run bounds; /* of the set bits */
    unsigned doublings; /* of the allowance */
    size_t returned;    /* last time */
    size_t wanted_back; /* since then */
} fl_idle;

/* These take offsets into the heap. `reused` is for bytes that have been in use before. */
void fl_idle_note_freed(fl_idle *idle, size_t offset, size_t size);
void fl_idle_note_reused(fl_idle *idle, size_t offset, size_t size);

/* Both sizes are in bytes. One block larger than the allowance is always too much. */
bool fl_idle_is_excessive(const fl_idle *idle, size_t just_freed, size_t in_use);

/* Forgets the idle pages, after passing each run of them to `give_back` unless that is NULL.
 * Parts of a run may be in use. */
void fl_idle_flush(fl_idle *idle, void (*give_back)(fl_page_run run));
