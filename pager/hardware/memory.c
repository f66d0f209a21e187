#include "pager/hardware/memory.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

/* A line such as "VmRSS:    1234 kB", which is not its file's first. */
static fl_value read_size(pid_t process, const char *file, const char *label)
{
    g_autofree char *path = process ? g_strdup_printf("/proc/%d/%s", (int)process, file)
                                    : g_strdup_printf("/proc/self/%s", file);
    g_autofree char *key = g_strdup_printf("\n%s:", label);
    g_autofree char *text = NULL;
    const char *const line =
        g_file_get_contents(path, &text, NULL, NULL) ? strstr(text, key) : NULL;
    return line ? fl_count(g_ascii_strtoull(line + strlen(key), NULL, 10) * 1024) : fl_null();
}

fl_value fl_rss(pid_t process)
{
    return read_size(process, "status", "VmRSS");
}

fl_value fl_peak_rss(pid_t process)
{
    return read_size(process, "status", "VmHWM");
}

fl_value fl_huge_page_bytes(pid_t process)
{
    return read_size(process, "smaps_rollup", "AnonHugePages");
}

bool fl_peak_rss_reset(void)
{
    const char reset_peak = '5';
    const int file = open("/proc/self/clear_refs", O_WRONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    const bool reset = write(file, &reset_peak, 1) == 1;
    close(file);
    return reset;
}

bool fl_is_in_memory(const void *address)
{
    const char *const page = (const char *)address - (uintptr_t)address % (size_t)getpagesize();
    unsigned char state = 0;
    return mincore((void *)page, 1, &state) == 0 && (state & 1);
}

const char *const fl_thp_names[] = {"off", "on", "system", NULL};

const char *fl_thp_system_policy(void)
{
    g_autofree char *text = NULL; /* "always [madvise] never" */
    if (!g_file_get_contents("/sys/kernel/mm/transparent_hugepage/enabled", &text, NULL, NULL))
        return NULL;
    g_auto(GStrv) parts = g_strsplit_set(text, "[]", 3);
    return g_strv_length(parts) == 3 ? g_intern_string(parts[1]) : NULL;
}

bool fl_thp_available(fl_thp thp, GError **error)
{
    const char *const policy = fl_thp_system_policy();
    return thp != FL_THP_ON || (policy && !g_str_equal(policy, "never")) ||
           fl_fail(error, FL_ERROR_UNAVAILABLE,
                   "transparent huge pages are turned off on this system (see 'faultline doctor')");
}

bool fl_thp_apply(fl_thp thp)
{
    const unsigned long disable = thp == FL_THP_OFF;
    return thp == FL_THP_SYSTEM || prctl(PR_SET_THP_DISABLE, disable, 0UL, 0UL, 0UL) == 0;
}

bool fl_thp_advise(fl_thp thp, void *start, size_t size)
{
    return thp != FL_THP_ON || madvise(start, size, MADV_HUGEPAGE) == 0;
}
