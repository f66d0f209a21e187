/* An allocator as a plug-in: a free list for each power of two, reused oldest first.
 *
 *     cc -shared -fPIC queue.c -o queue.so $(pkg-config --cflags --libs faultline)
 *     faultline run pqsim --plugin ./queue.so --allocator queue,stack,mru
 */
#include <faultline.h>

typedef struct queue_allocator {
    fl_allocator base; /* first, so that a pointer to it is a pointer to the whole */
    fl_arena *arena;
    GQueue free_blocks[64]; /* by log2 of their size; outside the arena, so they touch no page */
} queue_allocator;

static fl_allocator *create(const fl_allocator_type *type, const fl_allocator_config *config,
                            GError **error)
{
    (void)type, (void)error;
    queue_allocator *self = g_new0(queue_allocator, 1);
    self->arena = config->arena;
    return &self->base;
}

static void destroy(fl_allocator *allocator)
{
    queue_allocator *self = (queue_allocator *)allocator;
    for (size_t i = 0; i < G_N_ELEMENTS(self->free_blocks); i++)
        g_queue_clear(&self->free_blocks[i]);
    g_free(self);
}

static void *allocate(fl_allocator *allocator, fl_request request)
{
    queue_allocator *self = (queue_allocator *)allocator;
    if (request.size > self->arena->size)
        return NULL;
    const unsigned order = fl_ceil_log2(request.size);
    GQueue *queue = &self->free_blocks[order];
    if (queue->length > 0 && (uintptr_t)g_queue_peek_head(queue) % request.alignment == 0)
        return g_queue_pop_head(queue);

    const size_t padding = fl_align_up(self->arena->used, request.alignment) - self->arena->used;
    char *fresh = fl_arena_grow(self->arena, padding + ((size_t)1 << order));
    return fresh ? fresh + padding : NULL;
}

static void release(fl_allocator *allocator, void *block, size_t size)
{
    queue_allocator *self = (queue_allocator *)allocator;
    g_queue_push_tail(&self->free_blocks[fl_ceil_log2(size)], block);
}

static const fl_allocator_type queue_type = {
    .name = "queue",
    .summary = "Reuses the block that has been free longest",
    .create = create,
    .destroy = destroy,
    .allocate = allocate,
    .release = release,
};

const fl_plugin fl_plugin_parts = {
    .abi_version = FL_PLUGIN_ABI_VERSION,
    .allocators = (const fl_allocator_type *const[]){&queue_type, NULL},
};
