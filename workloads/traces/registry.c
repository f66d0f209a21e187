/* The trace formats, from the most distinctive to the least, which is the order of detection. */
#include "workloads/registry.h"

#include "base/text.h"
#include "workloads/traces/format.h"

static const fl_trace_format *const formats[] = {
    &fl_native_format,    &fl_android_format, &fl_mtrace_format,         &fl_heaptrack_format,
    &fl_rep_format,       &fl_csv_format,     &fl_intervals_format,      &fl_lackey_format,
    &fl_addresses_format, &fl_numbers_format, &fl_oracle_general_format,
};

const fl_trace_format *fl_trace_format_at(size_t index)
{
    return index < G_N_ELEMENTS(formats) ? formats[index] : NULL;
}

const fl_trace_format *fl_trace_format_find(const char *name, GError **error)
{
    const char *names[G_N_ELEMENTS(formats) + 1] = {0};
    for (size_t i = 0; i < G_N_ELEMENTS(formats); i++)
        names[i] = formats[i]->name;
    const int index = fl_name_find("trace format", name, names, error);
    return index < 0 ? NULL : formats[index];
}

bool fl_trace_format_describe(size_t index, const char **name, const char **summary)
{
    const fl_trace_format *format = fl_trace_format_at(index);
    if (!format)
        return false;
    *name = format->name;
    *summary = format->summary;
    return true;
}
