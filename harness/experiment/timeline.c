#include "harness/experiment/timeline.h"

#include "workloads/host.h"

#include <math.h>

enum {
    USUAL_SAMPLES = 100,
    MAX_SAMPLES = 20000, /* beyond this, even a given interval doubles */
    MAP_CELLS = 512,
};

/* Counts are totals since the start, so samples can be dropped without losing any. */
typedef struct sample {
    double time;
    size_t mark;
    uint64_t references;
    uint64_t live_blocks;
    uint64_t live_bytes;
    uint64_t live_pages;
    uint64_t pages;            /* that ever held a block */
    uint64_t cells[MAP_CELLS]; /* live bytes, in cells of 2^cell_shift(pages) pages */
} sample;

struct fl_timeline {
    const fl_heap *heap;
    const fl_heap_state *state;
    fl_simulation *simulation;
    double given_interval;
    double interval;
    GArray *samples; /* sample i closes interval i */
};

fl_timeline *fl_timeline_new(const fl_heap *heap, fl_simulation *simulation, double interval)
{
    fl_timeline *timeline = g_new(fl_timeline, 1);
    *timeline = (fl_timeline){
        .heap = heap,
        .state = fl_heap_state_of(heap),
        .simulation = simulation,
        .given_interval = interval,
        .samples = g_array_new(FALSE, FALSE, sizeof(sample)),
    };
    return timeline;
}

void fl_timeline_free(fl_timeline *timeline)
{
    if (timeline)
        g_array_unref(timeline->samples);
    g_free(timeline);
}

static sample *sample_at(const fl_timeline *timeline, size_t index)
{
    return &g_array_index(timeline->samples, sample, index);
}

static unsigned cell_shift(uint64_t pages)
{
    return fl_ceil_log2((pages + MAP_CELLS - 1) / MAP_CELLS);
}

static void take_sample(fl_timeline *timeline, double time)
{
    const fl_heap_state *state = timeline->state;
    sample taken = {
        .time = time,
        .live_blocks = state->allocations - state->frees,
        .live_bytes = state->live_bytes,
    };
    if (timeline->simulation) {
        taken.mark = fl_simulation_mark(timeline->simulation);
        taken.references = fl_simulation_references(timeline->simulation);
    }
    if (state->occupancy) {
        size_t pages;
        const uint32_t *bytes = fl_occupancy_bytes(state->occupancy, &pages);
        const unsigned shift = cell_shift(pages);
        for (size_t page = 0; page < pages; page++)
            taken.cells[page >> shift] += bytes[page];
        taken.pages = pages;
        taken.live_pages = fl_occupancy_live_pages(state->occupancy);
    }
    g_array_append_val(timeline->samples, taken);
}

static void double_interval(fl_timeline *timeline)
{
    const guint kept = timeline->samples->len / 2;
    for (guint i = 0; i < kept; i++)
        *sample_at(timeline, i) = *sample_at(timeline, 2 * i + 1);
    g_array_set_size(timeline->samples, kept);
    timeline->interval *= 2;
}

static double first_interval(const fl_timeline *timeline)
{
    if (timeline->given_interval > 0)
        return timeline->given_interval;
    return timeline->state->duration > 0 ? timeline->state->duration / USUAL_SAMPLES : 1;
}

static double next_due(const fl_timeline *timeline)
{
    return timeline->interval * (timeline->samples->len + 1);
}

static void sample_until(fl_timeline *timeline, double time)
{
    if (timeline->samples->len == 0)
        timeline->interval = first_interval(timeline);
    const guint limit = timeline->given_interval > 0 ? MAX_SAMPLES : 2 * USUAL_SAMPLES;
    while (next_due(timeline) <= time) {
        take_sample(timeline, next_due(timeline));
        if (timeline->samples->len == limit)
            double_interval(timeline);
    }
}

double fl_timeline_advance(fl_timeline *timeline)
{
    if (timeline->heap->now == 0) /* the workload has started a clock of its own */
        g_array_set_size(timeline->samples, 0);
    sample_until(timeline, timeline->heap->now);
    return next_due(timeline);
}

