/* Finds a malloc's library without loading it, which would run its constructors in the harness. */
#include "allocators/installed/library.h"

#include "base/helper.h"

#include <dlfcn.h>

/* Where the loader looks: LD_LIBRARY_PATH, then the system's folders. It knows of /usr/local only
 * through its cache, which has no interface. */
static GPtrArray *library_folders(void)
{
    GPtrArray *folders = g_ptr_array_new_with_free_func(g_free);
    void *const program = dlopen(NULL, RTLD_LAZY);
    Dl_serinfo size;
    if (dlinfo(program, RTLD_DI_SERINFOSIZE, &size) == 0) {
        g_autofree Dl_serinfo *search = g_malloc(MAX(size.dls_size, sizeof size));
        *search = size;
        const Dl_serpath *const paths = search->dls_serpath;
        if (dlinfo(program, RTLD_DI_SERINFO, search) == 0)
            for (unsigned i = 0; i < search->dls_cnt; i++)
                g_ptr_array_add(folders, g_strdup(paths[i].dls_name));
    }
    dlclose(program);
    g_ptr_array_add(folders, g_strdup("/usr/local/lib"));
    g_ptr_array_add(folders, g_strdup("/usr/local/lib64"));
    return folders;
}

static char *find_soname(const char *const *sonames)
{
    g_autoptr(GPtrArray) folders = library_folders();
    for (unsigned i = 0; i < folders->len; i++)
        for (const char *const *soname = sonames; *soname; soname++) {
            g_autofree char *path = g_build_filename(folders->pdata[i], *soname, NULL);
            if (g_file_test(path, G_FILE_TEST_IS_REGULAR))
                return g_canonicalize_filename(path, NULL);
        }
    return NULL;
}

char *fl_installed_library(const fl_allocator_type *type, GError **error)
{
    if (type->create != fl_malloc_create) {
        fl_fail(error, FL_ERROR_INPUT,
                "%s is not a malloc library, so it cannot run a program; try glibc, jemalloc, "
                "mimalloc, tcmalloc, faultline or a library's path",
                type->name);
        return NULL;
    }
    const fl_malloc_library *const library = type->data;
    if (library->path)
        return g_strdup(library->path);
    if (library->helper)
        return fl_helper_find(library->helper, error);

    char *const path = find_soname(library->sonames);
    if (!path)
        fl_fail(error, FL_ERROR_UNAVAILABLE, "%s is not installed (sudo apt install %s)",
                library->sonames[0], library->package);
    return path;
}

const char *fl_installed_package(const fl_allocator_type *type)
{
    const fl_malloc_library *const library = type->data;
    return type->create == fl_malloc_create ? library->package : NULL;
}
