/* The matrix product with sums of 100 bits or more, rounded once. */
#pragma once

#include "dense/block.h"

/* A sum that starts at an offset, three times as large as any of its partial sums, keeps its exponent. The
 * difference of two successive sums is then exact, and one more fma gives the error of the step between them.
 * So a term costs four operations, and no operand is split. A fine sum adds the errors in the same way. */
#define LONG_SUM_OFFSET 3.125

typedef struct {
    vec high, middle, low;
} long_sum;

INLINE void add_term(long_sum *s, vec a, vec b, bool fine) {
    const vec high = madd(a, b, s->high), lost = s->high - high;
    const vec error = FAST_FMA ? vfma(a, b, lost) : (lost + a * b) + product_error(a, b, a * b);
    const vec middle = s->middle + error;
    s->low += fine ? (s->middle - middle) + error : splat(0);
    s->middle = middle;
    s->high = high;
}

INLINE void add_terms(long_sum *re, long_sum *im, num a, num b, bool fine) {
    add_term(re, a.re, b.re, fine);
    if (!COMPLEX)
        return;
    add_term(im, a.re, b.im, fine);
    add_term(re, a.im, -b.im, fine);
    add_term(im, a.im, b.re, fine);
}

INLINE vec rounded(long_sum s, long_sum start, vec shift) {
    return (((s.high - start.high) - shift) + (s.middle - start.middle)) + s.low;
}

/* C := A B - shift I, for so many rows of A and C, and `inner` rows of B. Beside the one rounding, an entry's
 * error is 2^-104 times the lengths of its row and its column, times a factor. That is up to `inner`, or if
 * `fine`, about a quarter of its root. The squares of those lengths must be in range. */
typedef struct {
    ptrdiff_t rows, inner;
    block a, b, c;
    double shift;
    bool fine;
} long_product;

void KERNEL(long_product)(const long_product *, hsvd_context *);
