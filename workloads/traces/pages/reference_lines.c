#include "workloads/traces/pages/reference_lines.h"

#define MAX_TITLES 3

/* A file is claimed if a reference is among this many of its first lines, remarks aside. One bad
 * line near the top then gets its own message, rather than "unknown format". */
#define LINES_TRIED 8

static bool says_nothing(const fl_line_dialect *dialect, const char *line)
{
    return fl_take_line_end(&line) || line[0] == '#' ||
           (dialect->is_remark && dialect->is_remark(line));
}

/* It opens with a word, and not with a damaged number or a one-letter operation. */
static bool is_title(const char *line)
{
    fl_take_separators(&line);
    bool is_word = false;
    size_t length = 0;
    for (; g_ascii_isalpha(line[length]) || (unsigned char)line[length] >= 0x80; length++)
        is_word |= !g_ascii_isxdigit(line[length]);
    return is_word && length >= 2 && !g_ascii_isdigit(line[length]);
}

bool fl_reference_lines_detect(const fl_line_dialect *dialect, const fl_trace_sample *sample)
{
    unsigned tried = 0;
    for (const char *const *line = sample->lines; *line && tried < LINES_TRIED; line++) {
        uint64_t address;
        if (dialect->parse(*line, &address))
            return true;
        tried += !says_nothing(dialect, *line);
    }
    return false;
}

fl_reference_lines *fl_reference_lines_open(const fl_line_dialect *dialect, fl_input *input,
                                            fl_trace_info *info, GError **error)
{
    fl_reference_lines reader = {.dialect = dialect, .info = info};
    return fl_lines_init(&reader.lines, input, error) ? g_memdup2(&reader, sizeof reader) : NULL;
}

bool fl_reference_lines_pass_over(fl_reference_lines *reader, const char *line, GError **error)
{
    if (says_nothing(reader->dialect, line))
        return true;
    if (!reader->has_references && reader->titles < MAX_TITLES && is_title(line)) {
        reader->titles++;
        return true;
    }
    if (reader->has_references && reader->lines.is_unended && reader->dialect->ends_every_line) {
        reader->info->is_incomplete = true;
        return true;
    }
    return fl_lines_fail(&reader->lines, error, "expected %s, but found '%s'",
                         reader->dialect->expected, fl_excerpt_of(line).text);
}

bool fl_reference_lines_end(const fl_reference_lines *reader, GError **error)
{
    const char *const advice = reader->dialect->if_none;
    return reader->has_references ||
           fl_fail(error, FL_ERROR_INPUT, "%s holds no references%s%s",
                   fl_input_name(reader->lines.input), advice ? "; " : "", advice ? advice : "");
}

void *fl_reference_lines_create_writer(FILE *stream, G_GNUC_UNUSED const fl_trace_info *info,
                                       G_GNUC_UNUSED GError **error)
{
    return stream;
}
