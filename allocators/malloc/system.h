/* What the malloc needs from the system. None of it allocates, and none of it changes errno. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define FL_PAGE_SHIFT 12 /* of the pages that pools cut up, whatever the machine's are */
#define FL_PAGE_SIZE  ((size_t)1 << FL_PAGE_SHIFT)

/* Zeroed memory with the mmap `protection`, or NULL. Only what is writable counts as committed. */
void *fl_system_map(size_t size, int protection);
void fl_system_unmap(void *start, size_t size);

/* Makes writable each machine page that the range overlaps; false if the system refuses. */
bool fl_system_commit(char *start, size_t size);

/* Gives back each machine page that lies wholly in the range. Those then read as zeros. */
bool fl_system_discard(char *start, size_t size);

/* Zeroes the range, without touching most of a very large one. */
void fl_system_zero(char *start, size_t size);

/* How much address space the heap should ask for. */
size_t fl_system_address_space(void);

/* The one lock, for everything that threads share. A thread may take it again while it holds it,
 * which lets other libraries' fork handlers allocate. */
void fl_lock(void);
void fl_unlock(void);

_Noreturn void fl_abort_for(const void *block, const char *complaint) __attribute__((cold));