void fl_timeline_end(fl_timeline *timeline)
{
    const double end = fmax(timeline->heap->now, timeline->state->duration);
    sample_until(timeline, end);
    /* A sample at the very end is taken again, to include what happened at that instant. */
    const guint count = timeline->samples->len;
    if (count > 0 && end - sample_at(timeline, count - 1)->time < 1e-6 * timeline->interval)
        g_array_set_size(timeline->samples, count - 1);
    take_sample(timeline, end);
}

static void set_paging(const fl_timeline *timeline, size_t pager, size_t index, fl_table *table)
{
    fl_value faults = fl_null();
    fl_value references = fl_null();
    if (timeline->simulation) {
        const sample *now = sample_at(timeline, index);
        const sample *before = index > 0 ? now - 1 : NULL;
        faults = fl_count(
            fl_simulation_faults(timeline->simulation, pager, now->mark) -
            (before ? fl_simulation_faults(timeline->simulation, pager, before->mark) : 0));
        references = fl_count(now->references - (before ? before->references : 0));
    }
    fl_table_set(table, "faults", faults);
    fl_table_set(table, "references", references);
}

static void set_blocks(const sample *now, bool has_blocks, size_t page_size, fl_table *table)
{
    const double held = (double)now->live_pages * (double)page_size;
    fl_table_set(table, "live_blocks", has_blocks ? fl_count(now->live_blocks) : fl_null());
    fl_table_set(table, "live_bytes", has_blocks ? fl_count(now->live_bytes) : fl_null());
    fl_table_set(table, "live_pages", has_blocks ? fl_count(now->live_pages) : fl_null());
    fl_table_set(table, "fragmentation", fl_real(1 - (double)now->live_bytes / held));
}

void fl_timeline_add_rows(const fl_timeline *timeline, const fl_row *identity, size_t pager,
                          size_t page_size, fl_table *table)
{
    for (size_t i = 0; i < timeline->samples->len; i++) {
        const sample *now = sample_at(timeline, i);
        fl_table_add_row(table, identity);
        fl_table_set(table, "start", fl_real(i > 0 ? now[-1].time : 0));
        fl_table_set(table, "end", fl_real(now->time));
        fl_table_set(table, "time_unit", fl_text(timeline->state->clock_unit));
        set_paging(timeline, pager, i, table);
        set_blocks(now, timeline->state->occupancy != NULL, page_size, table);
        fl_table_set(table, "load_drop", fl_real(timeline->state->load_drop));
    }
}

/* Draws a sample on the scale of the last, whose cells are the coarsest. */
static fl_value fill_digits(const sample *now, const sample *last, size_t page_size)
{
    const unsigned shift = cell_shift(last->pages);
    uint64_t bytes[MAP_CELLS] = {0};
    for (size_t cell = 0; cell < MAP_CELLS; cell++)
        bytes[cell >> (shift - cell_shift(now->pages))] += now->cells[cell];

    char digits[MAP_CELLS + 1] = {0};
    for (size_t cell = 0; cell << shift < last->pages; cell++) {
        const uint64_t pages = MIN(last->pages - (cell << shift), (uint64_t)1 << shift);
        digits[cell] =
            (char)('0' + (int)ceil(9 * (double)bytes[cell] / (double)(pages * page_size)));
    }
    return fl_text(digits);
}

fl_table *fl_timeline_occupancy(const fl_timeline *timeline, size_t page_size)
{
    fl_table *table = fl_table_new();
    const sample *last = sample_at(timeline, timeline->samples->len - 1);
    for (const sample *now = sample_at(timeline, 0); now <= last; now++) {
        fl_table_add_row(table, NULL);
        fl_table_set(table, "allocator", fl_text(timeline->state->allocator->type->name));
        fl_table_set(table, "time", fl_real(now->time));
        fl_table_set(table, "pages_per_cell", fl_count((uint64_t)1 << cell_shift(last->pages)));
        fl_table_set(table, "fill", fill_digits(now, last, page_size));
    }
    return table;
}
