#include "allocators/registry.h"
#include "base/rng.h"
#include "tests/support/test.h"
#include "workloads/host.h"

enum {
    NODE_SIZE = 32
};

static const fl_workload_type brent_like = {
    .name = "nodes", .node_size = NODE_SIZE, .block_size = 20, .page_size = 512};

static void collect(void *seen, const uint64_t *addresses, size_t count)
{
    g_array_append_vals(seen, addresses, (guint)count);
}

static fl_heap *stack_heap(fl_geometry geometry, GArray *seen)
{
    const fl_heap_config config = {
        .allocator = fl_fixed_allocators[0],
        .geometry = geometry,
        .tracks_occupancy = true,
        .listener = {.references = collect, .context = seen},
    };
    ck_assert_str_eq(config.allocator->name, "stack");
    return fl_heap_new(&config, NULL);
}

START_TEST(magnified_nodes_share_pages_as_their_blocks_do)
{
    fl_geometry geometry = {.block_size = (size_t)_i};
    ck_assert(fl_geometry_resolve(&geometry, &brent_like, NULL, false, NULL));
    g_autoptr(GArray) seen = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    g_autoptr(fl_heap) heap = stack_heap(geometry, seen);
    const char *base = fl_heap_state_of(heap)->memory->base;

    const size_t per_page = 512 / geometry.block_size;
    const char *previous = NULL;
    for (size_t i = 0; i < 3 * per_page; i++) {
        const char *node = fl_node_new(heap);
        require((uintptr_t)node % 8 == 0 && (!previous || node >= previous + NODE_SIZE));
        require((size_t)(node - base) / fl_heap_page_size(heap) == i / per_page);
        require((size_t)(node + NODE_SIZE - 1 - base) / fl_heap_page_size(heap) == i / per_page);
        previous = node;
    }
    fl_heap_flush(heap);
    ck_assert_uint_eq(seen->len, 3 * per_page);
    ck_assert_uint_eq(fl_occupancy_live_pages(fl_heap_state_of(heap)->occupancy), 3);
}
END_TEST

START_TEST(a_range_references_each_of_its_pages_once)
{
    g_autoptr(GArray) seen = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    g_autoptr(fl_heap) heap = stack_heap((fl_geometry){.page_size = 512}, seen);
    const char *base = fl_heap_state_of(heap)->memory->base;
    fl_touch_range(heap, base + 500, 525); /* its last byte is the first of page 2 */
    fl_touch_range(heap, base, 0);
    fl_heap_end_measuring(heap);
    fl_touch(heap, base);
    fl_heap_flush(heap);

    ck_assert_uint_eq(seen->len, 3);
    for (guint i = 0; i < seen->len; i++)
        ck_assert_uint_eq((g_array_index(seen, uint64_t, i) - (uintptr_t)base) / 512, i);
}
END_TEST

START_TEST(occupancy_agrees_with_counting_bytes)
{
    enum {
        SHIFT = 4,
        SLOTS = 64,
        SLOT_SIZE = 50,
        PAGES = SLOTS * SLOT_SIZE >> SHIFT
    };
    const uintptr_t base = ((uintptr_t)1 << 40) - 1600; /* so that it spans two chunks */
    fl_occupancy *occupancy = fl_occupancy_new(SHIFT);
    fl_rng rng = fl_rng_new(3, FL_STREAM_WORKLOAD);
    size_t sizes[SLOTS] = {0};
    uint64_t peak = 0;
    for (int step = 0; step < 2000; step++) {
        const size_t slot = fl_rng_below(&rng, SLOTS);
        if (sizes[slot] > 0)
            fl_occupancy_remove(occupancy, base + slot * SLOT_SIZE, sizes[slot]);
        sizes[slot] = sizes[slot] > 0 ? 0 : 1 + fl_rng_below(&rng, SLOT_SIZE);
        fl_occupancy_add(occupancy, base + slot * SLOT_SIZE, sizes[slot]);

        bool holds[PAGES] = {0};
        uint64_t live = 0;
        for (size_t byte = 0; byte < SLOTS * SLOT_SIZE; byte++) {
            if (byte % SLOT_SIZE < sizes[byte / SLOT_SIZE]) {
                live += !holds[byte >> SHIFT];
                holds[byte >> SHIFT] = true;
            }
        }
        peak = MAX(peak, live);
        require(fl_occupancy_live_pages(occupancy) == live);
    }
    ck_assert_uint_eq(fl_occupancy_peak_pages(occupancy), peak);
    fl_occupancy_free(occupancy);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, magnified_nodes_share_pages_as_their_blocks_do, 1, 41);
    tcase_add_test(tests, a_range_references_each_of_its_pages_once);
    tcase_add_test(tests, occupancy_agrees_with_counting_bytes);
}
