/* Where values fall along an axis, as positions from 0 to 1. */
#pragma once

#include "base/text.h"
#include "reports/charts/chart.h"

enum {
    FL_MAX_TICKS = 12
};

typedef struct fl_tick {
    double position;
    fl_short_text label;
} fl_tick;

typedef struct fl_scale {
    double low;
    double high;
    bool log;
    bool has_zero; /* a log scale with a place for 0, set apart below the rest */
    size_t tick_count;
    fl_tick ticks[FL_MAX_TICKS];
} fl_scale;

/* Scales that hold all of a chart, with at most so many ticks. Linear ones start from 0. */
fl_scale fl_x_scale(const fl_chart *chart, size_t ticks);
fl_scale fl_y_scale(const fl_chart *chart, size_t ticks);

/* From 0 to exactly `high`. */
fl_scale fl_linear_scale(double high, size_t ticks);

double fl_scale_position(const fl_scale *scale, double value);

/* A new array of a series' points as positions. Steps get their corners. A line is thinned to the
 * first, lowest, highest and last point in each of `columns` equal parts of the x axis, so at that
 * resolution it looks the same (Jugel and others' M4). O(points). */
GArray *fl_trace_series(const fl_chart *chart, const fl_series *series, const fl_scale *x,
                        const fl_scale *y, unsigned columns);
