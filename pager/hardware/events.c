#include "pager/hardware/events.h"

#include <perfmon/pfmlib_perf_event.h>

static void *initialize(void *unused)
{
    (void)unused;
    return GINT_TO_POINTER(pfm_initialize());
}

static int libpfm_status(void)
{
    static GOnce once = G_ONCE_INIT;
    return GPOINTER_TO_INT(g_once(&once, initialize, NULL));
}

/* Counted in user mode alone, these would always read 0. */
static bool happens_in_kernel(const struct perf_event_attr *event)
{
    return event->type == PERF_TYPE_TRACEPOINT ||
           (event->type == PERF_TYPE_SOFTWARE && (event->config == PERF_COUNT_SW_CONTEXT_SWITCHES ||
                                                  event->config == PERF_COUNT_SW_CPU_MIGRATIONS ||
                                                  event->config == PERF_COUNT_SW_CGROUP_SWITCHES));
}

bool fl_event_encode(const char *name, struct perf_event_attr *attributes, GError **error)
{
    if (libpfm_status() != PFM_SUCCESS)
        return fl_fail(error, FL_ERROR_UNAVAILABLE, "libpfm4 cannot start: %s",
                       pfm_strerror(libpfm_status()));

    *attributes = (struct perf_event_attr){.size = sizeof *attributes};
    pfm_perf_encode_arg_t request = {.attr = attributes, .size = sizeof request};
    const int status = pfm_get_os_event_encoding(name, PFM_PLM3, PFM_OS_PERF_EVENT, &request);
    if (status != PFM_SUCCESS)
        return fl_fail(error, FL_ERROR_INPUT, "event '%s': %s (see 'faultline list events')", name,
                       pfm_strerror(status));
    if (happens_in_kernel(attributes))
        attributes->exclude_kernel = false;
    return true;
}

static void list_unit(GArray *events, const pfm_pmu_info_t *unit)
{
    const bool generic = unit->type == PFM_PMU_TYPE_OS_GENERIC;
    for (int index = unit->first_event; index != -1; index = pfm_get_event_next(index)) {
        pfm_event_info_t event = {.size = sizeof event};
        if (pfm_get_event_info(index, PFM_OS_PERF_EVENT, &event) != PFM_SUCCESS)
            continue;
        /* Each generic event is known by a kernel constant and by the name that perf prints. */
        if (generic && g_str_has_prefix(event.name, "PERF_COUNT_"))
            continue;
        g_autofree char *name = g_ascii_strdown(event.name, -1);
        const fl_event_description description = {
            .name = g_intern_string(name),
            .unit = unit->name,
            .summary = generic && event.equiv ? event.equiv : event.desc,
        };
        g_array_append_val(events, description);
    }
}

GArray *fl_events_list(void)
{
    GArray *events = g_array_new(FALSE, FALSE, sizeof(fl_event_description));
    for (int id = PFM_PMU_NONE; libpfm_status() == PFM_SUCCESS && id < PFM_PMU_MAX; id++) {
        pfm_pmu_info_t unit = {.size = sizeof unit};
        if (pfm_get_pmu_info((pfm_pmu_t)id, &unit) == PFM_SUCCESS && unit.is_present)
            list_unit(events, &unit);
    }
    return events;
}
