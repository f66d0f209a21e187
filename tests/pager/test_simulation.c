/* The simulated pagers and the curve, against textbook models that search an array of frames. */
#include "base/rng.h"
#include "pager/simulation.h"
#include "tests/support/test.h"

#define ORIGIN ((uint64_t)1 << 40)

static const fl_policy *policy_named(const char *name)
{
    const fl_policy *const *policy = fl_policies();
    while (!g_str_equal(fl_policy_name(*policy), name))
        policy++;
    return *policy;
}

/* ---- The models ---- */

typedef struct frame {
    uint64_t page;
    size_t loaded, used, next_use;
    bool referenced;
} frame;

typedef struct model {
    frame *frames;
    size_t capacity, count, hand;
} model;

static frame *lru_victim(model *memory)
{
    frame *victim = memory->frames;
    for (frame *f = victim; f < memory->frames + memory->count; f++)
        victim = f->used < victim->used ? f : victim;
    return victim;
}

static frame *fifo_victim(model *memory)
{
    frame *victim = memory->frames;
    for (frame *f = victim; f < memory->frames + memory->count; f++)
        victim = f->loaded < victim->loaded ? f : victim;
    return victim;
}

static frame *opt_victim(model *memory)
{
    frame *victim = memory->frames;
    for (frame *f = victim; f < memory->frames + memory->count; f++)
        victim = f->next_use > victim->next_use ? f : victim;
    return victim;
}

static frame *clock_victim(model *memory)
{
    for (;;) {
        frame *const f = &memory->frames[memory->hand++ % memory->capacity];
        if (!f->referenced)
            return f;
        f->referenced = false;
    }
}

static const struct {
    const char *name;
    frame *(*victim)(model *memory);
} models[] = {
    {"lru", lru_victim},
    {"fifo", fifo_victim},
    {"clock", clock_victim},
    {"opt", opt_victim},
};

/* A new array: the faults among the first 0, 1 ... `length` references. */
static uint64_t *model_faults(size_t policy, size_t capacity, const uint64_t *pages, size_t length)
{
    g_autofree frame *frames = g_new0(frame, MIN(capacity, length));
    model memory = {.frames = frames, .capacity = capacity};
    uint64_t *const faults = g_new0(uint64_t, length + 1);
    for (size_t now = 0; now < length; now++) {
        frame *f = frames;
        while (f < frames + memory.count && f->page != pages[now])
            f++;
        const bool hit = f < frames + memory.count;
        if (!hit) {
            f = memory.count < capacity ? &frames[memory.count++] : models[policy].victim(&memory);
            *f = (frame){.page = pages[now], .loaded = now};
        }
        f->referenced = hit;
        f->used = now;
        f->next_use = now + 1;
        while (models[policy].victim == opt_victim && f->next_use < length &&
               pages[f->next_use] != pages[now])
            f->next_use++;
        faults[now + 1] = faults[now] + !hit;
    }
    return faults;
}

/* ---- Random traces ---- */

/* The page of rank n is first + n * stride. */
typedef struct layout {
    unsigned page_shift;
    bool has_origin;
    uint64_t first, stride;
} layout;

static const layout layouts[] = {
    {0, false, UINT64_MAX, 1},        /* the greatest id, then 0 */
    {0, false, 0, (uint64_t)1 << 48}, /* alike in all their low bits */
    {12, true, ORIGIN >> 12, 1},      /* an arena */
    {6, true, ORIGIN >> 6, 9973},     /* an arena used sparsely */
    {9, true, (ORIGIN >> 9) - 20, 1}, /* strays below the origin */
};

static fl_simulation *simulation_for(const layout *shape)
{
    return fl_simulation_new(shape->page_shift, shape->has_origin ? (const void *)ORIGIN : NULL);
}

/* Repeats, scans and skewed draws, over a set of pages that grows throughout. */
static uint64_t *random_pages(fl_rng *rng, const layout *shape, size_t distinct, size_t length)
{
    uint64_t *const pages = g_new(uint64_t, length);
    uint64_t rank = 0;
    for (size_t i = 0; i < length; i++) {
        pages[i] = shape->first + rank * shape->stride;
        const uint64_t reach = distinct / 2 + distinct / 2 * i / length + 1;
        const uint64_t kind = fl_rng_below(rng, 4);
        if (kind == 1)
            rank = (rank + 1) % reach;
        else if (kind > 1)
            rank = fl_rng_below(rng, 1 + fl_rng_below(rng, reach));
    }
    return pages;
}

static uint64_t *addresses_in(fl_rng *rng, const layout *shape, const uint64_t *pages, size_t count)
{
    uint64_t *const addresses = g_new(uint64_t, count);
    for (size_t i = 0; i < count; i++)
        addresses[i] = pages[i] << shape->page_shift | fl_rng_below(rng, 1U << shape->page_shift);
    return addresses;
}

