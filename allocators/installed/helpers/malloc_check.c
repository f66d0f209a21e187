/* An ordinary program, run with LIBRARY preloaded: `faultline-malloc-check LIBRARY`.
 * It prints "[ok]" if the library has become its malloc, and otherwise what is wrong. */
#include "allocators/installed/takeover.h"

#include <stdio.h>

static const char *failure(const char *path)
{
    void *const library = dlopen(path, RTLD_LAZY | RTLD_NOLOAD);
    if (!library)
        return "is not a shared library that this machine can preload";
    const char *const failed = fl_takeover_failure(library);
    if (!failed && dlsym(RTLD_DEFAULT, "malloc") != dlsym(library, "malloc"))
        return "is hidden by another preloaded malloc";
    return failed;
}

int main(int argc, char **argv)
{
    if (argc != 2)
        return 2;
    const char *const failed = failure(argv[1]);
    return fputs(failed ? failed : "[ok]", stdout) == EOF;
}
