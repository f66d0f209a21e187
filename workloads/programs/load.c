/* Load profiles: piecewise linear functions of time.
 *
 * Each phase records where it starts, both in time and in work, the integral of the level. So the
 * level, and the inverse of the work, are a binary search and a closed form. The inverse turns a
 * steady Poisson process into one whose rate follows the profile. */
#include "workloads/programs/load.h"

#include "base/text.h"

#include <math.h>
#include <string.h>

#define MAX_LEVEL  1e6
#define MIN_LENGTH 1e-6
#define MAX_LENGTH 1e12

typedef enum load_axis {
    TIME,
    WORK,
    AXIS_COUNT
} load_axis;

typedef struct load_phase {
    double start[AXIS_COUNT];
    double from, to; /* the level at either end */
    double length;   /* INFINITY for a last phase that lasts */
} load_phase;

struct fl_load {
    bool repeats;
    double period[AXIS_COUNT]; /* if it repeats */
    size_t count;
    load_phase phases[];
};

/* Ends `text` at `separator`, and returns what follows; NULL if there is none. */
static char *cut(char *text, const char *separator)
{
    char *found = strstr(text, separator);
    if (!found)
        return NULL;
    *found = '\0';
    return found + strlen(separator);
}

static bool parse_phase(const char *text, bool is_last, load_phase *phase, GError **error)
{
    g_autofree char *from = g_strdup(text);
    const char *length = cut(from, ":");
    const char *to = cut(from, "..");
    phase->length = INFINITY;
    if (!fl_parse_real(from, 0, MAX_LEVEL, &phase->from, error) ||
        !fl_parse_real(to ? to : from, 0, MAX_LEVEL, &phase->to, error))
        return false;
    if (length)
        return fl_parse_real(length, MIN_LENGTH, MAX_LENGTH, &phase->length, error);
    if (to || !is_last)
        return fl_fail(error, FL_ERROR_INPUT, "%s needs a length, as in %s:100",
                       to ? "a ramp" : "a phase before the last", text);
    return true;
}

fl_load *fl_load_parse(const char *text, GError **error)
{
    g_auto(GStrv) items = g_strsplit(text, ",", -1);
    const size_t count = g_strv_length(items);
    g_autoptr(fl_load) load = g_malloc0(sizeof *load + count * sizeof load->phases[0]);
    if (count == 0) {
        g_set_error(error, FL_ERROR, FL_ERROR_INPUT, "parameter load is empty");
        return NULL;
    }
    load->count = count;
    for (size_t i = 0; i < count; i++) {
        load_phase *phase = &load->phases[i];
        if (!parse_phase(items[i], i + 1 == count, phase, error)) {
            g_prefix_error(error, "parameter load, phase %zu: ", i + 1);
            return NULL;
        }
        memcpy(phase->start, load->period, sizeof phase->start);
        load->repeats = isfinite(phase->length);
        if (load->repeats) {
            load->period[TIME] += phase->length;
            load->period[WORK] += phase->length * (phase->from + phase->to) / 2;
        }
    }
    return g_steal_pointer(&load);
}

void fl_load_free(fl_load *load)
{
    g_free(load);
}

double fl_load_peak(const fl_load *load)
{
    double peak = 0;
    for (size_t i = 0; i < load->count; i++)
        peak = fmax(peak, fmax(load->phases[i].from, load->phases[i].to));
    return peak;
}

/* The last phase that starts at or before `position`. */
static const load_phase *phase_at(const fl_load *load, load_axis axis, double position)
{
    size_t low = 0, high = load->count;
    while (high - low > 1) {
        const size_t middle = low + (high - low) / 2;
        if (load->phases[middle].start[axis] <= position)
            low = middle;
        else
            high = middle;
    }
    return &load->phases[low];
}

static double slope(const load_phase *phase)
{
    return (phase->to - phase->from) / phase->length;
}

double fl_load_level(const fl_load *load, double time)
{
    if (load->repeats)
        time = fmod(time, load->period[TIME]);
    const load_phase *phase = phase_at(load, TIME, time);
    return fmax(0, phase->from + slope(phase) * (time - phase->start[TIME]));
}

/* Solves from * t + slope * t^2 / 2 = work, in the form that does not cancel. */
static double time_within(const load_phase *phase, double work)
{
    if (phase->from == phase->to)
        return phase->from > 0 ? work / phase->from : INFINITY;
    const double level = sqrt(fmax(0, phase->from * phase->from + 2 * slope(phase) * work));
    return work > 0 ? 2 * work / (phase->from + level) : 0;
}

double fl_load_time_of(const fl_load *load, double work)
{
    double cycle_start = 0;
    if (load->repeats) {
        if (load->period[WORK] == 0)
            return INFINITY;
        const double rest = fmod(work, load->period[WORK]);
        cycle_start = round((work - rest) / load->period[WORK]) * load->period[TIME];
        work = rest;
    }
    const load_phase *phase = phase_at(load, WORK, work);
    return cycle_start + phase->start[TIME] + time_within(phase, work - phase->start[WORK]);
}

double fl_load_last_drop(const fl_load *load, double duration)
{
    double drop = NAN;
    for (size_t i = 1; i < load->count && !load->repeats; i++) {
        const load_phase *before = &load->phases[i - 1];
        const load_phase *phase = &load->phases[i];
        if (phase->start[TIME] >= duration)
            break;
        if (phase->to < phase->from)
            drop = NAN; /* still falling */
        else if (before->to < before->from || phase->from < before->to)
            drop = phase->start[TIME];
    }
    return drop;
}

void fl_load_start_clock(const fl_load *load, fl_heap *heap, const char *unit, double duration)
{
    fl_heap_start_clock(heap, unit, duration);
    const double drop = fl_load_last_drop(load, duration);
    if (!isnan(drop))
        fl_heap_note_load_drop(heap, drop);
}

char **fl_load_steady_settings(const char *owner, const fl_params *params, double duration)
{
    g_autoptr(fl_load) load = fl_load_parse(fl_params_text(params, "load"), NULL);
    if (!load || isnan(fl_load_last_drop(load, duration)))
        return NULL;
    const double final_level = fl_load_level(load, nextafter(duration, 0));
    char **settings = g_new0(char *, 2);
    settings[0] = g_strdup_printf("%s.load=%s", owner, fl_exact_text(final_level).text);
    return settings;
}
