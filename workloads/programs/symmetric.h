/* Dense symmetric matrices and their eigenvalues: the input of `tridiag`, and its check. */
#pragma once

#include "base/error.h"

/* The lower triangle, row after row. */
typedef struct fl_symmetric {
    size_t order;
    double cells[];
} fl_symmetric;

static inline size_t fl_triangle_size(size_t order)
{
    return order * (order + 1) / 2;
}

/* row >= column, both from 0. */
static inline size_t fl_triangle_index(size_t row, size_t column)
{
    return fl_triangle_size(row) + column;
}

/* A zero matrix, for g_free. */
fl_symmetric *fl_symmetric_new(size_t order);

/* A new array of the eigenvalues, in rising order. O(order^3). */
double *fl_symmetric_eigenvalues(const fl_symmetric *matrix);

/* Fails unless the matrix is exactly tridiagonal and, up to rounding, has these eigenvalues. */
bool fl_symmetric_check_reduced(const fl_symmetric *matrix, const double *eigenvalues,
                                GError **error);
