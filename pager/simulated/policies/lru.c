/* Strict LRU: evict the page whose last use is the oldest.
 *
 * Each reference is appended to a log, and strikes out its page's previous entry. The entries left
 * standing are the resident pages in order of last use, so the victim is the first of them. A full
 * log is compacted. Unlike moving a node of a linked list, a hit is two stores that nothing waits
 * for. Amortised O(1) a reference; 4 bytes a page and 16 a frame in use. */
#include "base/bits.h"
#include "pager/simulated/policy.h"
#include "pager/simulated/vector.h"

#include <string.h>

#define ABSENT 0          /* the entry of a page that is not resident; log[0] is unused */
#define STRUCK UINT32_MAX /* the page of an entry that has been superseded */

/* Log entries for each resident page. More make compaction rarer, and the cache fuller. */
#define LOG_SLACK 4

typedef struct lru {
    FL_VECTOR(uint32_t) entry_of; /* for each page, its place in the log */
    FL_VECTOR(uint32_t) log;      /* pages; only [oldest, end) has meaning */
    uint32_t oldest;
    uint32_t end;
    uint32_t frames;
    uint32_t free_frames;
} lru;

static void *lru_create(uint32_t frames)
{
    const lru empty = {.oldest = 1, .end = 1, .frames = frames, .free_frames = frames};
    return g_memdup2(&empty, sizeof empty);
}

static void lru_destroy(void *pager)
{
    lru *const self = pager;
    fl_vector_free(self->entry_of);
    fl_vector_free(self->log);
    g_free(self);
}

static bool lru_reserve(void *pager, size_t pages)
{
    lru *const self = pager;
    const size_t entries = LOG_SLACK * (MIN(pages, self->frames) + FL_BATCH);
    return fl_vector_reserve(self->entry_of, pages) && fl_vector_reserve(self->log, entries);
}

static void compact(lru *self)
{
    uint32_t *const log = self->log.at;
    uint32_t kept = 1;
    for (size_t entry = self->oldest, end = self->end; entry < end; entry++) {
        const uint32_t page = log[entry];
        log[kept] = page;
        kept += page != STRUCK;
    }
    for (uint32_t entry = 1; entry < kept; entry++)
        self->entry_of.at[log[entry]] = entry;
    self->oldest = 1;
    self->end = kept;
}

static void claim_frame(lru *self)
{
    if (self->free_frames > 0) {
        self->free_frames--;
        return;
    }
    while (self->log.at[self->oldest] == STRUCK)
        self->oldest++;
    self->entry_of.at[self->log.at[self->oldest++]] = ABSENT;
}

static size_t lru_feed(void *pager, const uint32_t *pages, size_t count)
{
    lru *const stored = pager;
    if (stored->end + count > stored->log.size)
        compact(stored);
    memcpy(stored->log.at + stored->end, pages, count * sizeof *pages);

    lru self = *stored; /* a copy that no store can alias stays in registers */
    size_t faults = 0;
    for (size_t i = 0; i < count; i++) {
        const uint32_t page = pages[i];
        const uint32_t previous = self.entry_of.at[page];
        if (FL_UNLIKELY(previous == ABSENT)) {
            claim_frame(&self);
            faults++;
        }
        self.log.at[previous] = STRUCK;
        self.entry_of.at[page] = self.end++;
    }
    *stored = self;
    return faults;
}

static bool lru_is_resident(const void *pager, uint32_t page)
{
    const lru *const self = pager;
    return self->entry_of.at[page] != ABSENT;
}

const fl_policy fl_lru_policy = {
    .name = "lru",
    .summary = "Evicts the least recently used page",
    .ignores_repeats = true,
    .create = lru_create,
    .destroy = lru_destroy,
    .reserve = lru_reserve,
    .feed = lru_feed,
    .is_resident = lru_is_resident,
};
