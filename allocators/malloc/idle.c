#include "allocators/malloc/idle.h"

#include "allocators/malloc/system.h"

#define LEAST_ALLOWANCE ((size_t)2 << 20)

enum {
    MOST_DOUBLINGS = 5,
    WORD_BITS = 64,
};

static fl_page_run pages_overlapping(size_t offset, size_t size)
{
    return (fl_page_run){offset / FL_PAGE_SIZE, (offset + size - 1) / FL_PAGE_SIZE + 1};
}

/* Sets or clears the run's bits, and returns how many changed. */
static size_t mark(uint64_t *bits, fl_page_run run, bool idle)
{
    size_t changed = 0;
    for (size_t page = run.first; page < run.end; page = (page / WORD_BITS + 1) * WORD_BITS) {
        const size_t left = run.end - page;
        const uint64_t ones = left < WORD_BITS ? (UINT64_C(1) << left) - 1 : UINT64_MAX;
        uint64_t *const word = &bits[page / WORD_BITS];
        const uint64_t flips = (ones << page % WORD_BITS) & (idle ? ~*word : *word);
        *word ^= flips;
        changed += (size_t)__builtin_popcountll(flips);
    }
    return changed;
}

void fl_idle_note_freed(fl_idle *idle, size_t offset, size_t size)
{
    const fl_page_run run = pages_overlapping(offset, size);
    if (idle->count == 0 || run.first < idle->bounds.first)
        idle->bounds.first = run.first;
    if (idle->count == 0 || run.end > idle->bounds.end)
        idle->bounds.end = run.end;
    idle->count += mark(idle->bits, run, true);
}

void fl_idle_note_reused(fl_idle *idle, size_t offset, size_t size)
{
    const size_t were_idle = mark(idle->bits, pages_overlapping(offset, size), false);
    idle->count -= were_idle;
    if (size / FL_PAGE_SIZE > were_idle)
        idle->wanted_back += size / FL_PAGE_SIZE - were_idle;
}

bool fl_idle_is_excessive(const fl_idle *idle, size_t just_freed, size_t in_use)
{
    const size_t allowance = LEAST_ALLOWANCE << idle->doublings;
    return just_freed > allowance || idle->count * FL_PAGE_SIZE > allowance + in_use / 2;
}

/* The first page from `page` on that is idle, or that is not; the end of the bounds if none is. */
static size_t find(const fl_idle *idle, size_t page, bool is_idle)
{
    for (; page < idle->bounds.end; page = (page / WORD_BITS + 1) * WORD_BITS) {
        const uint64_t word = idle->bits[page / WORD_BITS];
        const uint64_t matches = (is_idle ? word : ~word) >> page % WORD_BITS;
        if (matches)
            return page + (size_t)__builtin_ctzll(matches);
    }
    return idle->bounds.end;
}

/* A run bridges short gaps, which saves system calls. */
static size_t end_of_run(const fl_idle *idle, size_t first)
{
    for (;;) {
        const size_t end = find(idle, first, false);
        first = find(idle, end, true);
        if (first >= idle->bounds.end || first - end > FL_IDLE_GAP)
            return end;
    }
}

void fl_idle_flush(fl_idle *idle, void (*give_back)(fl_page_run run))
{
    if (idle->wanted_back > idle->returned / 2)
        idle->doublings += idle->doublings < MOST_DOUBLINGS;
    else
        idle->doublings -= idle->doublings > 0;
    idle->returned = idle->count;
    idle->wanted_back = 0;

    for (fl_page_run run = {0, idle->bounds.first}; idle->count > 0;) {
        run.first = find(idle, run.end, true);
        run.end = end_of_run(idle, run.first);
        idle->count -= mark(idle->bits, run, false);
        if (give_back)
            give_back(run);
    }
}
