/* Has an allocator built in, which no preloaded library can come before. */
#include <stdlib.h>

void *malloc(size_t size)
{
    static _Alignas(16) char pool[4096];
    return size <= sizeof pool ? pool : NULL;
}

int main(void)
{
    return malloc(1) == NULL;
}
