/* Matrix products for the kernels that cannot call BLAS: those in a parallel region, and those for which its
 * way through Python would take too long. */
#ifndef HSVD_PRODUCT_H
#define HSVD_PRODUCT_H

#include "runtime/kernels.h"
#include "simd/num.h"

/* A tile of the result, in rows and vectors, that fits the registers beside its operands. */
#define TILE_ROWS (COMPLEX ? (LANES == 8 ? 4 : 2) : (LANES == 8 ? 8 : 4))
#define TILE_VECTORS (COMPLEX && LANES < 8 ? 2 : 3)

/* The columns of a strip, which is one tile wide, and the doubles in one of its rows. */
#define STRIP_COLUMNS (TILE_VECTORS * LANES)
#define STRIP_STRIDE (STRIP_COLUMNS * PARTS)

/* Rows of nums. */
typedef struct {
    double *data;
    ptrdiff_t stride, span; /* doubles between rows, and vectors in a row */
} block;

INLINE double *block_row(block x, ptrdiff_t i) { return x.data + i * x.stride; }

/* What lies below so many rows, and to the right of so many vectors. */
INLINE block block_from(block x, ptrdiff_t rows, ptrdiff_t vectors) {
    return (block){block_row(x, rows) + vectors * PARTS * LANES, x.stride, x.span - vectors};
}

INLINE void copy_strip_row(const double *from, double *to, ptrdiff_t span) {
    unrolled_for (int t = 0; t < TILE_VECTORS; t++)
        if (t < span)
            packed_store(to, t, packed_load(from, t));
}

INLINE void swap_rows(block x, ptrdiff_t p, ptrdiff_t q) {
    for (ptrdiff_t k = 0; k < x.span; k++) {
        const num first = packed_load(block_row(x, p), k);
        packed_store(block_row(x, p), k, packed_load(block_row(x, q), k));
        packed_store(block_row(x, q), k, first);
    }
}

/* An odd count of cache lines. */
INLINE ptrdiff_t block_stride(ptrdiff_t n) { return ((whole_vectors(n) * PARTS + 7) / 8 | 1) * 8; }

void KERNEL(multiply)(block c, ptrdiff_t rows, block a, ptrdiff_t inner, block b, bool add);
void KERNEL(multiply_in_place)(block z, ptrdiff_t n, block x, double *strip);
void KERNEL(adjoint_of_rows)(block x, ptrdiff_t rows, const double *factors, block out);

#endif
