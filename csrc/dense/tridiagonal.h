/* The work area of tridiagonal.c, for a caller that fills it in place. */
#ifndef HSVD_TRIDIAGONAL_H
#define HSVD_TRIDIAGONAL_H

#include "runtime/kernels.h"
#include "simd/num.h"

/* The lower triangle of A, and then five vectors. All are rows of nums. */
enum { OLD_V, OLD_W, NEW_W, DIAGONAL, BELOW, TRIDIAGONAL_VECTORS };

INLINE ptrdiff_t tridiagonal_stride(ptrdiff_t n) { return whole_vectors(n) * PARTS + LANES; }
INLINE double *tridiagonal_row(double *work, ptrdiff_t n, ptrdiff_t i) {
    return work + i * tridiagonal_stride(n);
}
/* n rows of nums that take the same transformations as A does from the left. */
typedef struct {
    double *data;
    ptrdiff_t stride, span; /* doubles between rows, and vectors in a row */
} passengers;

void KERNEL(to_eigenbasis)(double *work, ptrdiff_t n, passengers x);

#endif
