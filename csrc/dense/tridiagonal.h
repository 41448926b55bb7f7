/* What the ordinary eigensolvers share, and their work area, for a caller that fills it in place. */
#ifndef HSVD_TRIDIAGONAL_H
#define HSVD_TRIDIAGONAL_H

#include "dense/product.h"

/* Beside entries near 1, a square below this has nothing left to annihilate. */
#define NEGLIGIBLE_SQUARE 0x1p-500

/* The lower triangle of A, and then five vectors. All are rows of nums. */
enum { OLD_V, OLD_W, NEW_W, DIAGONAL, BELOW, TRIDIAGONAL_VECTORS };

INLINE ptrdiff_t tridiagonal_stride(ptrdiff_t n) { return whole_vectors(n) * PARTS + LANES; }
INLINE double *tridiagonal_row(double *work, ptrdiff_t n, ptrdiff_t i) {
    return work + i * tridiagonal_stride(n);
}

/* The passengers are n rows that take the same transformations as A does from the left. */
INLINE void reflect_strip(block x, const double *v, ptrdiff_t k, ptrdiff_t first, int count, bool across) {
    num sum[4] = {0};
    for (ptrdiff_t i = 0; i < k; i++)
        unrolled_for (int t = 0; t < count; t++)
            sum[t] = nmadd(nconj(entry_of(v, i, across)), packed_load(block_row(x, i), first + t), sum[t]);
    for (ptrdiff_t i = 0; i < k; i++) {
        const num v_i = nneg(entry_of(v, i, across));
        double *row = block_row(x, i);
        unrolled_for (int t = 0; t < count; t++)
            packed_store(row, first + t, nmadd(v_i, sum[t], packed_load(row, first + t)));
    }
}

/* Applies I - v v* to the first k rows. */
INLINE void reflect_passengers(block x, const double *v, ptrdiff_t k, bool across) {
    ptrdiff_t first = 0;
    for (; first + 4 <= x.span; first += 4)
        reflect_strip(x, v, k, first, 4, across);
    for (; first < x.span; first++)
        reflect_strip(x, v, k, first, 1, across);
}

/* Applies [c -s; s c] to rows i and i + 1. */
INLINE void rotate_passengers(block x, ptrdiff_t i, vec c, vec s) {
    double *upper = block_row(x, i), *lower = upper + x.stride;
    _Pragma("GCC unroll 2") for (ptrdiff_t j = 0; j < x.span * PARTS * LANES; j += LANES) {
        const vec a = load(upper + j), b = load(lower + j);
        store(upper + j, madd(c, a, -s * b));
        store(lower + j, madd(c, b, s * a));
    }
}

void KERNEL(to_eigenbases)(double *work, ptrdiff_t n, block x);
double *KERNEL(to_eigenbasis)(double *work, ptrdiff_t n, block x);

#endif
