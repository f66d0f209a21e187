/* Line charts for a terminal. They need no gnuplot. */
#pragma once

#include "reports/charts/chart.h"

#include <stdio.h>

/* Whether the chart is of lines or steps, and the terminal is wide enough. */
bool fl_chart_is_printable(const fl_chart *chart, unsigned width);

/* Draws a printable chart in at most `width` columns, and ends with a blank line. */
void fl_chart_print(const fl_chart *chart, FILE *out, unsigned width, bool colour);
