/* Runs a built-in workload on plain malloc, with nothing listening to its references:
 *
 *     native-workload NAME [SETTING...]
 *
 * It stops where measuring ends, so that a recording covers what a simulation counts. */
#include "workloads/host.h"
#include "workloads/registry.h"

#include <stdlib.h>
#include <unistd.h>

static fl_allocator *create(const fl_allocator_type *type, const fl_allocator_config *config,
                            GError **error)
{
    static fl_allocator only;
    (void)type, (void)config, (void)error;
    return &only;
}

/* The test picks out the workload's blocks by this name. */
static void *allocate_node(fl_allocator *self, fl_request request)
{
    (void)self;
    return malloc(request.size);
}

static void release(fl_allocator *self, void *block, size_t size)
{
    (void)self, (void)size;
    free(block);
}

static void stop_at_end(void *context, bool begins)
{
    (void)context;
    if (!begins)
        _exit(EXIT_SUCCESS);
}

int main(int argc, char **argv)
{
    static const fl_allocator_type plain_malloc = {
        .name = "malloc",
        .flags = FL_ALLOCATOR_EXTERNAL,
        .create = create,
        .allocate = allocate_node,
        .release = release,
    };
    const fl_workload_type *const *type = fl_program_workloads;
    while (argc > 1 && *type && !g_str_equal((*type)->name, argv[1]))
        type++;
    fl_heap_config config = {.allocator = &plain_malloc, .listener.measuring = stop_at_end};
    if (argc < 2 || !*type ||
        !fl_geometry_resolve(&config.geometry, *type, &plain_malloc, true, NULL))
        return EXIT_FAILURE;

    fl_heap *heap = fl_heap_new(&config, NULL);
    const fl_workload_args args = {
        .params = fl_params_new(argv[1], (*type)->params, (const char *const *)argv + 2, NULL),
        .seed = 1,
        .result = &(fl_row){0},
    };
    if (heap && args.params)
        (*type)->run(heap, &args, NULL);
    return EXIT_FAILURE;
}
