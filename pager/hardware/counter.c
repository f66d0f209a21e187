#include "pager/hardware/counter.h"

#include <errno.h>
#include <stdlib.h>

bool fl_perf_paranoid_level(int *level)
{
    g_autofree char *text = NULL;
    if (!g_file_get_contents("/proc/sys/kernel/perf_event_paranoid", &text, NULL, NULL))
        return false;
    *level = (int)strtol(text, NULL, 10);
    return true;
}

static const char *why_forbidden(const struct perf_event_attr *event)
{
    const int needed = event->exclude_kernel ? 2 : 1;
    int level;
    if (!fl_perf_paranoid_level(&level) || level <= needed)
        return "perf_event_open is forbidden here, as by a container's seccomp profile";
    g_autofree char *text =
        g_strdup_printf("kernel.perf_event_paranoid is %d, and must be at most %d", level, needed);
    return g_intern_string(text);
}

const char *fl_counter_refusal(const struct perf_event_attr *event, int error_number)
{
    switch (error_number) {
    case EACCES:
    case EPERM:
        return why_forbidden(event);
    case ENOSYS:
        return "perf_event_open is absent from this kernel or sandbox";
    case ENOENT:
    case ENODEV:
    case EOPNOTSUPP:
        return "this machine has no such counter";
    case EINVAL:
        return "the kernel cannot count this event for one process";
    default:
        return g_strerror(error_number);
    }
}

fl_counter fl_counter_open(struct perf_event_attr event, pid_t process)
{
    event.read_format = PERF_FORMAT_TOTAL_TIME_ENABLED | PERF_FORMAT_TOTAL_TIME_RUNNING;
    event.disabled = true;
    event.inherit = process != FL_THIS_THREAD;
    event.enable_on_exec = process != FL_THIS_THREAD;

    const int any_cpu = -1;
    const int no_group = -1;
    const int file = perf_event_open(&event, process, any_cpu, no_group, PERF_FLAG_FD_CLOEXEC);
    return (fl_counter){
        .file = file,
        .refusal = file < 0 ? fl_counter_refusal(&event, errno) : NULL,
    };
}

void fl_counter_close(fl_counter *counter)
{
    if (counter->file >= 0)
        close(counter->file);
    counter->file = -1;
}

static bool read_raw(const fl_counter *counter, fl_raw_count *raw)
{
    return read(counter->file, raw, sizeof *raw) == sizeof *raw;
}

/* PERF_EVENT_IOC_RESET would clear the value but not the two times, and so spoil the scaling. */
void fl_counter_start(fl_counter *counter)
{
    if (counter->file >= 0 && read_raw(counter, &counter->origin))
        ioctl(counter->file, PERF_EVENT_IOC_ENABLE, 0);
}

void fl_counter_stop(const fl_counter *counter)
{
    if (counter->file >= 0)
        ioctl(counter->file, PERF_EVENT_IOC_DISABLE, 0);
}

fl_reading fl_reading_scale(fl_raw_count raw)
{
    if (raw.time_enabled == 0)
        return (fl_reading){.missing = "the counter was never started"};
    if (raw.time_running == 0)
        return (fl_reading){.missing = "the counter never got a turn; ask for fewer events"};
    if (raw.time_running >= raw.time_enabled)
        return (fl_reading){.value = raw.value, .coverage = 1};

    __extension__ typedef unsigned __int128 wide;
    const wide scaled =
        ((wide)raw.value * raw.time_enabled + raw.time_running / 2) / raw.time_running;
    return (fl_reading){
        .value = scaled > UINT64_MAX ? UINT64_MAX : (uint64_t)scaled,
        .coverage = (double)raw.time_running / (double)raw.time_enabled,
    };
}

fl_reading fl_counter_read(const fl_counter *counter)
{
    if (counter->refusal)
        return (fl_reading){.missing = counter->refusal};
    fl_raw_count now;
    if (!read_raw(counter, &now))
        return (fl_reading){.missing = "the counter could not be read"};
    return fl_reading_scale((fl_raw_count){
        .value = now.value - counter->origin.value,
        .time_enabled = now.time_enabled - counter->origin.time_enabled,
        .time_running = now.time_running - counter->origin.time_running,
    });
}
