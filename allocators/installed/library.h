/* What the types of all real mallocs share. Private to this folder. */
#pragma once

#include "allocators/installed/installed.h"

/* A type's `data`. One of the first three fields says where its library is. */
typedef struct fl_malloc_library {
    const char *path;
    const char *helper;         /* for fl_helper_find */
    const char *const *sonames; /* NULL-terminated, best first */
    const char *package;        /* with `sonames`: Debian's name for it */
} fl_malloc_library;

fl_allocator *fl_malloc_create(const fl_allocator_type *type, const fl_allocator_config *config,
                               GError **error);
void fl_malloc_destroy(fl_allocator *self);
void *fl_malloc_allocate(fl_allocator *self, fl_request request);
void fl_malloc_release(fl_allocator *self, void *block, size_t size);
void *fl_malloc_reallocate(fl_allocator *self, void *block, size_t old_size, fl_request request);
size_t fl_malloc_granted(const fl_allocator *self, const void *block, size_t size);
void fl_malloc_report(const fl_allocator *self, fl_row *row);
bool fl_malloc_available(const fl_allocator_type *type, GError **error);
char **fl_malloc_environment(const fl_allocator_type *type, char **envp);

#define FL_MALLOC_TYPE(type_name, type_summary, library)                                           \
    {                                                                                              \
        .name = (type_name), .summary = (type_summary), .flags = FL_ALLOCATOR_EXTERNAL,            \
        .data = (library), .create = fl_malloc_create, .destroy = fl_malloc_destroy,               \
        .allocate = fl_malloc_allocate, .release = fl_malloc_release,                              \
        .reallocate = fl_malloc_reallocate, .granted = fl_malloc_granted,                          \
        .report = fl_malloc_report, .available = fl_malloc_available,                              \
        .environment = fl_malloc_environment,                                                      \
    }

/* Puts `item` at the front of the colon-separated list in `variable`; takes `envp` over. */
char **fl_environ_prepend(char **envp, const char *variable, const char *item);

/* Whether LD_PRELOAD can name the library at `path`. */
bool fl_preload_can_name(const char *path, GError **error);
