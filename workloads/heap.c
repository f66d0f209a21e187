#include "workloads/heap.h"

#include "base/text.h"
#include "workloads/host.h"

#include <assert.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

enum {
    BATCH_REFERENCES = 1024
}; /* 8 KiB: it stays in the first-level cache */

/* Occupancy and references cost memory for each page of a block. */
#define MAX_PAGES_PER_BLOCK ((uint64_t)1 << 26)

typedef enum refusal {
    NO_ROOM,
    TOO_MANY_PAGES,
    MISPLACED
} refusal;

/* A "placed" address is the allocator's, and a "real" one the workload's. They differ only under
 * magnification, when the arena is never touched by the workload and `magnified` stands in. */
typedef struct whole_heap {
    fl_heap visible;
    fl_heap_state state;
    fl_heap_config config;
    fl_arena arena;
    fl_arena magnified;
    uint32_t node_alignment;
    bool has_own_clock;
    bool ended;
    refusal refusal; /* why the last allocation failed; MISPLACED stays */
    size_t refused_size;
    uint64_t batch[BATCH_REFERENCES];
} whole_heap;

static whole_heap *whole(const fl_heap *heap)
{
    return FL_CONTAINER_OF(heap, whole_heap, visible);
}

static char *to_real(const whole_heap *heap, const char *placed)
{
    const unsigned shift = heap->config.geometry.magnification;
    return shift ? heap->magnified.base + ((placed - heap->arena.base) << shift) : (char *)placed;
}

static char *to_placed(const whole_heap *heap, char *real)
{
    const unsigned shift = heap->config.geometry.magnification;
    return shift ? heap->arena.base + ((real - heap->magnified.base) >> shift) : real;
}

/* ---- References ---- */

void fl_heap_flush(fl_heap *visible)
{
    whole_heap *const heap = whole(visible);
    const fl_heap_listener *listener = &heap->config.listener;
    if (!visible->next || visible->next == heap->batch)
        return;
    listener->references(listener->context, heap->batch, (size_t)(visible->next - heap->batch));
    visible->next = heap->batch;
}

size_t fl_heap_page_size(const fl_heap *visible)
{
    const fl_geometry *geometry = &whole(visible)->config.geometry;
    return geometry->page_size << geometry->magnification;
}

static size_t rest_of_page(const whole_heap *heap, const char *address)
{
    const size_t page_size = fl_heap_page_size(&heap->visible);
    return page_size - ((uintptr_t)address & (page_size - 1));
}

void fl_touch_range(fl_heap *visible, const void *address, size_t size)
{
    const char *const start = address;
    for (size_t at = 0; visible->next && at < size; at += rest_of_page(whole(visible), start + at))
        fl_touch(visible, start + at);
}

void fl_touch_addresses(fl_heap *visible, const uint64_t *addresses, size_t count)
{
    const fl_heap_listener *listener = &whole(visible)->config.listener;
    fl_heap_flush(visible);
    if (visible->next)
        listener->references(listener->context, addresses, count);
}

/* A copy alternates between the two blocks, a piece at a time. */
static void touch_copy(whole_heap *heap, const char *to, const char *from, size_t size)
{
    for (size_t at = 0; heap->visible.next && at < size;
         at += MIN(rest_of_page(heap, from + at), rest_of_page(heap, to + at))) {
        fl_touch(&heap->visible, from + at);
        fl_touch(&heap->visible, to + at);
    }
}

/* The reference that allocating or freeing makes. The byte is not yet, or no longer, in use. */
static void touch_first_byte(whole_heap *heap, char *real)
{
    fl_touch(&heap->visible, real);
    if (heap->config.real_pages)
        *(volatile char *)real = 0;
}

bool fl_heap_is_real(const fl_heap *visible)
{
    return whole(visible)->config.real_pages;
}

bool fl_heap_reclaims(const fl_heap *visible)
{
    return !(whole(visible)->config.allocator->flags & FL_ALLOCATOR_NEVER_FREES);
}

/* ---- Blocks ---- */

static inline void count_allocation(whole_heap *heap, const char *placed, size_t size)
{
    fl_heap_state *const state = &heap->state;
    state->allocations++;
    state->live_bytes += size;
    state->peak_blocks = MAX(state->peak_blocks, state->allocations - state->frees);
    state->peak_bytes = MAX(state->peak_bytes, state->live_bytes);
    if (state->occupancy)
        fl_occupancy_add(state->occupancy, (uintptr_t)placed, size);
    if (!heap->has_own_clock)
        fl_heap_advance(&heap->visible, (double)state->allocations);
}

