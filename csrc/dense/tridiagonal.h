/* What the parts of the ordinary eigensolvers share. */
#pragma once

#include "dense/block.h"

/* Beside entries near 1, a square below this has nothing left to annihilate. */
#define NEGLIGIBLE_SQUARE 0x1p-500

/* Passengers are rows that take the same transformations as A does from the left. This applies [c -s; s c] to
 * rows i and i + 1. */
INLINE void rotate_passengers(block x, ptrdiff_t i, vec c, vec s) {
    double *upper = block_row(x, i), *lower = upper + x.stride;
    _Pragma("GCC unroll 2") for (ptrdiff_t j = 0; j < x.span * PARTS * LANES; j += LANES) {
        const vec a = load(upper + j), b = load(lower + j);
        store(upper + j, madd(c, a, -s * b));
        store(lower + j, madd(c, b, s * a));
    }
}

void KERNEL(tridiagonalise)(block a, ptrdiff_t n, double *diagonal, double *below, hsvd_context *);
void REAL_KERNEL(divide_and_conquer)(ptrdiff_t n, double *d, const double *e, block z, hsvd_context *);
