#include "pager/hardware/meter.h"

#include <sys/time.h>

const char *const fl_default_events[] = {"dTLB-load-misses", "cycles", "instructions", NULL};

/* Every meter begins with these. */
enum {
    ALL_FAULTS,
    MINOR_FAULTS,
    MAJOR_FAULTS,
    FAULT_COUNTERS
};
static const char *const fault_events[] = {"faults", "minor-faults", "major-faults", NULL};

struct fl_meter {
    struct rusage before, after;
    bool includes_kernel; /* in the fault counters */
    size_t count;
    const char *columns[FAULT_COUNTERS + FL_MAX_EVENTS];
    fl_counter counters[FAULT_COUNTERS + FL_MAX_EVENTS];
};

const char *fl_event_column(const char *event)
{
    g_autofree char *column = g_ascii_strdown(event, -1);
    return g_intern_string(g_strcanon(column, G_CSET_a_2_z G_CSET_DIGITS, '_'));
}

static bool has_column(const fl_meter *meter, const char *column)
{
    for (size_t i = 0; i < meter->count; i++)
        if (g_str_equal(meter->columns[i], column))
            return true;
    return false;
}

/* A program's faults include those in its system calls where that is allowed, as with perf stat. */
static fl_counter open_counter(fl_meter *meter, struct perf_event_attr event, pid_t process)
{
    if (process != FL_THIS_THREAD && meter->count < FAULT_COUNTERS) {
        struct perf_event_attr wider = event;
        wider.exclude_kernel = false;
        const fl_counter counter = fl_counter_open(wider, process);
        meter->includes_kernel = !counter.refusal;
        if (meter->includes_kernel)
            return counter;
    }
    return fl_counter_open(event, process);
}

static bool add_events(fl_meter *meter, const char *const *events, pid_t process, GError **error)
{
    for (const char *const *name = events; *name; name++) {
        struct perf_event_attr event;
        if (!fl_event_encode(*name, &event, error))
            return false;
        const char *const column = fl_event_column(*name);
        if (has_column(meter, column))
            continue;
        if (meter->count == G_N_ELEMENTS(meter->counters))
            return fl_fail(error, FL_ERROR_INPUT, "more than %d events", FL_MAX_EVENTS);
        meter->columns[meter->count] = column;
        meter->counters[meter->count] = open_counter(meter, event, process);
        meter->count++;
    }
    return true;
}

fl_meter *fl_meter_new(const char *const *events, pid_t process, GError **error)
{
    g_autoptr(fl_meter) meter = g_new0(fl_meter, 1);
    if (!add_events(meter, fault_events, process, error) ||
        !add_events(meter, events, process, error))
        return NULL;
    return g_steal_pointer(&meter);
}

void fl_meter_free(fl_meter *meter)
{
    for (size_t i = 0; meter && i < meter->count; i++)
        fl_counter_close(&meter->counters[i]);
    g_free(meter);
}

/* ---- Counting ---- */

void fl_meter_start(fl_meter *meter)
{
    /* A rehearsal takes the faults on this code and data, which would otherwise fall between one
     * counter's start and the next's. */
    fl_meter_stop(meter);
    getrusage(RUSAGE_SELF, &meter->before);
    for (size_t i = 0; i < meter->count; i++)
        fl_counter_start(&meter->counters[i]);
}

void fl_meter_stop(fl_meter *meter)
{
    for (size_t i = meter->count; i-- > 0;)
        fl_counter_stop(&meter->counters[i]);
    getrusage(RUSAGE_SELF, &meter->after);
}

void fl_meter_child_ended(fl_meter *meter, const struct rusage *usage)
{
    meter->after = *usage;
}

fl_reading fl_meter_faults(const fl_meter *meter)
{
    return fl_counter_read(&meter->counters[ALL_FAULTS]);
}

bool fl_meter_counts_kernel_faults(const fl_meter *meter)
{
    return meter->includes_kernel || meter->counters[ALL_FAULTS].refusal;
}

