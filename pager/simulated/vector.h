/* Arrays that grow on demand. Unlike GArray they are typed, and survive running out of memory. */
#pragma once

#include <glib.h>
#include <stdbool.h>

/* Starts zeroed. */
#define FL_VECTOR(type)                                                                            \
    struct {                                                                                       \
        __typeof__(type) *at;                                                                      \
        size_t size;                                                                               \
    }

/* Makes `vector` at least `count` items long, the new ones zero. False, with the vector unchanged,
 * if memory is short. Amortised O(1) for each item added. */
#define fl_vector_reserve(vector, count)                                                           \
    ((count) <= (vector).size ||                                                                   \
     ((vector).at = fl_vector_grow((vector).at, &(vector).size, (count), sizeof *(vector).at),     \
      (count) <= (vector).size))

#define fl_vector_free(vector) fl_vector_release((vector).at, (vector).size * sizeof *(vector).at)

/* For the macros above. */
void *fl_vector_grow(void *items, size_t *size, size_t count, size_t item_size);
void fl_vector_release(void *items, size_t bytes);
