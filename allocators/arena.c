#include "allocators/arena.h"

#include "base/bits.h"
#include "base/text.h"

#include <sys/mman.h>
#include <unistd.h>

bool fl_arena_init(fl_arena *arena, size_t size, GError **error)
{
    *arena = (fl_arena){0};
    const size_t length = fl_align_up(size, (size_t)getpagesize());
    char *const start = mmap(NULL, length + FL_ARENA_ALIGNMENT, PROT_READ | PROT_WRITE,
                             MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED)
        return fl_fail_errno(error, FL_ERROR_FAILED,
                             "cannot reserve %s of address space (--address-space asks for less)",
                             fl_bytes_text(size).text);

    const size_t before = fl_align_up((uintptr_t)start, FL_ARENA_ALIGNMENT) - (uintptr_t)start;
    if (before > 0)
        munmap(start, before);
    munmap(start + before + length, FL_ARENA_ALIGNMENT - before);
    *arena = (fl_arena){.base = start + before, .size = size};
    return true;
}

void fl_arena_clear(fl_arena *arena)
{
    if (arena->base)
        munmap(arena->base, arena->size);
    *arena = (fl_arena){0};
}
