/* Whether a loaded library really is the allocator. Needs only the C library, so that it can run
 * in a bare program as well as in the harness. */
#pragma once

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <malloc.h>
#include <stdbool.h>

/* The definition of `name` in `library` itself, not in one that it depends on; or NULL. */
static inline void *fl_own_symbol(void *library, const char *name)
{
    void *const symbol = dlsym(library, name);
    void *expected = NULL;
    void *definer = NULL;
    Dl_info unused;
    const bool known = symbol && dlinfo(library, RTLD_DI_LINKMAP, (void *)&expected) == 0 &&
                       dladdr1(symbol, &unused, &definer, RTLD_DL_LINKMAP);
    return known && definer == expected ? symbol : NULL;
}

/* Sets a function pointer from dlsym's result, which ISO C has no cast for. */
#define FL_BIND(function, symbol) (*(void **)&(function) = (symbol))

/* NULL if `library` serves requests itself; otherwise what it does, to follow its name. Nothing
 * else in the process may have used glibc's heap. */
static inline const char *fl_takeover_failure(void *library)
{
    void *(*allocate)(size_t);
    void (*release)(void *);
    if (!FL_BIND(allocate, fl_own_symbol(library, "malloc")))
        return "defines no malloc";
    if (!FL_BIND(release, fl_own_symbol(library, "free")))
        return "defines no free";

    void *const block = allocate(1);
    if (!block)
        return "cannot allocate one byte";
    int (*sanitizer_owns)(const void *);
    if (FL_BIND(sanitizer_owns, dlsym(RTLD_DEFAULT, "__sanitizer_get_ownership")) &&
        sanitizer_owns(block))
        return "reaches the sanitizer's malloc; use a build without sanitizers";
    release(block);

    void *const libc = dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD);
    struct mallinfo2 (*glibc_usage)(void);
    if (!libc || !FL_BIND(glibc_usage, dlsym(libc, "mallinfo2")))
        return "cannot be checked without glibc 2.33 or later";
    const struct mallinfo2 usage = glibc_usage();
    const bool forwards = library != libc && usage.arena + usage.hblkhd > 0;
    dlclose(libc);
    return forwards ? "forwards its requests to glibc's malloc" : NULL;
}
