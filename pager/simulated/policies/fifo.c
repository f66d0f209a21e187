/* FIFO: evict the page that was loaded first.
 *
 * No queue is needed. A page stays for exactly `frames` faults after its own, so it is enough to
 * note the fault count at which each page leaves. O(1) a reference; 8 bytes a page. */
#include "pager/simulated/policy.h"
#include "pager/simulated/vector.h"

typedef struct fifo {
    FL_VECTOR(uint64_t) leaves_at; /* a page is resident while `faults` is below this */
    uint64_t faults;
    uint32_t frames;
} fifo;

static void *fifo_create(uint32_t frames)
{
    const fifo empty = {.frames = frames};
    return g_memdup2(&empty, sizeof empty);
}

static void fifo_destroy(void *pager)
{
    fifo *const self = pager;
    fl_vector_free(self->leaves_at);
    g_free(self);
}

static bool fifo_reserve(void *pager, size_t pages)
{
    fifo *const self = pager;
    return fl_vector_reserve(self->leaves_at, pages);
}

static bool fifo_is_resident(const void *pager, uint32_t page)
{
    const fifo *const self = pager;
    return self->faults < self->leaves_at.at[page];
}

static size_t fifo_feed(void *pager, const uint32_t *pages, size_t count)
{
    fifo *const self = pager;
    const uint64_t before = self->faults;
    for (size_t i = 0; i < count; i++)
        if (!fifo_is_resident(self, pages[i]))
            self->leaves_at.at[pages[i]] = ++self->faults + self->frames;
    return self->faults - before;
}

const fl_policy fl_fifo_policy = {
    .name = "fifo",
    .summary = "Evicts the page that was loaded first",
    .ignores_repeats = true,
    .create = fifo_create,
    .destroy = fifo_destroy,
    .reserve = fifo_reserve,
    .feed = fifo_feed,
    .is_resident = fifo_is_resident,
};
