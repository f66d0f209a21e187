/* The least that a malloc can be. It grows the program break and never frees, and its functions
 * call each other through the dynamic linker. */
#include <malloc.h>
#include <stdint.h>
#include <unistd.h>

void *memalign(size_t alignment, size_t size)
{
    const size_t padding = -(uintptr_t)sbrk(0) % alignment;
    char *const start = sbrk((intptr_t)(padding + size));
    return (intptr_t)start == -1 ? NULL : start + padding;
}

void *malloc(size_t size)
{
    return memalign(16, size);
}

void *calloc(size_t count, size_t size)
{
    return malloc(count * size);
}

void free(void *block)
{
    (void)block;
}