fl_reading fl_meter_trapped_faults(const fl_meter *meter)
{
    fl_reading trapped = fl_meter_faults(meter);
    for (size_t i = MINOR_FAULTS; i <= MAJOR_FAULTS && !trapped.missing; i++) {
        const fl_reading served = fl_counter_read(&meter->counters[i]);
        trapped.value -= MIN(served.value, trapped.value);
        trapped.missing = served.missing;
    }
    return trapped;
}

/* ---- Columns ---- */

static bool perf_counts_faults(const fl_reading *readings)
{
    return !readings[ALL_FAULTS].missing && !readings[MINOR_FAULTS].missing &&
           !readings[MAJOR_FAULTS].missing;
}

static void take_faults_from_usage(const fl_meter *meter, fl_reading *readings)
{
    const uint64_t minor = (uint64_t)(meter->after.ru_minflt - meter->before.ru_minflt);
    const uint64_t major = (uint64_t)(meter->after.ru_majflt - meter->before.ru_majflt);
    readings[ALL_FAULTS] = (fl_reading){.value = minor + major, .coverage = 1};
    readings[MINOR_FAULTS] = (fl_reading){.value = minor, .coverage = 1};
    readings[MAJOR_FAULTS] = (fl_reading){.value = major, .coverage = 1};
}

/* Neighbours that are missing for one reason share it. */
static fl_value explain_missing(const fl_meter *meter, const fl_reading *readings)
{
    g_autoptr(GString) text = g_string_new(NULL);
    for (size_t i = 0; i < meter->count; i++) {
        if (!readings[i].missing)
            continue;
        g_string_append(text, meter->columns[i]);
        if (i + 1 < meter->count && g_strcmp0(readings[i + 1].missing, readings[i].missing) == 0)
            g_string_append(text, ", ");
        else
            g_string_append_printf(text, ": %s; ", readings[i].missing);
    }
    return text->len > 0 ? fl_text(g_string_truncate(text, text->len - 2)->str) : fl_null();
}

static double microseconds_between(struct timeval start, struct timeval end)
{
    struct timeval span;
    timersub(&end, &start, &span);
    return (double)(span.tv_sec * G_USEC_PER_SEC + span.tv_usec);
}

static void report_times(const fl_meter *meter, fl_row *row)
{
    const double user = microseconds_between(meter->before.ru_utime, meter->after.ru_utime);
    const double system = microseconds_between(meter->before.ru_stime, meter->after.ru_stime);
    fl_row_set(row, "cpu_seconds", fl_real((user + system) / G_USEC_PER_SEC));
    fl_row_set(row, "user_seconds", fl_real(user / G_USEC_PER_SEC));
    fl_row_set(row, "system_seconds", fl_real(system / G_USEC_PER_SEC));
}

void fl_meter_report(const fl_meter *meter, fl_row *row)
{
    fl_reading readings[G_N_ELEMENTS(meter->counters)] = {0};
    for (size_t i = 0; i < meter->count; i++)
        readings[i] = fl_counter_read(&meter->counters[i]);
    const bool from_perf = perf_counts_faults(readings);
    if (!from_perf)
        take_faults_from_usage(meter, readings);

    double coverage = 1;
    for (size_t i = 0; i < meter->count; i++) {
        const fl_reading reading = readings[i];
        fl_row_set(row, meter->columns[i], reading.missing ? fl_null() : fl_count(reading.value));
        if (!reading.missing)
            coverage = MIN(coverage, reading.coverage);
    }
    report_times(meter, row);
    fl_row_set(row, "fault_source", fl_text(from_perf ? "perf" : "getrusage"));
    fl_row_set(row, "multiplexed", fl_bool(coverage < 1));
    fl_row_set(row, "counter_coverage", fl_real(coverage));
    fl_row_set(row, "unmeasured", explain_missing(meter, readings));
}
