/* What `heaptrack --raw` writes. A line starts with one character for its kind. Those that matter
 * here are "+ SIZE BACKTRACE POINTER" and "- POINTER", in hexadecimal, and "X COMMAND". A
 * backtrace's number serves as the site, and a realloc appears as a free and an allocation. */
#include "workloads/traces/blocks/scan.h"

static bool parse_allocation(fl_scan *scan, fl_ledger *ledger, GError **error)
{
    fl_event event = {.size = fl_scan_hex(scan, "a hexadecimal size")};
    event.site = (uint32_t)fl_scan_hex(scan, "a backtrace's number");
    event.address = fl_scan_hex(scan, "a pointer");
    return fl_scan_end(scan) && fl_ledger_allocate(ledger, event.address, event, error);
}

static bool parse_free(fl_scan *scan, fl_ledger *ledger)
{
    const uint64_t pointer = fl_scan_hex(scan, "a pointer");
    if (!fl_scan_end(scan))
        return false;
    fl_ledger_release(ledger, pointer, 0);
    return true;
}

static bool parse(fl_line_reader *reader, fl_scan *scan, fl_ledger *ledger, GError **error)
{
    if (fl_scan_word(scan, "+"))
        return parse_allocation(scan, ledger, error);
    if (fl_scan_word(scan, "-"))
        return parse_free(scan, ledger);

    const char kind = scan->next[0];
    if (!g_ascii_isalpha(kind) || !fl_scan_word(scan, (char[]){g_ascii_tolower(kind), '\0'})) {
        fl_scan_expect(scan, "a heaptrack record");
        return false;
    }
    if (kind == 'a')
        return fl_fail(error, FL_ERROR_INPUT,
                       "heaptrack has interpreted this file, which loses the block that each free "
                       "releases; record with `heaptrack --raw`");
    if (kind == 'X' && fl_row_get(&reader->info->details, "command").kind == FL_VALUE_NULL)
        fl_row_set(&reader->info->details, "command", fl_text(scan->next));
    return true;
}

/* The first line has the versions of heaptrack and, if it is recent, of the format. */
static bool detect(const fl_trace_sample *sample)
{
    fl_scan scan = {.next = *fl_sample_past_comments(sample)};
    if (!scan.next || !fl_scan_word(&scan, "v"))
        return false;
    fl_scan_hex(&scan, "a version");
    if (!fl_scan_is_at_end(&scan))
        fl_scan_hex(&scan, "a version");
    return fl_scan_end(&scan);
}

static void *open_reader(fl_input *input, fl_trace_info *info, GError **error)
{
    info->has_addresses = true;
    return fl_line_reader_new(sizeof(fl_line_reader), parse, input, info, error);
}

const fl_trace_format fl_heaptrack_format = {
    .name = "heaptrack",
    .summary = "The output of heaptrack --raw",
    .kind = FL_TRACE_BLOCKS,
    .detect = detect,
    .open = open_reader,
    .close = g_free,
    .read_events = fl_line_reader_read,
};
