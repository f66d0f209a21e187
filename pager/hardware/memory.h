/* A process's real memory: how much of it is resident, and whether it comes in huge pages. */
#pragma once

#include "base/error.h"
#include "base/row.h"

#include <sys/types.h>

/* Bytes, or null where /proc does not tell. `process` is 0 for this one. */
fl_value fl_rss(pid_t process);
fl_value fl_peak_rss(pid_t process);
fl_value fl_huge_page_bytes(pid_t process);

/* Lowers this process's peak to its present size; false if the kernel will not. */
bool fl_peak_rss_reset(void);

/* Whether the kernel has the page at `address` in memory; a system call, and no reference. */
bool fl_is_in_memory(const void *address);

/* Transparent huge pages. */
typedef enum fl_thp {
    FL_THP_OFF,    /* none, whatever the system or a malloc prefers */
    FL_THP_ON,     /* allowed, and asked for where that is possible */
    FL_THP_SYSTEM, /* left as the system has it */
} fl_thp;

extern const char *const fl_thp_names[]; /* NULL-terminated, in that order */

/* The system's policy, "always", "madvise" or "never"; NULL if the kernel has no huge pages. */
const char *fl_thp_system_policy(void);

/* Whether the system's policy leaves room for `thp`; if not, FL_ERROR_UNAVAILABLE. */
bool fl_thp_available(fl_thp thp, GError **error);

/* For this process and the programs that it executes. Safe between fork and exec; sets errno. */
bool fl_thp_apply(fl_thp thp);

/* Asks for huge pages in a range, if `thp` is FL_THP_ON. Sets errno. */
bool fl_thp_advise(fl_thp thp, void *start, size_t size);
