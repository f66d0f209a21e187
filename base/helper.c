#include "base/helper.h"

#include <dlfcn.h>

char *fl_helper_find(const char *built_at, GError **error)
{
    static const char inside_library = 0;
    Dl_info library;
    if (!dladdr(&inside_library, &library)) {
        fl_fail(error, FL_ERROR_UNAVAILABLE, "cannot tell where libfaultline was loaded from");
        return NULL;
    }
    g_autofree char *folder = g_path_get_dirname(library.dli_fname);
    g_autofree char *name = g_path_get_basename(built_at);
    g_autofree char *private_name = g_build_filename("faultline", name, NULL);

    const char *const candidates[] = {built_at, private_name, name};
    for (size_t i = 0; i < G_N_ELEMENTS(candidates); i++) {
        g_autofree char *path = g_build_filename(folder, candidates[i], NULL);
        if (g_file_test(path, G_FILE_TEST_IS_REGULAR))
            return g_canonicalize_filename(path, NULL);
    }
    fl_fail(error, FL_ERROR_UNAVAILABLE, "%s is missing from %s", name, folder);
    return NULL;
}
