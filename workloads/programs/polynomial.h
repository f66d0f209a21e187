/* Sparse polynomials with coefficients modulo a prime, as lists that report their references. */
#pragma once

#include "workloads/heap.h"

#define FL_POLYNOMIAL_PRIME UINT32_C(2147483647)

/* A cons cell. A polynomial is a list of them by rising exponent, and NULL is zero. */
typedef struct fl_term {
    struct fl_term *volatile next;
    volatile uint32_t exponent;
    volatile uint32_t coefficient; /* 1 .. FL_POLYNOMIAL_PRIME - 1 */
} fl_term;

typedef struct fl_monomial {
    uint32_t exponent; /* below 2^31, so that those of a product fit */
    uint32_t coefficient;
} fl_monomial;

static inline uint32_t fl_modular_sum(uint32_t a, uint32_t b)
{
    return (a + b) % FL_POLYNOMIAL_PRIME;
}

static inline uint32_t fl_modular_product(uint32_t a, uint32_t b)
{
    return (uint32_t)((uint64_t)a * b % FL_POLYNOMIAL_PRIME);
}

uint32_t fl_monomial_value(fl_monomial monomial, uint32_t x);

/* These two add to *sum in place, and return false if the heap is exhausted. The product takes
 * one pass over *sum for each term of f. */
bool fl_polynomial_add_monomial(fl_heap *heap, fl_term **sum, fl_monomial monomial);
bool fl_polynomial_add_product(fl_heap *heap, fl_term **sum, const fl_term *f, const fl_term *g);

/* False if the list is no polynomial: out of order, or with a zero term. */
bool fl_polynomial_value(fl_heap *heap, const fl_term *f, uint32_t x, uint32_t *value);

void fl_polynomial_free(fl_heap *heap, fl_term *f);
