/* toucher PAGES: takes a known number of faults in each kind of place, each kind in a function
 * of its own. */
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define TOUCHER(name, value)                                                                       \
    __attribute__((noinline)) static void name(volatile char *start, size_t size)                  \
    {                                                                                              \
        const size_t page = (size_t)getpagesize();                                                 \
        for (size_t offset = size; offset >= page; offset -= page)                                 \
            start[offset - page] = (value);                                                        \
    }

/* The values differ so that the compiler does not merge the functions. */
TOUCHER(touch_heap, 1)
TOUCHER(touch_stack, 2)
TOUCHER(touch_file, 3)
TOUCHER(touch_in_thread, 4)
TOUCHER(touch_in_child, 5)

static char *map(size_t size, int flags, int file)
{
    char *const start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | flags, file, 0);
    if (start == MAP_FAILED)
        _exit(1);
    return start;
}

static void *run_thread(void *size)
{
    touch_in_thread(map(*(size_t *)size, MAP_ANONYMOUS, -1), *(size_t *)size);
    return NULL;
}

int main(int argc, char **argv)
{
    if (argc != 2)
        return 2;
    size_t size = strtoul(argv[1], NULL, 10) * (size_t)getpagesize();
    char *const inherited = map(size, MAP_ANONYMOUS, -1);
    if (fork() == 0) {
        touch_in_child(inherited, size);
        _exit(0);
    }
    touch_heap(sbrk((intptr_t)size), size);
    touch_stack(alloca(size), size);
    const int file = memfd_create("touched", 0);
    if (ftruncate(file, (off_t)size) != 0)
        return 1;
    touch_file(map(size, 0, file), size);

    pthread_t thread;
    int status;
    return pthread_create(&thread, NULL, run_thread, &size) || pthread_join(thread, NULL) ||
           wait(&status) < 0 || status;
}