static inline void count_free(whole_heap *heap, const char *placed, size_t size)
{
    heap->state.frees++;
    heap->state.live_bytes -= size;
    if (heap->state.occupancy)
        fl_occupancy_remove(heap->state.occupancy, (uintptr_t)placed, size);
}

static void *refuse(whole_heap *heap, refusal reason, size_t size)
{
    if (heap->refusal != MISPLACED)
        heap->refusal = reason;
    heap->refused_size = size;
    return NULL;
}

static bool is_too_large(const whole_heap *heap, size_t size)
{
    return heap->state.occupancy && size > heap->config.geometry.page_size * MAX_PAGES_PER_BLOCK;
}

/* A plug-in's mistake must not become a wild write, or a quietly wrong count. */
static inline char *accept(whole_heap *heap, char *placed, fl_request request)
{
    if (FL_UNLIKELY(!placed))
        return refuse(heap, NO_ROOM, request.size);
    const uintptr_t offset = (uintptr_t)placed - (uintptr_t)heap->arena.base;
    const bool inside = offset < heap->arena.size && request.size <= heap->arena.size - offset;
    if (FL_UNLIKELY(heap->arena.base && (!inside || (offset & (request.alignment - 1)))))
        return refuse(heap, MISPLACED, request.size);
    return placed;
}

static inline char *place(whole_heap *heap, fl_request request)
{
    assert(request.size > 0 && fl_is_power_of_two(request.alignment));
    if (FL_UNLIKELY(is_too_large(heap, request.size)))
        return refuse(heap, TOO_MANY_PAGES, request.size);
    return accept(heap, heap->config.allocator->allocate(heap->state.allocator, request), request);
}

void *fl_block_new(fl_heap *visible, fl_request request)
{
    whole_heap *const heap = whole(visible);
    const char *const placed = place(heap, request);
    if (!placed)
        return NULL;
    char *const real = to_real(heap, placed);
    touch_first_byte(heap, real);
    count_allocation(heap, placed, request.size);
    return real;
}

void fl_block_free(fl_heap *visible, void *block, size_t size)
{
    whole_heap *const heap = whole(visible);
    char *const placed = to_placed(heap, block);
    if (fl_heap_reclaims(visible))
        touch_first_byte(heap, block);
    count_free(heap, placed, size);
    heap->config.allocator->release(heap->state.allocator, placed, size);
}

static char *move_block(whole_heap *heap, char *block, size_t old_size, fl_request request)
{
    const fl_allocator_type *type = heap->config.allocator;
    if (type->reallocate && !is_too_large(heap, request.size))
        return accept(heap, type->reallocate(heap->state.allocator, block, old_size, request),
                      request);
    char *const moved = place(heap, request);
    if (!moved)
        return NULL;
    if (heap->config.real_pages)
        memcpy(moved, block, MIN(old_size, request.size));
    type->release(heap->state.allocator, block, old_size);
    return moved;
}

void *fl_block_resize(fl_heap *visible, void *block, size_t old_size, fl_request request)
{
    whole_heap *const heap = whole(visible);
    assert(heap->config.geometry.block_size == 0);
    char *const moved = move_block(heap, block, old_size, request);
    if (!moved)
        return NULL;
    if (moved == block)
        fl_touch(visible, block);
    else
        touch_copy(heap, moved, block, MIN(old_size, request.size));
    count_free(heap, block, old_size);
    count_allocation(heap, moved, request.size);
    return moved;
}

void *fl_node_new_at(fl_heap *visible, uint32_t site)
{
    const whole_heap *heap = whole(visible);
    return fl_block_new(visible,
                        (fl_request){heap->config.geometry.block_size, heap->node_alignment, site});
}

void fl_node_free(fl_heap *visible, void *node)
{
    fl_block_free(visible, node, whole(visible)->config.geometry.block_size);
}

bool fl_heap_exhausted(const fl_heap *visible, GError **error)
{
    const whole_heap *heap = whole(visible);
    const char *name = heap->config.allocator->name;
    const fl_short_text size = fl_bytes_text(heap->refused_size);
    if (heap->refusal == MISPLACED)
        return fl_fail(error, FL_ERROR_FAILED,
                       "%s returned a block that is misaligned or outside its arena", name);
    if (heap->refusal == TOO_MANY_PAGES)
        return fl_fail(error, FL_ERROR_INPUT,
                       "a block of %s is past the limit of %" PRIu64 " pages", size.text,
                       MAX_PAGES_PER_BLOCK);
    return fl_fail(error, FL_ERROR_UNAVAILABLE,
                   "%s ran out of address space: no room for %s, with %s live%s", name, size.text,
                   fl_bytes_text(heap->state.live_bytes).text,
                   heap->arena.base ? " (see --address-space)" : "");
}

