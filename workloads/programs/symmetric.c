/* Eigenvalues of a symmetric matrix, by a method other than `tridiag`'s rotations.
 *
 * Householder reflections make it tridiagonal, and bisection on Sturm counts then finds each
 * eigenvalue (Golub and Van Loan, Matrix Computations, chapter 8). The error is a small multiple
 * of the rounding unit times the matrix's norm. */
#include "workloads/programs/symmetric.h"

#include <float.h>
#include <math.h>

static size_t size_in_bytes(size_t order)
{
    return sizeof(fl_symmetric) + fl_triangle_size(order) * sizeof(double);
}

fl_symmetric *fl_symmetric_new(size_t order)
{
    fl_symmetric *matrix = g_malloc0(size_in_bytes(order));
    matrix->order = order;
    return matrix;
}

static double cell(const fl_symmetric *matrix, size_t row, size_t column)
{
    return matrix->cells[fl_triangle_index(MAX(row, column), MIN(row, column))];
}

static double dot(const double *a, const double *b, size_t count)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Reflects the leading n x n block so that, of row n, only the last two cells still count. The
 * others are left holding the reflector. */
static void reflect(fl_symmetric *matrix, size_t n)
{
    double *const v = &matrix->cells[fl_triangle_index(n, 0)];
    if (dot(v, v, n - 1) == 0)
        return;
    const double subdiagonal = -copysign(sqrt(dot(v, v, n)), v[n - 1]);
    v[n - 1] -= subdiagonal;
    const double beta = 2 / dot(v, v, n);

    g_autofree double *w = g_new0(double, n);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            w[i] += beta * cell(matrix, i, j) * v[j];
    const double along_v = beta * dot(w, v, n) / 2;
    for (size_t i = 0; i < n; i++)
        w[i] -= along_v * v[i];
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            matrix->cells[fl_triangle_index(i, j)] -= v[i] * w[j] + w[i] * v[j];
    v[n - 1] = subdiagonal;
}

/* How many eigenvalues of the matrix's tridiagonal part lie below x. */
static size_t count_below(const fl_symmetric *matrix, double x)
{
    size_t count = 0;
    double pivot = 1;
    for (size_t i = 0; i < matrix->order; i++) {
        const double beside = i > 0 ? cell(matrix, i, i - 1) : 0;
        pivot = cell(matrix, i, i) - x - beside * beside / (pivot != 0 ? pivot : DBL_MIN);
        count += pivot < 0;
    }
    return count;
}

double *fl_symmetric_eigenvalues(const fl_symmetric *matrix)
{
    const size_t order = matrix->order;
    const double bound = sqrt(2 * dot(matrix->cells, matrix->cells, fl_triangle_size(order)));
    g_autofree fl_symmetric *reduced = g_memdup2(matrix, size_in_bytes(order));
    for (size_t n = order; n-- > 2;)
        reflect(reduced, n);

    double *eigenvalues = g_new0(double, order);
    for (size_t k = 0; k < order; k++) {
        double reach = bound;
        for (int bit = 0; bit < DBL_MANT_DIG; bit++) {
            reach /= 2;
            eigenvalues[k] += count_below(reduced, eigenvalues[k]) > k ? -reach : reach;
        }
    }
    return eigenvalues;
}

bool fl_symmetric_check_reduced(const fl_symmetric *matrix, const double *eigenvalues,
                                GError **error)
{
    const size_t order = matrix->order;
    for (size_t row = 2; row < order; row++)
        for (size_t column = 0; column + 1 < row; column++)
            if (cell(matrix, row, column) != 0)
                return fl_fail(error, FL_ERROR_FAILED, "the result is not tridiagonal");

    const double norm = fmax(fabs(eigenvalues[0]), fabs(eigenvalues[order - 1]));
    const double tolerance = 64 * (double)order * DBL_EPSILON * norm;
    g_autofree double *found = fl_symmetric_eigenvalues(matrix);
    for (size_t k = 0; k < order; k++)
        if (!(fabs(found[k] - eigenvalues[k]) <= tolerance))
            return fl_fail(error, FL_ERROR_FAILED, "eigenvalue %zu has changed", k + 1);
    return true;
}
