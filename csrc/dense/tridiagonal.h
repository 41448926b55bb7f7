/* What the ordinary eigensolvers share, and their work area, for a caller that fills it in place. */
#ifndef HSVD_TRIDIAGONAL_H
#define HSVD_TRIDIAGONAL_H

#include "dense/product.h"

/* Beside entries near 1, a square below this has nothing left to annihilate. */
#define NEGLIGIBLE_SQUARE 0x1p-500

/* The lower triangle of A, and then some vectors, with a new w for each slab of a pass. All are rows of nums.
 */
#define MOST_SLABS 8
enum { OLD_V, OLD_W, DIAGONAL, BELOW, NEW_W, TRIDIAGONAL_VECTORS = NEW_W + MOST_SLABS };

INLINE ptrdiff_t tridiagonal_room(ptrdiff_t n) { return (n + TRIDIAGONAL_VECTORS) * block_stride(n); }
INLINE double *tridiagonal_row(double *work, ptrdiff_t n, ptrdiff_t i) { return work + i * block_stride(n); }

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

void KERNEL(to_eigenbases)(double *work, ptrdiff_t n, block x);
void KERNEL(tridiagonal_step)(double *work, ptrdiff_t n, ptrdiff_t k, hsvd_team);
ptrdiff_t REAL_KERNEL(divide_scratch)(ptrdiff_t n, bool shared);
double REAL_KERNEL(divide_step)(hsvd_divide *);

#endif