bool fl_heap_check(const fl_heap *visible, GError **error)
{
    return whole(visible)->refusal != MISPLACED || fl_heap_exhausted(visible, error);
}

/* ---- Phases and time ---- */

static void announce_measuring(whole_heap *heap, bool begins)
{
    const fl_heap_listener *listener = &heap->config.listener;
    fl_heap_flush(&heap->visible);
    if (listener->measuring && !heap->ended)
        listener->measuring(listener->context, begins);
}

void fl_heap_begin_measuring(fl_heap *visible)
{
    announce_measuring(whole(visible), true);
}

void fl_heap_end_measuring(fl_heap *visible)
{
    announce_measuring(whole(visible), false);
    whole(visible)->ended = true;
    visible->next = NULL;
    visible->alarm = INFINITY;
}

void fl_heap_start_clock(fl_heap *visible, const char *unit, double duration)
{
    whole_heap *const heap = whole(visible);
    heap->has_own_clock = true;
    heap->state.clock_unit = unit;
    heap->state.duration = duration;
    visible->now = 0;
    fl_heap_ring(visible);
}

void fl_heap_ring(fl_heap *visible)
{
    const fl_heap_listener *listener = &whole(visible)->config.listener;
    fl_heap_flush(visible);
    const bool heard = listener->clock && !whole(visible)->ended;
    visible->alarm = heard ? listener->clock(listener->context) : (double)INFINITY;
}

void fl_heap_progress(fl_heap *visible, double fraction)
{
    const fl_heap_listener *listener = &whole(visible)->config.listener;
    if (listener->progress)
        listener->progress(listener->context, fraction);
}

void fl_heap_note_load_drop(fl_heap *visible, double time)
{
    whole(visible)->state.load_drop = time;
}

/* ---- Making a heap ---- */

static bool is_resident(void *context, const void *placed)
{
    whole_heap *const heap = context;
    const fl_heap_listener *listener = &heap->config.listener;
    fl_heap_flush(&heap->visible);
    return listener->is_resident(listener->context, (uintptr_t)to_real(heap, placed));
}

static bool reserve_memory(whole_heap *heap, GError **error)
{
    const unsigned shift = heap->config.geometry.magnification;
    const size_t size =
        heap->config.address_space ? heap->config.address_space : FL_ARENA_DEFAULT_SIZE >> shift;
    heap->state.memory = shift ? &heap->magnified : &heap->arena;
    return fl_arena_init(&heap->arena, size, error) &&
           (shift == 0 || fl_arena_init(&heap->magnified, size << shift, error));
}

static bool create_allocator(whole_heap *heap, GError **error)
{
    const fl_heap_config *config = &heap->config;
    if (!(config->allocator->flags & FL_ALLOCATOR_EXTERNAL) && !reserve_memory(heap, error))
        return false;
    const fl_allocator_config allocator_config = {
        .arena = heap->arena.base ? &heap->arena : NULL,
        .page_size = config->geometry.page_size,
        .block_size = config->geometry.block_size,
        .seed = config->seed,
        .residency = {config->listener.is_resident ? is_resident : NULL, heap},
        .foresight = config->foresight,
    };
    heap->state.allocator =
        fl_allocator_new(config->allocator, allocator_config, config->settings, error);
    return heap->state.allocator != NULL;
}

fl_heap *fl_heap_new(const fl_heap_config *config, GError **error)
{
    whole_heap *const heap = g_new0(whole_heap, 1);
    heap->config = *config;
    heap->node_alignment = fl_geometry_node_alignment(&config->geometry);
    heap->state.clock_unit = "allocations";
    heap->state.load_drop = NAN;
    if (config->listener.references) {
        heap->visible.next = heap->batch;
        heap->visible.end = heap->batch + BATCH_REFERENCES;
    }
    if (config->allocator && config->tracks_occupancy)
        heap->state.occupancy = fl_occupancy_new(fl_floor_log2(config->geometry.page_size));
    if (config->allocator && !create_allocator(heap, error)) {
        fl_heap_free(&heap->visible);
        return NULL;
    }
    return &heap->visible;
}

void fl_heap_free(fl_heap *visible)
{
    if (!visible)
        return;
    whole_heap *const heap = whole(visible);
    fl_allocator_free(heap->state.allocator);
    fl_occupancy_free(heap->state.occupancy);
    fl_arena_clear(&heap->arena);
    fl_arena_clear(&heap->magnified);
    g_free(heap);
}

const fl_heap_state *fl_heap_state_of(const fl_heap *visible)
{
    return &whole(visible)->state;
}
