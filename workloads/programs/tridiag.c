/* TRIDIAG: tridiagonalisation of a symmetric matrix on a simulated systolic array (Brent's Table
 * 3.1).
 *
 * Givens rotations remove one diagonal at a time, chasing each bulge off the band. There is one
 * processor for each cell of the lower triangle, and it keeps a list of the clock steps at which
 * it is busy. The lists are dropped whenever the bandwidth has halved. */
#include "base/rng.h"
#include "workloads/programs/programs.h"
#include "workloads/programs/symmetric.h"

#include <float.h>
#include <math.h>

/* Brent's 6-byte block: a small integer and a link. */
typedef struct booking {
    struct booking *volatile earlier;
    volatile uint32_t step;
} booking;

typedef struct systolic_array {
    fl_heap *heap;
    fl_symmetric *matrix;
    booking **bookings; /* parallel to the matrix's cells; newest first */
    uint32_t reads;
    uint32_t stage_start;
    uint32_t last_step;
    uint64_t rotations;
    uint64_t balance; /* steps booked less steps released */
    bool disordered;
} systolic_array;

static void systolic_array_clear(systolic_array *array)
{
    g_free(array->matrix);
    g_free(array->bookings);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(systolic_array, systolic_array_clear)

typedef struct rotation {
    double cosine, sine;
    uint32_t step; /* of its latest operation */
} rotation;

enum {
    MATRIX_RANDOM,
    MATRIX_MIN
};

static const fl_param tridiag_params[] = {
    {"order", FL_PARAM_COUNT, "128", "rows of the matrix; time and memory grow as its cube",
     .min = 3, .max = 2048},
    {"matrix", FL_PARAM_CHOICE, "random", "its entries: random (whatever the seed), or min(i, j)",
     .choices = (const char *const[]){"random", "min", NULL}},
    {"reads", FL_PARAM_COUNT, "8", "list entries that an operation reads (fitted)", .min = 1,
     .max = 1e6},
    {0},
};

static uint32_t last_busy_step(systolic_array *array, size_t cell)
{
    uint32_t last = 0, later = UINT32_MAX;
    const booking *entry = array->bookings[cell];
    for (uint32_t i = 0; entry && i < array->reads; i++, entry = entry->earlier) {
        fl_touch(array->heap, entry);
        const uint32_t step = entry->step;
        array->disordered |= step >= later;
        last = MAX(last, step);
        later = step;
    }
    return last;
}

static bool occupy(systolic_array *array, rotation *turn, const size_t *cells, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const uint32_t busy = last_busy_step(array, cells[i]);
        turn->step = MAX(turn->step, busy);
    }
    turn->step++;
    array->last_step = MAX(array->last_step, turn->step);
    for (size_t i = 0; i < count; i++) {
        booking *const entry = fl_node_new(array->heap);
        if (!entry)
            return false;
        entry->earlier = array->bookings[cells[i]];
        entry->step = turn->step;
        array->bookings[cells[i]] = entry;
        array->balance += turn->step;
    }
    return true;
}

static void release_bookings(systolic_array *array)
{
    for (size_t cell = 0; cell < fl_triangle_size(array->matrix->order); cell++) {
        while (array->bookings[cell]) {
            booking *const entry = array->bookings[cell];
            fl_touch(array->heap, entry);
            array->balance -= entry->step;
            array->bookings[cell] = entry->earlier;
            fl_node_free(array->heap, entry);
        }
    }
    array->stage_start = array->last_step;
}

static void rotate(const rotation *turn, double *x, double *y)
{
    const double old_x = *x;
    *x = turn->cosine * old_x + turn->sine * *y;
    *y = turn->cosine * *y - turn->sine * old_x;
}

static bool rotate_pair(systolic_array *array, rotation *turn, size_t first, size_t second)
{
    rotate(turn, &array->matrix->cells[first], &array->matrix->cells[second]);
    return occupy(array, turn, (const size_t[]){first, second}, 2);
}

static bool rotate_corner(systolic_array *array, rotation *turn, size_t p)
{
    const size_t cells[] = {fl_triangle_index(p, p), fl_triangle_index(p + 1, p),
                            fl_triangle_index(p + 1, p + 1)};
    double *const a = array->matrix->cells;
    double mirror = a[cells[1]];
    rotate(turn, &a[cells[0]], &a[cells[1]]);
    rotate(turn, &mirror, &a[cells[2]]);
    rotate(turn, &a[cells[0]], &mirror);
    rotate(turn, &a[cells[1]], &a[cells[2]]);
    return occupy(array, turn, cells, G_N_ELEMENTS(cells));
}

