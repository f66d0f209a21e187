/* One page number a line: decimal, or hexadecimal after "0x". A line of "*" is a marker, as in the
 * traces published with LIRS, and not a reference. */
#include "workloads/traces/pages/reference_lines.h"

#include <inttypes.h>

/* A spreadsheet may write 12 as "12.0" or "12.00", whereas "12.000" may mean twelve thousand. */
static void skip_zero_fraction(const char **text)
{
    const char *const point = *text;
    if (point[0] == '.' && point[1] == '0')
        *text += point[2] == '0' ? 3 : 2;
}

static inline bool parse_number(const char *line, uint64_t *page)
{
    fl_take_separators(&line);
    if (fl_take_hex_prefix(&line))
        return fl_take_digits(&line, 16, page) && fl_take_line_end(&line);
    if (!fl_take_digits(&line, 10, page))
        return false;
    skip_zero_fraction(&line);
    return fl_take_line_end(&line);
}

static bool is_marker(const char *line)
{
    return *line++ == '*' && fl_take_line_end(&line);
}

static const fl_line_dialect dialect = {
    .parse = parse_number,
    .is_remark = is_marker,
    .expected = "one page number, neither negative nor overflowing 64 bits",
};

static bool numbers_detect(const fl_trace_sample *sample)
{
    return fl_reference_lines_detect(&dialect, sample);
}

static void *numbers_open(fl_input *input, fl_trace_info *info, GError **error)
{
    return fl_reference_lines_open(&dialect, input, info, error);
}

static bool numbers_read(void *reader, uint64_t *pages, size_t capacity, size_t *count,
                         GError **error)
{
    return fl_reference_lines_read(&dialect, reader, pages, capacity, count, error);
}

static bool numbers_write(void *stream, const uint64_t *pages, size_t count,
                          G_GNUC_UNUSED GError **error)
{
    for (size_t i = 0; i < count; i++)
        fprintf(stream, "%" PRIu64 "\n", pages[i]);
    return true;
}

static const fl_trace_writer_type writer = {
    .create = fl_reference_lines_create_writer,
    .write_addresses = numbers_write,
};

const fl_trace_format fl_numbers_format = {
    .name = "numbers",
    .summary = "Page references, one number a line",
    .extension = ".txt",
    .kind = FL_TRACE_PAGES,
    .detect = numbers_detect,
    .open = numbers_open,
    .close = g_free,
    .read_addresses = numbers_read,
    .writer = &writer,
};
