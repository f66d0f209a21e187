/* The trace formats, from the most distinctive to the least, which is the order of detection. */
#include "workloads/registry.h"

#include "base/text.h"
#include "workloads/traces/format.h"

#pragma weak fl_native_format
#pragma weak fl_android_format
#pragma weak fl_mtrace_format
#pragma weak fl_heaptrack_format
#pragma weak fl_rep_format
#pragma weak fl_csv_format
#pragma weak fl_intervals_format
#pragma weak fl_lackey_format
#pragma weak fl_addresses_format
#pragma weak fl_numbers_format
#pragma weak fl_oracle_general_format

static const fl_trace_format *const formats[] = {
    &fl_native_format,    &fl_android_format, &fl_mtrace_format,         &fl_heaptrack_format,
    &fl_rep_format,       &fl_csv_format,     &fl_intervals_format,      &fl_lackey_format,
    &fl_addresses_format, &fl_numbers_format, &fl_oracle_general_format,
};

const fl_trace_format *fl_trace_format_at(size_t index)
{
    for (size_t i = 0; i < G_N_ELEMENTS(formats); i++)
        if (formats[i] && index-- == 0)
            return formats[i];
    return NULL;
}

const fl_trace_format *fl_trace_format_find(const char *name, GError **error)
{
    const char *names[G_N_ELEMENTS(formats) + 1] = {0};
    for (size_t i = 0; fl_trace_format_at(i); i++)
        names[i] = fl_trace_format_at(i)->name;
    const int index = fl_name_find("trace format", name, names, error);
    return index < 0 ? NULL : fl_trace_format_at((size_t)index);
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
