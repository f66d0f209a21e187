/* A row is split by a small state machine, which a quoted field can carry over several lines. */
#include "base/input/csv.h"

#include "base/text.h"

#include <string.h>

#define MAX_TITLE_LINES 100
#define MAX_EXACT_REAL  (UINT64_C(1) << 53)
#define ABSENT          SIZE_MAX

static const char separators[] = ",;\t| ";

typedef struct record {
    char separator;
    GString *text;  /* the fields, each ended by a NUL */
    GArray *starts; /* of size_t: where each field is in `text` */
    bool is_quoted; /* within a quoted field */
} record;

struct fl_csv {
    fl_lines lines;
    const fl_csv_column *columns;
    size_t *positions; /* of each column among the fields, or ABSENT */
    record row;
    GString *header; /* its `text` */
    size_t width;    /* its number of fields */
};

static const char *field_at(const record *row, size_t position)
{
    if (position >= row->starts->len)
        return "";
    return row->text->str + g_array_index(row->starts, size_t, position);
}

/* Returns where the field's text starts in the line. */
static const char *begin_field(record *row, const char *c)
{
    const size_t start = row->text->len;
    g_array_append_val(row->starts, start);
    while (*c == ' ' || (*c == '\t' && row->separator != '\t'))
        c++;
    row->is_quoted = *c == '"';
    return c + row->is_quoted;
}

static void end_field(record *row)
{
    while (row->text->len > 0 && g_ascii_isspace(row->text->str[row->text->len - 1]))
        row->text->len--;
    g_string_append_c(row->text, '\0');
}

/* Starts a row, or carries on with one whose quote is still open. */
static void split(record *row, const char *c)
{
    if (!row->is_quoted) {
        g_string_truncate(row->text, 0);
        g_array_set_size(row->starts, 0);
        c = begin_field(row, c);
    }
    while (*c) {
        if (row->is_quoted && c[0] == '"' && c[1] != '"') {
            row->is_quoted = false;
            c++;
        } else if (!row->is_quoted && *c == row->separator) {
            end_field(row);
            c = begin_field(row, c + 1);
        } else {
            g_string_append_c(row->text, *c);
            c += row->is_quoted && *c == '"' ? 2 : 1;
        }
    }
    if (row->is_quoted)
        g_string_append_c(row->text, '\n');
    else
        end_field(row);
}

/* Whether a heading is the name that ends at '|', ignoring case and what joins its words. */
static bool is_named(const char *heading, const char *name)
{
    for (;; heading++, name++) {
        heading += strspn(heading, " _-");
        name += strspn(name, " _-");
        if (*name == '|' || *name == '\0')
            return *heading == '\0';
        if (g_ascii_tolower(*heading) != g_ascii_tolower(*name))
            return false;
    }
}

/* How early among `names` the heading comes, from 0; ABSENT if it is not there. */
static size_t rank_of(const char *heading, const char *names)
{
    for (size_t rank = 0;; rank++, names++) {
        if (is_named(heading, names))
            return rank;
        names = strchr(names, '|');
        if (!names)
            return ABSENT;
    }
}

/* The field that has the column's earliest name, looking from position `from`. */
static size_t find_column(const record *row, const char *names, size_t from)
{
    size_t best = ABSENT;
    size_t best_rank = ABSENT;
    for (size_t i = from; i < row->starts->len; i++) {
        const size_t rank = rank_of(field_at(row, i), names);
        if (rank < best_rank) {
            best = i;
            best_rank = rank;
        }
    }
    return best;
}

static bool find_columns(fl_csv *csv)
{
    for (size_t i = 0; csv->columns[i].names; i++) {
        csv->positions[i] = find_column(&csv->row, csv->columns[i].names, 0);
        if (csv->positions[i] == ABSENT && csv->columns[i].is_required)
            return false;
    }
    return true;
}

static bool has_only_known_headings(const fl_csv *csv)
{
    for (size_t i = 0; i < csv->row.starts->len; i++) {
        const char *heading = field_at(&csv->row, i);
        const fl_csv_column *column = csv->columns;
        while (column->names && rank_of(heading, column->names) == ABSENT)
            column++;
        if (*heading && !column->names)
            return false;
    }
    return true;
}

/* Split at blanks, a title such as "id and size of each block" names the columns too. */
static bool try_header(fl_csv *csv, const char *line)
{
    line += strspn(line, "#");
    for (const char *separator = separators; *separator; separator++) {
        csv->row.separator = *separator;
        csv->row.is_quoted = false;
        split(&csv->row, line);
        if (!csv->row.is_quoted && find_columns(csv) &&
            (*separator != ' ' || has_only_known_headings(csv)))
            return true;
    }
    return false;
}

static fl_csv *csv_new(const fl_csv_column *columns)
{
    size_t count = 0;
    while (columns[count].names)
        count++;
    fl_csv *csv = g_new0(fl_csv, 1);
    csv->columns = columns;
    csv->positions = g_new(size_t, count);
    csv->row.text = g_string_new(NULL);
    csv->row.starts = g_array_new(false, false, sizeof(size_t));
    csv->header = g_string_new(NULL);
    return csv;
}

void fl_csv_free(fl_csv *csv)
{
    if (!csv)
        return;
    g_string_free(csv->header, true);
    g_string_free(csv->row.text, true);
    g_array_unref(csv->row.starts);
    g_free(csv->positions);
    g_free(csv);
}

bool fl_csv_is_header(const char *line, const fl_csv_column *columns)
{
    g_autoptr(fl_csv) csv = csv_new(columns);
    return try_header(csv, line);
}

static int name_length(const fl_csv_column *column)
{
    return (int)strcspn(column->names, "|");
}