/* Zeroes cell (p + 1, column) by a rotation in the plane (p, p + 1). */
static bool eliminate(systolic_array *array, size_t p, size_t column, size_t bandwidth)
{
    double *const target = &array->matrix->cells[fl_triangle_index(p + 1, column)];
    const double pivot = array->matrix->cells[fl_triangle_index(p, column)];
    const double length = sqrt(pivot * pivot + *target * *target);
    rotation turn = {length > 0 ? pivot / length : 1, length > 0 ? *target / length : 0,
                     array->stage_start};
    array->rotations++;

    for (size_t q = column; q < p; q++)
        if (!rotate_pair(array, &turn, fl_triangle_index(p, q), fl_triangle_index(p + 1, q)))
            return false;
    *target = 0;
    if (!rotate_corner(array, &turn, p))
        return false;
    for (size_t q = p + 2; q <= p + 1 + bandwidth && q < array->matrix->order; q++)
        if (!rotate_pair(array, &turn, fl_triangle_index(q, p), fl_triangle_index(q, p + 1)))
            return false;
    return true;
}

static bool remove_diagonal(systolic_array *array, size_t bandwidth)
{
    const size_t order = array->matrix->order;
    for (size_t j = 0; j + bandwidth < order; j++)
        for (size_t i = j + bandwidth, column = j; i < order; column = i - 1, i += bandwidth)
            if (!eliminate(array, i - 1, column, bandwidth))
                return false;
    return true;
}

static fl_symmetric *make_matrix(size_t order, int kind)
{
    fl_symmetric *matrix = fl_symmetric_new(order);
    fl_rng rng = fl_rng_new(0, FL_STREAM_WORKLOAD);
    for (size_t row = 0; row < order; row++)
        for (size_t column = 0; column <= row; column++)
            matrix->cells[fl_triangle_index(row, column)] =
                kind == MATRIX_MIN ? (double)(column + 1) : 2 * fl_rng_uniform(&rng) - 1;
    return matrix;
}

static bool check_result(const fl_symmetric *input, const fl_symmetric *output, fl_row *result,
                         GError **error)
{
    if (!fl_symmetric_is_tridiagonal(output))
        return fl_fail(error, FL_ERROR_FAILED, "tridiag: the result is not tridiagonal");
    const size_t order = input->order;
    g_autofree double *before = fl_symmetric_eigenvalues(input);
    g_autofree double *after = fl_symmetric_eigenvalues(output);
    const double norm = fmax(fabs(before[0]), fabs(before[order - 1]));
    for (size_t k = 0; k < order; k++)
        if (!(fabs(after[k] - before[k]) <= 64 * (double)order * DBL_EPSILON * norm))
            return fl_fail(error, FL_ERROR_FAILED, "tridiag: eigenvalue %zu has changed", k);
    fl_row_set(result, "largest_eigenvalue", fl_real(after[order - 1]));
    return true;
}

static bool tridiag_run(fl_heap *heap, const fl_workload_args *args, GError **error)
{
    const size_t order = fl_params_count(args->params, "order");
    const int kind = fl_params_choice(args->params, "matrix");
    g_auto(systolic_array) array = {
        .heap = heap,
        .matrix = make_matrix(order, kind),
        .bookings = g_new0(booking *, fl_triangle_size(order)),
        .reads = (uint32_t)fl_params_count(args->params, "reads"),
    };
    fl_heap_start_clock(heap, "diagonals", (double)(order - 2));
    for (size_t bandwidth = order - 1, goal = (order + 1) / 2; bandwidth >= 2; bandwidth--) {
        if (bandwidth == goal && bandwidth < order - 1) {
            release_bookings(&array);
            goal = (goal + 1) / 2;
        }
        if (!remove_diagonal(&array, bandwidth))
            return fl_heap_exhausted(heap, error);
        fl_heap_advance(heap, (double)(order - bandwidth));
    }
    fl_heap_end_measuring(heap);
    release_bookings(&array);
    if (array.disordered || array.balance != 0)
        return fl_fail(error, FL_ERROR_FAILED, "tridiag: a processor's list of steps was damaged");

    uint64_t checksum = array.last_step;
    for (size_t cell = 0; cell < fl_triangle_size(order); cell++)
        checksum = fl_checksum_add(checksum, fl_double_bits(array.matrix->cells[cell]));
    fl_row_set(args->result, "rotations", fl_count(array.rotations));
    fl_row_set(args->result, "parallel_steps", fl_count(array.last_step));
    fl_checksum_report(args->result, checksum);
    g_autofree fl_symmetric *input = make_matrix(order, kind);
    return check_result(input, array.matrix, args->result, error);
}

const fl_workload_type fl_tridiag_workload = {
    .name = "tridiag",
    .summary = "Tridiagonalisation on a simulated systolic array (Brent's TRIDIAG)",
    .params = tridiag_params,
    .node_size = sizeof(booking),
    .block_size = 6,
    .page_size = FL_BRENT_PAGE_SIZE,
    .run = tridiag_run,
};
