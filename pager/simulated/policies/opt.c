/* OPT (Belady, 1966): evict the page whose next use is furthest away. No policy faults less.
 *
 * A resident page is known only by the position of its next use. So a reference hits if its own
 * position is awaited, and the victim is the greatest awaited position. Positions are kept in a
 * bitmap under a tree of summary bitmaps, 64 ways at each level. For n references, each takes
 * O(log64 n) time and one bit. */
#include "base/bits.h"
#include "pager/simulated/policy.h"
#include "pager/simulated/vector.h"

#define MAX_LEVELS 6 /* 64^6 > 2^32 */

typedef struct opt {
    /* Level 0 has a bit for each position, and each further level a bit for each word below that
     * is not zero. Positions gone by are left set: they are never the greatest. */
    FL_VECTOR(uint64_t) awaited[MAX_LEVELS];
    unsigned levels;
    uint32_t now;
    uint32_t free_frames; /* including those whose page will never be used again */
} opt;

static void *opt_create(uint32_t frames)
{
    const opt empty = {.free_frames = frames};
    return g_memdup2(&empty, sizeof empty);
}

static void opt_destroy(void *pager)
{
    opt *const self = pager;
    for (unsigned level = 0; level < MAX_LEVELS; level++)
        fl_vector_free(self->awaited[level]);
    g_free(self);
}

static bool opt_reserve(void *pager, size_t positions)
{
    opt *const self = pager;
    g_assert(self->levels == 0);
    size_t words = positions;
    do {
        words = words / 64 + 1;
        if (!fl_vector_reserve(self->awaited[self->levels], words))
            return false;
        self->levels++;
    } while (words > 1);
    return true;
}

static uint64_t bit(uint32_t index)
{
    return (uint64_t)1 << index % 64;
}

static bool is_awaited(const opt *self, uint32_t position)
{
    return self->awaited[0].at[position / 64] & bit(position);
}

static void await(opt *self, uint32_t position)
{
    for (uint32_t level = 0, index = position; level < self->levels; level++, index /= 64)
        self->awaited[level].at[index / 64] |= bit(index);
}

static void evict_furthest(opt *self)
{
    uint32_t index = 0;
    for (unsigned level = self->levels; level-- > 0;)
        index = index * 64 + fl_floor_log2(self->awaited[level].at[index]);
    for (unsigned level = 0; level < self->levels; level++, index /= 64) {
        uint64_t *const word = &self->awaited[level].at[index / 64];
        *word &= ~bit(index);
        if (*word != 0)
            break;
    }
}

static size_t opt_feed(void *pager, const uint32_t *next_uses, size_t count)
{
    opt *const self = pager;
    size_t faults = 0;
    for (size_t i = 0; i < count; i++) {
        if (!is_awaited(self, self->now++)) {
            faults++;
            if (self->free_frames > 0)
                self->free_frames--;
            else
                evict_furthest(self);
        }
        if (next_uses[i] == FL_NEVER)
            self->free_frames++;
        else
            await(self, next_uses[i]);
    }
    return faults;
}

const fl_policy fl_opt_policy = {
    .name = "opt",
    .summary = "Belady's optimum: evicts the page whose next use is furthest away",
    .ignores_repeats = true,
    .needs_future = true,
    .create = opt_create,
    .destroy = opt_destroy,
    .reserve = opt_reserve,
    .feed = opt_feed,
};
