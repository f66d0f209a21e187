/* A strategy under test. */
#pragma once

#include "allocators/fixed/strategy.h"
#include "allocators/registry.h"
#include "tests/support/test.h"

/* An allocator and its arena. Blocks are named by their offsets. */
typedef struct subject {
    fl_arena arena;
    fl_allocator *allocator;
    size_t block_size;
} subject;

static inline void subject_init(subject *self, const fl_allocator_type *type, size_t arena_size,
                                fl_allocator_config config, const char *setting)
{
    g_autoptr(GError) error = NULL;
    ck_assert(fl_arena_init(&self->arena, arena_size, NULL));
    config.arena = &self->arena;
    self->block_size = config.block_size;
    self->allocator = fl_allocator_new(type, config, (const char *[]){setting, NULL}, &error);
    assert_no_error(error);
}

static inline void subject_clear(subject *self)
{
    g_autoptr(GError) error = NULL;
    self->allocator->type->check(self->allocator, &error);
    assert_no_error(error);
    fl_allocator_free(self->allocator);
    fl_arena_clear(&self->arena);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(subject, subject_clear)

/* `evicted` has a bit for each of the first 16-byte pages, or is NULL. */
static inline bool is_resident(void *evicted, const void *address)
{
    return !evicted || !(*(unsigned *)evicted >> (uintptr_t)address % 512 / 16 & 1);
}

static inline fl_allocator_config geometry(size_t page_size, size_t block_size)
{
    return (fl_allocator_config){
        .page_size = page_size, .block_size = block_size, .residency = {is_resident, NULL}};
}

/* -1 if there is no room. */
static inline ptrdiff_t place(subject *self, fl_request request)
{
    const char *const block = self->allocator->type->allocate(self->allocator, request);
    return block ? block - self->arena.base : -1;
}

static inline ptrdiff_t take(subject *self)
{
    return place(self, (fl_request){.size = self->block_size, .alignment = 1});
}

static inline void give(subject *self, ptrdiff_t offset)
{
    self->allocator->type->release(self->allocator, self->arena.base + offset, self->block_size);
}

static inline ptrdiff_t take_sized(subject *self, size_t size, uint32_t alignment)
{
    return place(self, (fl_request){.size = size, .alignment = alignment});
}
