/* The log of `valgrind --tool=lackey --trace-mem=yes`: "I  0401ab70,3" for an instruction fetch,
 * and likewise L, S and M for a load, a store and both. Each is one reference, to its first byte.
 */
#include "workloads/traces/pages/reference_lines.h"

#include <string.h>

static inline bool parse_access(const char *line, uint64_t *address)
{
    fl_take_separators(&line);
    const int operation = *line++ & ~('a' - 'A');
    uint64_t size;
    return (operation == 'I' || operation == 'L' || operation == 'S' || operation == 'M') &&
           fl_take_separators(&line) && fl_take_digits(&line, 16, address) &&
           fl_take_separators(&line) && fl_take_digits(&line, 10, &size) && fl_take_line_end(&line);
}

/* Valgrind's messages start "==PID==", "--PID--" or "**PID**"; "SB" marks a superblock. */
static bool is_message(const char *line)
{
    return (line[0] == line[1] && strchr("=-*", line[0]) && g_ascii_isdigit(line[2])) ||
           g_str_has_prefix(line, "SB ");
}

static const fl_line_dialect dialect = {
    .parse = parse_access,
    .is_remark = is_message,
    .expected = "I, L, S or M, then ADDRESS,SIZE (Valgrind's --log-file keeps other output out)",
    .if_none = "lackey needs --trace-mem=yes",
    .ends_every_line = true,
};

/* Lines such as "l 1f58 1" would parse too, but they have no comma. */
static bool lackey_detect(const fl_trace_sample *sample)
{
    bool has_comma = false;
    for (const char *const *line = sample->lines; *line; line++) {
        if (is_message(*line) && strstr(*line, "Lackey"))
            return true;
        has_comma |= g_ascii_isupper(**line) && strchr(*line, ',');
    }
    return has_comma && fl_reference_lines_detect(&dialect, sample);
}

static void *lackey_open(fl_input *input, fl_trace_info *info, GError **error)
{
    return fl_reference_lines_open(&dialect, input, info, error);
}

static bool lackey_read(void *reader, uint64_t *addresses, size_t capacity, size_t *count,
                        GError **error)
{
    return fl_reference_lines_read(&dialect, reader, addresses, capacity, count, error);
}

const fl_trace_format fl_lackey_format = {
    .name = "lackey",
    .summary = "The log of valgrind --tool=lackey --trace-mem=yes",
    .kind = FL_TRACE_ADDRESSES,
    .detect = lackey_detect,
    .open = lackey_open,
    .close = g_free,
    .read_addresses = lackey_read,
};
