#include "reports/published/figures.h"

#include <string.h>

static fl_value parse_field(const char *column, const char *text)
{
    if (text[0] == '\0')
        return fl_null();
    char *rest;
    const double number = g_ascii_strtod(text, &rest);
    if (*rest != '\0' || g_str_equal(column, "table"))
        return fl_text(text);
    return strpbrk(text, ".e") ? fl_real(number) : fl_int(g_ascii_strtoll(text, NULL, 10));
}

fl_table *fl_figures_parse(const char *csv)
{
    fl_table *table = fl_table_new();
    g_auto(GStrv) lines = g_strsplit(csv, "\n", -1);
    g_auto(GStrv) columns = NULL;
    for (char **line = lines; *line; line++) {
        if (**line == '#' || **line == '\0')
            continue;
        g_auto(GStrv) fields = g_strsplit(*line, ",", -1);
        if (!columns) {
            columns = g_steal_pointer(&fields);
            continue;
        }
        g_assert(g_strv_length(fields) == g_strv_length(columns));
        fl_table_add_row(table, NULL);
        for (size_t i = 0; columns[i]; i++)
            fl_table_set(table, columns[i], parse_field(columns[i], fields[i]));
    }
    return table;
}
