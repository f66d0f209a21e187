/* Loads and stores, as in many cache-simulator courses: "l 0x1fffff58 1". The address is
 * hexadecimal, with or without "0x". The last number is optional, and paging has no use for it. */
#include "workloads/traces/pages/reference_lines.h"

#include <inttypes.h>

static inline bool parse_access(const char *line, uint64_t *address)
{
    fl_take_separators(&line);
    const char operation = *line++;
    if (operation != 'l' && operation != 's' && operation != 'L' && operation != 'S')
        return false;
    if (!fl_take_separators(&line))
        return false;
    fl_take_hex_prefix(&line);
    if (!fl_take_digits(&line, 16, address))
        return false;
    uint64_t unused;
    return fl_take_line_end(&line) ||
           (fl_take_digits(&line, 10, &unused) && fl_take_line_end(&line));
}

static const fl_line_dialect dialect = {
    .parse = parse_access,
    .expected = "'l' or 's', a hexadecimal address of up to 64 bits, and at most one more number",
};

static bool addresses_detect(const fl_trace_sample *sample)
{
    return fl_reference_lines_detect(&dialect, sample);
}

static void *addresses_open(fl_input *input, fl_trace_info *info, GError **error)
{
    return fl_reference_lines_open(&dialect, input, info, error);
}

static bool addresses_read(void *reader, uint64_t *addresses, size_t capacity, size_t *count,
                           GError **error)
{
    return fl_reference_lines_read(&dialect, reader, addresses, capacity, count, error);
}

/* A bare reference does not say which it was, so each is written as a load. */
static bool addresses_write(void *stream, const uint64_t *addresses, size_t count,
                            G_GNUC_UNUSED GError **error)
{
    for (size_t i = 0; i < count; i++)
        fprintf(stream, "l 0x%" PRIx64 " 0\n", addresses[i]);
    return true;
}

static const fl_trace_writer_type writer = {
    .create = fl_reference_lines_create_writer,
    .write_addresses = addresses_write,
};

const fl_trace_format fl_addresses_format = {
    .name = "addresses",
    .summary = "Loads and stores: 'l' or 's', then a hexadecimal address",
    .extension = ".addr",
    .kind = FL_TRACE_ADDRESSES,
    .detect = addresses_detect,
    .open = addresses_open,
    .close = g_free,
    .read_addresses = addresses_read,
    .writer = &writer,
};
