/* The log of glibc's mtrace(3). After an optional "@ CALLER", a line is one of
 *
 *     + POINTER SIZE     an allocation          < OLD_POINTER      realloc, with the next line:
 *     - POINTER          a free                 > POINTER SIZE
 *     = Start, = End     marks                  ! POINTER SIZE     a realloc that failed
 *
 * in hexadecimal. A caller ends with "[ADDRESS]", and its path may hold blanks. */
#include "workloads/traces/blocks/scan.h"

#include <string.h>

typedef struct reader {
    fl_line_reader base;
    GHashTable *sites;
    GString *caller;
    uint64_t old_pointer; /* from a '<' that awaits its '>'; otherwise 0 */
} reader;

static uint32_t scan_caller(reader *self, fl_scan *scan)
{
    if (!fl_scan_word(scan, "@"))
        return 0;
    const char *bracket = strrchr(scan->next, ']');
    const char *end = bracket ? bracket + 1 : scan->next + strcspn(scan->next, " \t");
    g_string_truncate(self->caller, 0);
    g_string_append_len(self->caller, scan->next, end - scan->next);
    scan->next = end + strspn(end, " \t");
    return fl_site_number(self->sites, self->base.info, self->caller->str);
}

static char scan_sign(const reader *self, fl_scan *scan)
{
    const char sign[] = {*scan->next, '\0'};
    if (*sign && strchr(self->old_pointer ? ">" : "+-<!", *sign) && fl_scan_word(scan, sign))
        return *sign;
    fl_scan_expect(scan, self->old_pointer ? "the '>' that follows a '<'" : "+, -, < or !");
    return '\0';
}

static bool parse(fl_line_reader *base, fl_scan *scan, fl_ledger *ledger, GError **error)
{
    reader *self = (reader *)base;
    if (fl_scan_word(scan, "="))
        return true;
    fl_event event = {.site = scan_caller(self, scan)};
    const char sign = scan_sign(self, scan);
    const uint64_t pointer = event.address = fl_scan_hex(scan, "a pointer");
    if (sign != '-' && sign != '<')
        event.size = fl_scan_hex(scan, "a hexadecimal size");
    if (!fl_scan_end(scan))
        return false;

    const uint64_t old_pointer = self->old_pointer;
    self->old_pointer = sign == '<' ? pointer : 0;
    if (sign == '-')
        fl_ledger_release(ledger, pointer, 0);
    else if (sign != '<')
        return fl_ledger_reallocate(ledger, old_pointer, sign == '!' ? 0 : pointer, event, error);
    return true;
}

static bool read_events(void *state, fl_ledger *ledger, GError **error)
{
    reader *self = state;
    if (!fl_line_reader_read(self, ledger, error))
        return false;
    if (self->base.has_ended && self->old_pointer)
        self->base.info->is_incomplete = true;
    return true;
}

static bool detect(const fl_trace_sample *sample)
{
    fl_scan scan = {.next = *fl_sample_past_comments(sample)};
    if (!scan.next)
        return false;
    if (fl_scan_word(&scan, "="))
        return fl_scan_word(&scan, "start");
    return (fl_scan_word(&scan, "@") || fl_scan_word(&scan, "+") || fl_scan_word(&scan, "-")) &&
           strstr(scan.next, "0x");
}

static void *open_reader(fl_input *input, fl_trace_info *info, GError **error)
{
    info->has_addresses = true;
    reader *self = fl_line_reader_new(sizeof *self, parse, input, info, error);
    if (self) {
        self->sites = fl_site_numbers_new();
        self->caller = g_string_new(NULL);
    }
    return self;
}

static void close_reader(void *state)
{
    reader *self = state;
    g_string_free(self->caller, true);
    g_hash_table_unref(self->sites);
    g_free(self);
}

const fl_trace_format fl_mtrace_format = {
    .name = "mtrace",
    .summary = "glibc's mtrace log: '@ CALLER + PTR SIZE' lines",
    .kind = FL_TRACE_BLOCKS,
    .detect = detect,
    .open = open_reader,
    .close = close_reader,
    .read_events = read_events,
};