/* Feeds pieces of 0 to 4095 references, marking after each. Returns where the marks fell. */
static GArray *feed_in_pieces(fl_simulation *simulation, fl_rng *rng, const uint64_t *addresses,
                              size_t length)
{
    GArray *const marks = g_array_new(false, false, sizeof(size_t));
    for (size_t done = 0; done < length;) {
        const size_t wanted = fl_rng_below(rng, 1U << fl_rng_below(rng, 13));
        const size_t piece = MIN(wanted, length - done);
        fl_simulation_feed(simulation, addresses + done, piece);
        done += piece;
        require(fl_simulation_mark(simulation) == marks->len);
        g_array_append_val(marks, done);
    }
    ck_assert(fl_simulation_finish(simulation, NULL));
    return marks;
}

static uint64_t faults_on_curve(const GArray *steps, uint64_t frames)
{
    guint i = 0;
    while (i + 1 < steps->len && g_array_index(steps, fl_curve_step, i + 1).frames <= frames)
        i++;
    return g_array_index(steps, fl_curve_step, i).faults;
}

/* ---- Tests ---- */

/* Alone as well as together, since repeats are dropped only if every pager allows it. */
START_TEST(every_pager_matches_its_model_at_every_mark)
{
    static const size_t sizes[] = {1, 2, 7, 64, FL_MAX_FRAMES};
    enum {
        LENGTH = 12000,
        POLICIES = G_N_ELEMENTS(models),
        SIZES = G_N_ELEMENTS(sizes)
    };
    ck_assert_ptr_null(fl_policies()[POLICIES]); /* a new policy needs a model */

    fl_rng rng = fl_rng_new((uint64_t)_i, FL_STREAM_WORKLOAD);
    g_autofree uint64_t *pages = random_pages(&rng, &layouts[_i], 150, LENGTH);
    g_autofree uint64_t *addresses = addresses_in(&rng, &layouts[_i], pages, LENGTH);
    g_autoptr(fl_simulation) together = simulation_for(&layouts[_i]);
    for (size_t n = 0; n < POLICIES * SIZES; n++)
        fl_simulation_add_pager(together, policy_named(models[n / SIZES].name), sizes[n % SIZES]);
    g_autoptr(GArray) marks = feed_in_pieces(together, &rng, addresses, LENGTH);

    for (size_t n = 0; n < POLICIES * SIZES; n++) {
        g_autofree uint64_t *expected = model_faults(n / SIZES, sizes[n % SIZES], pages, LENGTH);
        for (guint mark = 0; mark < marks->len; mark++)
            require(fl_simulation_faults(together, n, mark) ==
                    expected[g_array_index(marks, size_t, mark)]);

        g_autoptr(fl_simulation) alone = simulation_for(&layouts[_i]);
        fl_simulation_add_pager(alone, policy_named(models[n / SIZES].name), sizes[n % SIZES]);
        g_autoptr(GArray) own_marks = feed_in_pieces(alone, &rng, addresses, LENGTH);
        for (guint mark = 0; mark < own_marks->len; mark++)
            require(fl_simulation_faults(alone, 0, mark) ==
                    expected[g_array_index(own_marks, size_t, mark)]);
        require(fl_simulation_references(alone) == LENGTH);
        if (sizes[n % SIZES] == FL_MAX_FRAMES)
            require(fl_simulation_distinct_pages(alone) == expected[LENGTH]);
    }
}
END_TEST

START_TEST(a_reference_faults_exactly_when_its_page_is_not_resident)
{
    enum {
        LENGTH = 2000
    };
    fl_rng rng = fl_rng_new((uint64_t)_i, FL_STREAM_WORKLOAD);
    g_autofree uint64_t *pages = random_pages(&rng, &layouts[_i], 40, LENGTH);
    g_autofree uint64_t *addresses = addresses_in(&rng, &layouts[_i], pages, LENGTH);
    for (size_t n = 0; n < G_N_ELEMENTS(models); n++) {
        const fl_policy *const policy = policy_named(models[n].name);
        if (!fl_policy_is_online(policy))
            continue;
        g_autofree uint64_t *faults = model_faults(n, 9, pages, LENGTH);
        g_autoptr(fl_simulation) simulation = simulation_for(&layouts[_i]);
        fl_simulation_add_pager(simulation, policy, 9);
        for (size_t i = 0; i < LENGTH; i++) {
            require(fl_simulation_is_resident(simulation, 0, addresses[i]) ==
                    (faults[i + 1] == faults[i]));
            fl_simulation_feed(simulation, &addresses[i], 1);
        }
    }
}
END_TEST

static const struct {
    size_t distinct, length, warm_up, size_step;
} curves[] = {
    {2, 20000, 0, 1},    {100, 30000, 0, 1},           {100, 30000, 12345, 1},
    {60, 9000, 9000, 1}, {60000, 600000, 77777, 7001},
};

