/* What the text formats share: one reference a line, among lines that hold none.
 *
 * A format supplies a parser for its references. Blank rows, '#' comments and a few title lines at
 * the top are passed over here, and any other line is an error. */
#pragma once

#include "base/bits.h"
#include "workloads/traces/format.h"

typedef struct fl_line_dialect {
    /* Whether the trimmed `line` is a reference. */
    bool (*parse)(const char *line, uint64_t *address);

    /* Optional: whether it is one of the format's own lines that are not references. */
    bool (*is_remark)(const char *line);

    const char *expected; /* completes "expected ..." */
    const char *if_none;  /* optional advice for a file without references */

    /* A program writes it, so a last line without an ending was cut short. */
    bool ends_every_line;
} fl_line_dialect;

typedef struct fl_reference_lines {
    fl_lines lines;
    const fl_line_dialect *dialect;
    fl_trace_info *info;
    unsigned titles; /* passed over so far */
    bool has_references;
} fl_reference_lines;

bool fl_reference_lines_detect(const fl_line_dialect *dialect, const fl_trace_sample *sample);

/* Released by g_free. */
fl_reference_lines *fl_reference_lines_open(const fl_line_dialect *dialect, fl_input *input,
                                            fl_trace_info *info, GError **error);

/* The slow paths of the function below. */
bool fl_reference_lines_pass_over(fl_reference_lines *reader, const char *line, GError **error);
bool fl_reference_lines_end(const fl_reference_lines *reader, GError **error);

/* As a format's read_addresses. It is inline so that the dialect's parser can be. */
static inline bool fl_reference_lines_read(const fl_line_dialect *dialect,
                                           fl_reference_lines *reader, uint64_t *addresses,
                                           size_t capacity, size_t *count, GError **error)
{
    for (*count = 0; *count < capacity;) {
        fl_span line;
        if (!fl_lines_next_filled(&reader->lines, &line, error))
            return false;
        if (!line.data)
            return fl_reference_lines_end(reader, error);
        if (FL_LIKELY(dialect->parse(line.data, &addresses[*count]))) {
            reader->has_references = true;
            ++*count;
        } else if (!fl_reference_lines_pass_over(reader, line.data, error)) {
            return false;
        }
    }
    return true;
}

/* ---- For parsers: each takes what it names from *text, or else returns false ---- */

/* Blanks, and what a spreadsheet puts around a field. */
static inline bool fl_take_separators(const char **text)
{
    const char *const start = *text;
    while (**text == ' ' || **text == '\t' || **text == ',' || **text == ';' || **text == '|' ||
           **text == '"')
        ++*text;
    return *text != start;
}

/* Separators, up to the end of the line. */
static inline bool fl_take_line_end(const char **text)
{
    fl_take_separators(text);
    return **text == '\0';
}

static inline bool fl_take_hex_prefix(const char **text)
{
    if ((*text)[0] != '0' || ((*text)[1] != 'x' && (*text)[1] != 'X'))
        return false;
    *text += 2;
    return true;
}

/* A number below 2^64, in base 10 or 16. */
static inline bool fl_take_digits(const char **text, unsigned base, uint64_t *value)
{
    const char *next = *text;
    uint64_t number = 0;
    for (; base == 16 ? g_ascii_isxdigit(*next) : g_ascii_isdigit(*next); next++) {
        const unsigned digit = (*next & 0xfU) + (*next > '9' ? 9 : 0);
        if (__builtin_mul_overflow(number, base, &number) ||
            __builtin_add_overflow(number, digit, &number))
            return false;
    }
    if (next == *text)
        return false;
    *text = next;
    *value = number;
    return true;
}

/* ---- For writers, whose only state is their stream ---- */

void *fl_reference_lines_create_writer(FILE *stream, const fl_trace_info *info, GError **error);
