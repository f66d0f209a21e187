/* Values, and rows of named values: how any part hands figures to the results table. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

typedef enum fl_value_kind {
    FL_VALUE_NULL, /* not measured */
    FL_VALUE_BOOL,
    FL_VALUE_INT,
    FL_VALUE_REAL,
    FL_VALUE_TEXT,
} fl_value_kind;

/* Text is interned, so a value owns nothing and is copied freely. Use it for labels, not bulk. */
typedef struct fl_value {
    fl_value_kind kind;
    union {
        bool flag;
        int64_t integer;
        double real;
        const char *text;
    };
} fl_value;

fl_value fl_null(void);
fl_value fl_bool(bool flag);
fl_value fl_int(int64_t integer);
fl_value fl_count(uint64_t count);  /* a real, from 2^63 up */
fl_value fl_real(double real);      /* null unless finite, so 0/0 is "not measured" */
fl_value fl_text(const char *text); /* null for NULL; bytes that are not UTF-8 are replaced */
fl_value fl_textf(const char *format, ...) G_GNUC_PRINTF(1, 2);

double fl_value_number(fl_value value);    /* NAN unless it is a number */
const char *fl_value_text(fl_value value); /* NULL unless it is text */
bool fl_value_equal(fl_value a, fl_value b);

typedef struct fl_field {
    const char *name; /* a column name: lower case with underscores */
    fl_value value;
} fl_field;

/* Fields in the order they were first set. {0} is an empty row. */
typedef struct fl_row {
    fl_field *fields;
    size_t count;
} fl_row;

void fl_row_set(fl_row *row, const char *name, fl_value value);
void fl_row_merge(fl_row *row, const fl_row *other);      /* sets each of the other's fields */
fl_value fl_row_get(const fl_row *row, const char *name); /* null if absent */
void fl_row_clear(fl_row *row);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(fl_row, fl_row_clear)
