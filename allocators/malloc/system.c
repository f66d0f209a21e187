#include "allocators/malloc/system.h"

#include "base/bits.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#define LEAST_ADDRESS_SPACE ((size_t)64 << 30)
#define ZERO_BY_DISCARDING  ((size_t)16 << 20)

static pthread_mutex_t mutex = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
static _Thread_local unsigned lock_depth;

void *fl_system_map(size_t size, int protection)
{
    const int saved = errno;
    void *const start = mmap(NULL, size, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    errno = saved;
    return start == MAP_FAILED ? NULL : start;
}

void fl_system_unmap(void *start, size_t size)
{
    const int saved = errno;
    munmap(start, size);
    errno = saved;
}

static char *page_below(char *address)
{
    return address - (uintptr_t)address % (size_t)getpagesize();
}

static char *page_above(char *address)
{
    return page_below(address + getpagesize() - 1);
}

bool fl_system_commit(char *start, size_t size)
{
    const int saved = errno;
    char *const first = page_below(start);
    const bool done = mprotect(first, (size_t)(start + size - first), PROT_READ | PROT_WRITE) == 0;
    errno = saved;
    return done;
}

bool fl_system_discard(char *start, size_t size)
{
    const int saved = errno;
    char *const first = page_above(start);
    char *const end = page_below(start + size);
    const bool done = first < end && madvise(first, (size_t)(end - first), MADV_DONTNEED) == 0;
    errno = saved;
    return done;
}

void fl_system_zero(char *start, size_t size)
{
    if (size < ZERO_BY_DISCARDING || !fl_system_discard(start, size)) {
        memset(start, 0, size);
        return;
    }
    char *const tail = page_below(start + size);
    memset(start, 0, (size_t)(page_above(start) - start));
    memset(tail, 0, (size_t)(start + size - tail));
}

size_t fl_system_address_space(void)
{
    const int saved = errno;
    size_t size = LEAST_ADDRESS_SPACE;
    struct sysinfo machine;
    if (sysinfo(&machine) == 0)
        while (size / 4 < (machine.totalram + machine.totalswap) * machine.mem_unit)
            size *= 2;

    /* Under `ulimit -v`, the program's stacks and files need room too. */
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur / 2 < size)
        size = limit.rlim_cur / 2;
    errno = saved;
    return size;
}

void fl_lock(void)
{
    if (lock_depth++ == 0)
        pthread_mutex_lock(&mutex);
}

void fl_unlock(void)
{
    if (--lock_depth == 0)
        pthread_mutex_unlock(&mutex);
}

void fl_abort_for(const void *block, const char *complaint)
{
    char line[160];
    const int length = snprintf(line, sizeof line, "faultline-malloc: %p %s\n", block, complaint);
    const ssize_t written = write(STDERR_FILENO, line, (size_t)length);
    (void)written;
    abort();
}
