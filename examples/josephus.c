/* A workload as a plug-in: people stand in a ring, and every second one leaves until one is left.
 *
 *     cc -shared -fPIC josephus.c -o josephus.so $(pkg-config --cflags --libs faultline)
 *     faultline run josephus --plugin ./josephus.so --set people=50000
 */
#include <faultline.h>

typedef struct person {
    struct person *next;
    uint64_t number;
} person;

/* Returns the last of them, whose next is number 1; NULL if memory runs out. */
static person *form_ring(fl_heap *heap, uint64_t people)
{
    person *last = NULL;
    for (uint64_t number = 1; number <= people; number++) {
        person *joining = fl_node_new(heap);
        if (!joining)
            return NULL;
        *joining = (person){.next = joining, .number = number};
        if (last) {
            fl_touch(heap, last); /* every use of a node is reported */
            joining->next = last->next;
            last->next = joining;
        }
        last = joining;
    }
    return last;
}

static bool run(fl_heap *heap, const fl_workload_args *args, GError **error)
{
    const uint64_t people = fl_params_count(args->params, "people");
    person *spared = form_ring(heap, people);
    if (!spared)
        return fl_heap_exhausted(heap, error);

    spared = spared->next;
    for (uint64_t left = people; left > 1; left--) {
        fl_touch(heap, spared);
        person *leaving = spared->next;
        spared->next = leaving->next;
        fl_node_free(heap, leaving);
        spared = spared->next;
    }
    const uint64_t survivor = spared->number;
    fl_node_free(heap, spared);

    /* The answer is known: with 2^k + m people, it is number 2m + 1. */
    fl_row_set(args->result, "survivor", fl_count(survivor));
    return survivor == 2 * (people - ((uint64_t)1 << fl_floor_log2(people))) + 1 ||
           fl_fail(error, FL_ERROR_FAILED, "josephus: the wrong person survived");
}

static const fl_workload_type josephus_type = {
    .name = "josephus",
    .summary = "Every second person leaves a ring, until one is left",
    .params =
        (const fl_param[]){
            {"people", FL_PARAM_COUNT, "100000", "the size of the ring", .min = 1, .max = 1e8},
            {0},
        },
    .node_size = sizeof(person),
    .run = run,
};

const fl_plugin fl_plugin_parts = {
    .abi_version = FL_PLUGIN_ABI_VERSION,
    .workloads = (const fl_workload_type *const[]){&josephus_type, NULL},
};
