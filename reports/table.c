#include "reports/table.h"

#include <assert.h>

/* Most columns of a long table hold one value throughout, and store it once. */
typedef struct table_column {
    const char *name; /* interned */
    GArray *values;   /* of fl_value */
    size_t rows;      /* those past the end of `values` repeat its last; from here on, null */
} table_column;

struct fl_table {
    table_column *columns;
    size_t column_count;
    size_t row_count;
};

fl_table *fl_table_new(void)
{
    return g_new0(fl_table, 1);
}

void fl_table_free(fl_table *table)
{
    if (!table)
        return;
    for (size_t i = 0; i < table->column_count; i++)
        g_array_unref(table->columns[i].values);
    g_free(table->columns);
    g_free(table);
}

size_t fl_table_rows(const fl_table *table)
{
    return table->row_count;
}

size_t fl_table_columns(const fl_table *table)
{
    return table->column_count;
}

const char *fl_table_column_name(const fl_table *table, size_t column)
{
    assert(column < table->column_count);
    return table->columns[column].name;
}

/* The column's index, or column_count if there is none. */
static size_t find_column(const fl_table *table, const char *name)
{
    for (size_t i = 0; i < table->column_count; i++)
        if (table->columns[i].name[0] == name[0] && g_str_equal(table->columns[i].name, name))
            return i;
    return table->column_count;
}

bool fl_table_has_column(const fl_table *table, const char *name)
{
    return find_column(table, name) < table->column_count;
}

fl_value fl_table_at(const fl_table *table, size_t row, size_t column)
{
    assert(row < table->row_count && column < table->column_count);
    const GArray *values = table->columns[column].values;
    if (row >= table->columns[column].rows)
        return fl_null();
    return g_array_index(values, fl_value, MIN(row, values->len - 1));
}

fl_value fl_table_get(const fl_table *table, size_t row, const char *name)
{
    const size_t column = find_column(table, name);
    return column < table->column_count ? fl_table_at(table, row, column) : fl_null();
}

double fl_table_number(const fl_table *table, size_t row, const char *name)
{
    return fl_value_number(fl_table_get(table, row, name));
}

const char *fl_table_text(const fl_table *table, size_t row, const char *name)
{
    return fl_value_text(fl_table_get(table, row, name));
}

bool fl_table_is_constant(const fl_table *table, const char *name)
{
    for (size_t row = 1; row < table->row_count; row++)
        if (!fl_value_equal(fl_table_get(table, row, name), fl_table_get(table, 0, name)))
            return false;
    return true;
}

static table_column *column_to_write(fl_table *table, const char *name)
{
    const size_t column = find_column(table, name);
    if (column == table->column_count) {
        table->columns = g_renew(table_column, table->columns, ++table->column_count);
        table->columns[column] = (table_column){
            .name = g_intern_string(name), .values = g_array_new(FALSE, TRUE, sizeof(fl_value))};
    }
    return &table->columns[column];
}

static void column_put(table_column *column, size_t row, fl_value value)
{
    G_STATIC_ASSERT(FL_VALUE_NULL == 0); /* a column grows with zeroed values */
    if (row >= column->rows && value.kind == FL_VALUE_NULL)
        return;
    GArray *values = column->values;
    if (values->len > 0) {
        const fl_value last = g_array_index(values, fl_value, values->len - 1);
        if (row == column->rows && value.kind == last.kind && fl_value_equal(value, last)) {
            column->rows++;
            return;
        }
        while (values->len < column->rows)
            g_array_append_val(values, last);
    }
    column->rows = MAX(column->rows, row + 1);
    g_array_set_size(values, (guint)column->rows);
    g_array_index(values, fl_value, row) = value;
}

void fl_table_put(fl_table *table, size_t row, const char *name, fl_value value)
{
    assert(row < table->row_count);
    column_put(column_to_write(table, name), row, value);
}

void fl_table_set(fl_table *table, const char *name, fl_value value)
{
    fl_table_put(table, table->row_count - 1, name, value);
}

void fl_table_add_row(fl_table *table, const fl_row *row)
{
    table->row_count++;
    for (size_t i = 0; row && i < row->count; i++)
        fl_table_set(table, row->fields[i].name, row->fields[i].value);
}

void fl_table_copy_row(fl_table *table, const fl_table *from, size_t row)
{
    table->row_count++;
    for (size_t i = 0; i < from->column_count; i++) {
        const char *name = from->columns[i].name;
        const bool is_aligned = i < table->column_count && table->columns[i].name == name;
        column_put(is_aligned ? &table->columns[i] : column_to_write(table, name),
                   table->row_count - 1, fl_table_at(from, row, i));
    }
}

void fl_table_append(fl_table *table, const fl_table *from)
{
    assert(table != from);
    for (size_t row = 0; row < from->row_count; row++)
        fl_table_copy_row(table, from, row);
}

static bool has_values(const fl_table *table, const char *name)
{
    for (size_t row = 0; row < table->row_count; row++)
        if (fl_table_get(table, row, name).kind != FL_VALUE_NULL)
            return true;
    return false;
}

fl_table *fl_table_select(const fl_table *table, const char *const *names)
{
    fl_table *selected = fl_table_new();
    selected->row_count = table->row_count;
    for (; *names; names++) {
        if (!has_values(table, *names))
            continue;
        for (size_t row = 0; row < table->row_count; row++)
            fl_table_put(selected, row, *names, fl_table_get(table, row, *names));
    }
    return selected;
}
