/* RFC 4180 CSV, with LF line ends. Null is an empty field. */
#include "base/text.h"
#include "reports/writers/writer.h"

#include <string.h>

/* A spreadsheet would run text that starts like a formula; an apostrophe keeps it text. */
void fl_csv_write_text(FILE *out, const char *text)
{
    const bool quoted = strpbrk(text, ",;\"\r\n\t") != NULL;
    if (quoted)
        fputc('"', out);
    if (text[0] != '\0' && strchr("=+-@\t\r", text[0]))
        fputc('\'', out);
    for (; *text; text++) {
        if (*text == '"')
            fputc_unlocked('"', out);
        fputc_unlocked(*text, out);
    }
    if (quoted)
        fputc('"', out);
}

/* fprintf would dominate the writing of a curve with a million steps. */
static void write_integer(FILE *out, int64_t integer)
{
    char digits[20];
    size_t count = 0;
    for (uint64_t rest = integer < 0 ? -(uint64_t)integer : (uint64_t)integer;
         count == 0 || rest > 0; rest /= 10)
        digits[count++] = (char)('0' + rest % 10);
    if (integer < 0)
        fputc_unlocked('-', out);
    while (count > 0)
        fputc_unlocked(digits[--count], out);
}

static void write_value(FILE *out, fl_value value)
{
    switch (value.kind) {
    case FL_VALUE_BOOL:
        fputs(value.flag ? "true" : "false", out);
        break;
    case FL_VALUE_INT:
        write_integer(out, value.integer);
        break;
    case FL_VALUE_REAL:
        fputs(fl_exact_text(value.real).text, out);
        break;
    case FL_VALUE_TEXT:
        fl_csv_write_text(out, value.text);
        break;
    case FL_VALUE_NULL:
        break;
    }
}

static bool write_csv(const fl_results *results, FILE *out, fl_style style, GError **error)
{
    (void)style, (void)error;
    const fl_table *table = results->rows;
    const size_t columns = fl_table_columns(table);
    for (size_t i = 0; i < columns; i++) {
        fl_csv_write_text(out, fl_table_column_name(table, i));
        fputc(i + 1 < columns ? ',' : '\n', out);
    }
    for (size_t row = 0; row < fl_table_rows(table); row++) {
        for (size_t i = 0; i < columns; i++) {
            write_value(out, fl_table_at(table, row, i));
            fputc_unlocked(i + 1 < columns ? ',' : '\n', out);
        }
    }
    return true;
}

const fl_writer fl_csv_writer = {
    .name = "csv", .extension = ".csv", .rows_only = true, .write = write_csv};
