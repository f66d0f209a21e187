#include "base/rng.h"
#include "tests/support/test.h"
#include "workloads/traces/ledger.h"

enum {
    KEYS = 300
};

/* The oracle: a plain array by key. */
typedef struct model {
    struct {
        bool is_live;
        uint64_t size;
        uint32_t thread;
    } blocks[KEYS];
    fl_event_counts counts;
} model;

static void model_free(model *self, uint64_t key, uint32_t thread)
{
    if (!self->blocks[key].is_live) {
        self->counts.unknown_frees += key != 0;
        return;
    }
    self->blocks[key].is_live = false;
    self->counts.frees++;
    self->counts.live_blocks--;
    self->counts.live_bytes -= self->blocks[key].size;
    self->counts.cross_thread_frees += self->blocks[key].thread != thread;
}

static void model_reallocate(model *self, uint64_t old_key, uint64_t key, fl_event event)
{
    fl_event_counts *counts = &self->counts;
    if (key == 0 && event.size > 0) {
        counts->failed_allocations++;
        return;
    }
    model_free(self, old_key, event.thread);
    if (key == 0)
        return;
    if (self->blocks[key].is_live) {
        counts->duplicate_allocations++;
        model_free(self, key, self->blocks[key].thread);
    }
    self->blocks[key].is_live = true;
    self->blocks[key].size = event.size;
    self->blocks[key].thread = event.thread;
    counts->allocations++;
    counts->live_blocks++;
    counts->live_bytes += event.size;
    counts->peak_blocks = MAX(counts->peak_blocks, counts->live_blocks);
    counts->peak_bytes = MAX(counts->peak_bytes, counts->live_bytes);
}

static void assert_same_blocks(const fl_event_counts *a, const fl_event_counts *b)
{
    ck_assert_uint_eq(a->allocations, b->allocations);
    ck_assert_uint_eq(a->frees, b->frees);
    ck_assert_uint_eq(a->live_bytes, b->live_bytes);
    ck_assert_uint_eq(a->peak_blocks, b->peak_blocks);
    ck_assert_uint_eq(a->peak_bytes, b->peak_bytes);
    ck_assert_uint_eq(a->cross_thread_frees, b->cross_thread_frees);
}

/* A second ledger takes the first one's events, and would refuse any that broke the rules. */
START_TEST(random_calls_agree_with_a_plain_array)
{
    g_autoptr(fl_ledger) ledger = fl_ledger_new();
    g_autoptr(fl_ledger) checker = fl_ledger_new();
    model expected = {0};
    fl_rng rng = fl_rng_new((uint64_t)_i, FL_STREAM_WORKLOAD);
    for (int step = 0; step < 30000; step++) {
        const uint64_t key = fl_rng_below(&rng, KEYS);
        const uint64_t old_key = fl_rng_below(&rng, 2) * fl_rng_below(&rng, KEYS);
        const fl_event event = {.size = fl_rng_below(&rng, 4) * fl_rng_below(&rng, 100),
                                .thread = (uint32_t)fl_rng_below(&rng, 3)};
        if (fl_rng_below(&rng, 4) < (uint64_t)_i) {
            fl_ledger_release(ledger, key, event.thread);
            model_free(&expected, key, event.thread);
        } else {
            require(fl_ledger_reallocate(ledger, old_key, key, event, NULL));
            model_reallocate(&expected, old_key, key, event);
        }
        size_t count;
        const fl_event *events = fl_ledger_take(ledger, &count);
        for (size_t i = 0; i < count; i++)
            require(events[i].slot < expected.counts.peak_blocks &&
                    fl_ledger_put(checker, &events[i], NULL));
        fl_ledger_take(checker, &count);
    }
    const fl_event_counts *counts = fl_ledger_counts(ledger);
    assert_same_blocks(counts, &expected.counts);
    assert_same_blocks(fl_ledger_counts(checker), &expected.counts);
    ck_assert_uint_eq(counts->events, 30000);
    ck_assert_uint_eq(counts->threads, 3);
    ck_assert_uint_eq(counts->unknown_frees, expected.counts.unknown_frees);
    ck_assert_uint_eq(counts->failed_allocations, expected.counts.failed_allocations);
    ck_assert_uint_eq(counts->duplicate_allocations, expected.counts.duplicate_allocations);
}
END_TEST

START_TEST(events_that_break_the_rules_are_refused)
{
    static const fl_event bad[] = {
        {FL_EVENT_ALLOCATE, .slot = 0},
        {FL_EVENT_ALLOCATE, .slot = 2},
        {FL_EVENT_FREE, .slot = 1},
        {FL_EVENT_RESIZE, .slot = 1},
        {FL_EVENT_RESIZE, .size = FL_MAX_BLOCK_SIZE + 1},
        {FL_EVENT_ALLOCATE, .slot = 1, .alignment = 24},
    };
    g_autoptr(fl_ledger) ledger = fl_ledger_new();
    ck_assert(fl_ledger_put(ledger, &(fl_event){FL_EVENT_ALLOCATE, .size = 10}, NULL));
    for (size_t i = 0; i < G_N_ELEMENTS(bad); i++)
        ck_assert(!fl_ledger_put(ledger, &bad[i], NULL));
}
END_TEST

START_TEST(a_reference_stays_within_its_block)
{
    g_autoptr(fl_ledger) ledger = fl_ledger_new();
    ck_assert(fl_ledger_allocate(ledger, 8, (fl_event){.size = 10}, NULL));
    fl_ledger_reference(ledger, 8, (fl_event){.offset = 6, .size = UINT64_MAX});
    fl_ledger_reference(ledger, 8, (fl_event){.offset = 10, .size = 1});
    fl_ledger_reference(ledger, 7, (fl_event){.size = 1});
    size_t count;
    const fl_event *events = fl_ledger_take(ledger, &count);
    ck_assert_uint_eq(count, 2);
    ck_assert_uint_eq(events[1].size, 4);
    ck_assert_uint_eq(fl_ledger_counts(ledger)->stray_references, 2);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, random_calls_agree_with_a_plain_array, 0, 4);
    tcase_add_test(tests, events_that_break_the_rules_are_refused);
    tcase_add_test(tests, a_reference_stays_within_its_block);
}
