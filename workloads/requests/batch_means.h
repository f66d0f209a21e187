/* The weighted mean of a correlated series, with its standard error by the method of batch means:
 * long consecutive batches are nearly independent, even though single samples are not. */
#pragma once

#include <math.h>
#include <stddef.h>

enum {
    FL_BATCHES = 32
};

/* {0} has no samples. */
typedef struct fl_batch_means {
    double sums[FL_BATCHES];
    double weights[FL_BATCHES];
} fl_batch_means;

typedef struct fl_estimate {
    double mean;           /* NAN without samples */
    double standard_error; /* NAN unless every batch has some */
} fl_estimate;

static inline void fl_batch_add(fl_batch_means *series, size_t batch, double value, double weight)
{
    series->sums[batch] += value * weight;
    series->weights[batch] += weight;
}

/* Batches differ in weight, so this is the estimator for a ratio of two sums. */
static inline fl_estimate fl_batch_estimate(const fl_batch_means *series)
{
    double sum = 0;
    double weight = 0;
    for (size_t batch = 0; batch < FL_BATCHES; batch++) {
        sum += series->sums[batch];
        weight += series->weights[batch];
    }
    const double mean = sum / weight;
    double squares = 0;
    for (size_t batch = 0; batch < FL_BATCHES; batch++) {
        const double residual = series->sums[batch] - mean * series->weights[batch];
        squares += series->weights[batch] > 0 ? residual * residual : NAN;
    }
    return (fl_estimate){mean, sqrt(squares * FL_BATCHES / (FL_BATCHES - 1)) / weight};
}