static bool accept_header(fl_csv *csv, GError **error)
{
    for (size_t i = 0; csv->columns[i].names; i++) {
        const char *name = field_at(&csv->row, csv->positions[i]);
        if (*name && find_column(&csv->row, name, csv->positions[i] + 1) != ABSENT)
            return fl_lines_fail(&csv->lines, error, "two columns are named '%s'", name);
    }
    g_string_append_len(csv->header, csv->row.text->str, (gssize)csv->row.text->len);
    csv->width = csv->row.starts->len;
    return true;
}

static bool read_header(fl_csv *csv, GError **error)
{
    while (csv->lines.number <= MAX_TITLE_LINES) {
        fl_span line;
        if (!fl_lines_next(&csv->lines, &line, error))
            return false;
        if (!line.data)
            break;
        if (try_header(csv, line.data))
            return accept_header(csv, error);
    }
    g_autoptr(GString) required = g_string_new(NULL);
    for (const fl_csv_column *column = csv->columns; column->names; column++)
        if (column->is_required)
            g_string_append_printf(required, "%s%.*s", required->len ? ", " : "",
                                   name_length(column), column->names);
    return fl_fail(error, FL_ERROR_INPUT, "%s: no header line names the columns %s",
                   fl_input_name(csv->lines.input), required->str);
}

fl_csv *fl_csv_open(fl_input *input, const fl_csv_column *columns, GError **error)
{
    g_autoptr(fl_csv) csv = csv_new(columns);
    if (!fl_lines_init(&csv->lines, input, error) || !read_header(csv, error))
        return NULL;
    return g_steal_pointer(&csv);
}

bool fl_csv_has_column(const fl_csv *csv, size_t column)
{
    return csv->positions[column] != ABSENT;
}

static bool is_empty_from(const record *row, size_t position)
{
    for (; position < row->starts->len; position++)
        if (*field_at(row, position) && !g_str_equal(field_at(row, position), "\x1a"))
            return false;
    return true;
}

/* "# note" is a comment, but "#7,0,9,64" is a row whose first field starts with '#'. */
static bool is_comment(const fl_csv *csv, const char *line)
{
    return line[0] == '#' && (line[1] == ' ' || !strchr(line, csv->row.separator));
}

/* Splits `line`, and those after it while a quote is open. */
static bool read_row(fl_csv *csv, fl_span line, GError **error)
{
    const fl_lines opening = csv->lines;
    for (split(&csv->row, line.data); csv->row.is_quoted; split(&csv->row, line.data)) {
        if (!fl_lines_next(&csv->lines, &line, error))
            return false;
        if (!line.data || csv->row.text->len > FL_MAX_LINE)
            return fl_lines_fail(&opening, error, "a quote is never closed");
    }
    return is_empty_from(&csv->row, csv->width) ||
           fl_lines_fail(&csv->lines, error, "the row has %u fields, but the header has %zu",
                         csv->row.starts->len, csv->width);
}

bool fl_csv_next(fl_csv *csv, bool *has_row, GError **error)
{
    const fl_lines previous = csv->lines;
    const bool follows_total = is_named(field_at(&csv->row, 0), "total");
    for (fl_span line; fl_lines_next(&csv->lines, &line, error);) {
        *has_row = line.data != NULL;
        if (!line.data)
            return !follows_total ||
                   fl_lines_fail(&previous, error, "the last row is a total; remove or rename it");
        if (is_comment(csv, line.data))
            continue;
        if (!read_row(csv, line, error))
            return false;
        if (!is_empty_from(&csv->row, 0) && !g_string_equal(csv->row.text, csv->header))
            return true;
    }
    return false;
}

const char *fl_csv_field(const fl_csv *csv, size_t column)
{
    return field_at(&csv->row, csv->positions[column]);
}

/* R writes 100000 as "1e+05". */
static bool parse_scientific(const char *text, uint64_t max, uint64_t *value, GError **error)
{
    double real;
    if (!fl_parse_real(text, 0, (double)MIN(max, MAX_EXACT_REAL), &real, error))
        return false;
    *value = (uint64_t)real;
    return (double)*value == real ||
           fl_fail(error, FL_ERROR_INPUT, "'%s' is not a whole number", text);
}

static bool parse_count(const char *text, uint64_t max, uint64_t *value, GError **error)
{
    if (*text == '\0')
        return fl_fail(error, FL_ERROR_INPUT, "the value is missing");
    if (g_ascii_strncasecmp(text, "0x", 2) == 0) {
        guint64 number;
        if (!g_ascii_string_to_unsigned(text + 2, 16, 0, max, &number, NULL))
            return fl_fail(error, FL_ERROR_INPUT, "'%s' is not a hexadecimal number in range",
                           fl_excerpt_of(text).text);
        *value = number;
        return true;
    }
    fl_excerpt number = fl_excerpt_of(text);
    if (strcasestr(number.text, "e+"))
        return parse_scientific(number.text, max, value, error);
    char *point = strpbrk(number.text, ".,");
    if (point && (g_str_equal(point + 1, "0") || g_str_equal(point + 1, "00")))
        *point = '\0';
    else if (point && strspn(point + 1, "0123456789") == 3)
        return fl_fail(error, FL_ERROR_INPUT,
                       "'%s' is ambiguous; write whole numbers without separators", number.text);
    return fl_parse_count(number.text, 0, max, value, error);
}

bool fl_csv_count(const fl_csv *csv, size_t column, uint64_t max, uint64_t *value, GError **error)
{
    if (parse_count(fl_csv_field(csv, column), max, value, error))
        return true;
    g_prefix_error(error, "%.*s: ", name_length(&csv->columns[column]), csv->columns[column].names);
    return fl_lines_blame(&csv->lines, error);
}

const fl_lines *fl_csv_lines(const fl_csv *csv)
{
    return &csv->lines;
}
