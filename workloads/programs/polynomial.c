/* Polynomial arithmetic on linked lists (after Knuth, The Art of Computer Programming, section
 * 2.2.4).
 *
 * All addition is a merge in place. A term with a new exponent gets a new cell, like terms share
 * one, and a cell whose coefficient cancels is freed. */
#include "workloads/programs/polynomial.h"

/* A place in a polynomial, between two terms. */
typedef struct term_cursor {
    fl_term **first;
    fl_term *before; /* NULL at the start */
    fl_term *after;  /* NULL at the end */
} term_cursor;

static term_cursor cursor_at_start(fl_term **polynomial)
{
    return (term_cursor){.first = polynomial, .after = *polynomial};
}

static void cursor_link(fl_heap *heap, term_cursor *cursor, fl_term *term)
{
    if (cursor->before) {
        fl_touch(heap, cursor->before);
        cursor->before->next = term;
    } else {
        *cursor->first = term;
    }
    cursor->after = term;
}

/* Moves past the terms below `exponent`, and tells whether the next has that exponent. */
static bool cursor_seek(fl_heap *heap, term_cursor *cursor, uint32_t exponent)
{
    while (cursor->after) {
        fl_touch(heap, cursor->after);
        const uint32_t found = cursor->after->exponent;
        if (found >= exponent)
            return found == exponent;
        cursor->before = cursor->after;
        cursor->after = cursor->before->next;
    }
    return false;
}

static bool cursor_insert(fl_heap *heap, term_cursor *cursor, fl_monomial monomial)
{
    fl_term *const term = fl_node_new(heap);
    if (!term)
        return false;
    term->next = cursor->after;
    term->exponent = monomial.exponent;
    term->coefficient = monomial.coefficient;
    cursor_link(heap, cursor, term);
    return true;
}

/* The monomial must belong at or after the cursor. */
static bool cursor_add(fl_heap *heap, term_cursor *cursor, fl_monomial monomial)
{
    if (!cursor_seek(heap, cursor, monomial.exponent))
        return cursor_insert(heap, cursor, monomial);
    fl_term *const like = cursor->after;
    const uint32_t coefficient = fl_modular_sum(like->coefficient, monomial.coefficient);
    if (coefficient != 0) {
        like->coefficient = coefficient;
    } else {
        cursor_link(heap, cursor, like->next);
        fl_node_free(heap, like);
    }
    return true;
}

/* Reads the first term of a list, and moves on to the rest. */
static fl_monomial next_monomial(fl_heap *heap, const fl_term **list)
{
    const fl_term *const term = *list;
    fl_touch(heap, term);
    *list = term->next;
    return (fl_monomial){term->exponent, term->coefficient};
}

bool fl_polynomial_add_monomial(fl_heap *heap, fl_term **sum, fl_monomial monomial)
{
    term_cursor cursor = cursor_at_start(sum);
    return monomial.coefficient == 0 || cursor_add(heap, &cursor, monomial);
}

static bool add_multiple(fl_heap *heap, fl_term **sum, fl_monomial factor, const fl_term *g)
{
    term_cursor cursor = cursor_at_start(sum);
    while (g) {
        const fl_monomial term = next_monomial(heap, &g);
        const fl_monomial product = {factor.exponent + term.exponent,
                                     fl_modular_product(factor.coefficient, term.coefficient)};
        if (!cursor_add(heap, &cursor, product))
            return false;
    }
    return true;
}

bool fl_polynomial_add_product(fl_heap *heap, fl_term **sum, const fl_term *f, const fl_term *g)
{
    while (f)
        if (!add_multiple(heap, sum, next_monomial(heap, &f), g))
            return false;
    return true;
}

uint32_t fl_monomial_value(fl_monomial monomial, uint32_t x)
{
    uint32_t value = monomial.coefficient;
    for (uint32_t bits = monomial.exponent; bits != 0; bits /= 2) {
        value = fl_modular_product(value, bits % 2 ? x : 1);
        x = fl_modular_product(x, x);
    }
    return value;
}

bool fl_polynomial_value(fl_heap *heap, const fl_term *f, uint32_t x, uint32_t *value)
{
    *value = 0;
    for (uint64_t least = 0; f;) {
        const fl_monomial term = next_monomial(heap, &f);
        if (term.exponent < least || term.coefficient == 0)
            return false;
        *value = fl_modular_sum(*value, fl_monomial_value(term, x));
        least = (uint64_t)term.exponent + 1;
    }
    return true;
}

void fl_polynomial_free(fl_heap *heap, fl_term *f)
{
    while (f) {
        fl_touch(heap, f);
        fl_term *const rest = f->next;
        fl_node_free(heap, f);
        f = rest;
    }
}
