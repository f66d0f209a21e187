#include "base/error.h"

#include <errno.h>

void fl_set_errno_error(GError **error, fl_error_code code, const char *format, ...)
{
    const int cause = errno;
    va_list args;
    va_start(args, format);
    g_autofree char *what = g_strdup_vprintf(format, args);
    va_end(args);
    g_set_error(error, FL_ERROR, (int)code, "%s: %s", what, g_strerror(cause));
}
