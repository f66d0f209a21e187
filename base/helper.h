/* Finds the files that are built and installed along with the library, such as preloaded
 * libraries. They are looked for relative to the library itself, so an installation can move. */
#pragma once

#include "base/error.h"

/* `built_at` is the file's path within the build folder. Installed, it lies in the library's
 * folder or in faultline/ below that. Returns an absolute path, or FL_ERROR_UNAVAILABLE. */
char *fl_helper_find(const char *built_at, GError **error);