START_TEST(the_curve_matches_lru)
{
    const size_t length = curves[_i].length, warm_up = curves[_i].warm_up;
    const size_t step = curves[_i].size_step, sizes = curves[_i].distinct / step + 2;
    fl_rng rng = fl_rng_new((uint64_t)_i, FL_STREAM_WORKLOAD);
    g_autofree uint64_t *pages = random_pages(&rng, &layouts[0], curves[_i].distinct, length);

    g_autoptr(fl_simulation) simulation = simulation_for(&layouts[0]);
    fl_simulation_add_curve(simulation);
    for (size_t n = 0; n < sizes; n++)
        fl_simulation_add_pager(simulation, policy_named("lru"), 1 + n * step);
    fl_simulation_feed(simulation, pages, warm_up);
    fl_simulation_restart_curve(simulation);
    const size_t start = fl_simulation_mark(simulation);
    fl_simulation_feed(simulation, pages + warm_up, length - warm_up);
    const size_t end = fl_simulation_mark(simulation);
    ck_assert(fl_simulation_finish(simulation, NULL));

    g_autoptr(GArray) steps = fl_simulation_curve(simulation);
    const fl_curve_step *const at = &g_array_index(steps, fl_curve_step, 0);
    ck_assert_uint_eq(at[0].frames, 1);
    for (guint i = 1; i < steps->len; i++)
        require(at[i].frames > at[i - 1].frames && at[i].faults < at[i - 1].faults);
    for (size_t n = 0; n < sizes; n++)
        require(faults_on_curve(steps, 1 + n * step) ==
                fl_simulation_faults(simulation, n, end) -
                    fl_simulation_faults(simulation, n, start));
}
END_TEST

/* With one frame too few, a loop defeats all but OPT, which faults once in `frames` references. */
START_TEST(a_large_loop_gives_the_closed_forms)
{
    enum {
        PAGES = 100000,
        LAPS = 4
    };
    g_autoptr(fl_simulation) simulation = simulation_for(&layouts[_i]);
    for (size_t n = 0; n < G_N_ELEMENTS(models); n++)
        fl_simulation_add_pager(simulation, policy_named(models[n].name), PAGES - 1);
    fl_simulation_add_curve(simulation);
    g_autofree uint64_t *lap = g_new(uint64_t, PAGES);
    for (size_t i = 0; i < PAGES; i++)
        lap[i] = (layouts[_i].first + (PAGES - 1 - i) * layouts[_i].stride)
                 << layouts[_i].page_shift;
    for (int i = 0; i < LAPS; i++)
        fl_simulation_feed(simulation, lap, PAGES);
    const size_t end = fl_simulation_mark(simulation);
    ck_assert(fl_simulation_finish(simulation, NULL));

    for (size_t n = 0; n < G_N_ELEMENTS(models); n++)
        ck_assert_uint_eq(fl_simulation_faults(simulation, n, end),
                          models[n].victim == opt_victim ? PAGES + LAPS - 1 : PAGES * LAPS);
    g_autoptr(GArray) steps = fl_simulation_curve(simulation);
    ck_assert_uint_eq(steps->len, 2);
    ck_assert_uint_eq(faults_on_curve(steps, PAGES - 1), (uint64_t)PAGES * LAPS);
    ck_assert_uint_eq(faults_on_curve(steps, PAGES), PAGES);
}
END_TEST

START_TEST(an_empty_stream_has_no_faults)
{
    g_autoptr(fl_simulation) simulation = fl_simulation_new(12, NULL);
    fl_simulation_add_pager(simulation, policy_named(models[_i].name), 3);
    fl_simulation_add_curve(simulation);
    fl_simulation_feed(simulation, NULL, 0);
    const size_t end = fl_simulation_mark(simulation);
    ck_assert(fl_simulation_finish(simulation, NULL));
    ck_assert_uint_eq(fl_simulation_faults(simulation, 0, end), 0);
    g_autoptr(GArray) steps = fl_simulation_curve(simulation);
    ck_assert_uint_eq(steps->len, 1);
    ck_assert_uint_eq(faults_on_curve(steps, 1), 0);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, every_pager_matches_its_model_at_every_mark, 0,
                        G_N_ELEMENTS(layouts));
    tcase_add_loop_test(tests, a_reference_faults_exactly_when_its_page_is_not_resident, 0,
                        G_N_ELEMENTS(layouts));
    tcase_add_loop_test(tests, the_curve_matches_lru, 0, G_N_ELEMENTS(curves));
    tcase_add_loop_test(tests, a_large_loop_gives_the_closed_forms, 2, 4); /* the arenas */
    tcase_add_loop_test(tests, an_empty_stream_has_no_faults, 0, G_N_ELEMENTS(models));
}
