/* A matrix as the kernels hold it, and products of those that fit the cache as they are. */
#pragma once

#include "runtime/kernel.h"
#include "simd/num.h"

/* A tile of a product, in rows and vectors, that fits the registers beside its operands. */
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

/* An odd count of cache lines, so that rows do not compete for the same places in the cache. */
INLINE ptrdiff_t block_stride(ptrdiff_t columns) {
    return ((whole_vectors(columns) * PARTS + 7) / 8 | 1) * 8;
}

INLINE block new_block(hsvd_arena *arena, ptrdiff_t rows, ptrdiff_t columns) {
    const ptrdiff_t stride = block_stride(columns);
    return (block){hsvd_take(arena, rows * stride), stride, vectors_in(columns)};
}

INLINE block zero_block(hsvd_arena *arena, ptrdiff_t rows, ptrdiff_t columns) {
    const ptrdiff_t stride = block_stride(columns);
    return (block){hsvd_take_zeros(arena, rows * stride), stride, vectors_in(columns)};
}

INLINE void clear_vectors(double *row, ptrdiff_t first, ptrdiff_t last) {
    for (ptrdiff_t k = first; k < last; k++)
        packed_store(row, k, zero());
}

INLINE void scale_vectors(double *row, ptrdiff_t count, vec factor) {
    for (ptrdiff_t k = 0; k < count; k++)
        packed_store(row, k, nscale(factor, packed_load(row, k)));
}

/* The largest part in a row: of each lane's if they are `batched`, and otherwise of all. */
INLINE vec largest_in(const double *row, ptrdiff_t count, bool batched) {
    vec largest = splat(0);
    for (ptrdiff_t k = 0; k < count; k++)
        largest = vmax(largest_part(packed_load(row, k)), largest);
    return batched ? largest : splat(max_lanes(largest));
}

INLINE vec length_of(block x, ptrdiff_t i, bool batched) {
    vec sum = splat(0);
    for (ptrdiff_t j = 0; j < x.span; j++)
        sum = add_abs2(sum, packed_load(block_row(x, i), j));
    return vsqrt(total(sum, batched));
}

INLINE void swap_rows(block x, ptrdiff_t p, ptrdiff_t q) {
    for (ptrdiff_t k = 0; k < x.span; k++) {
        const num first = packed_load(block_row(x, p), k);
        packed_store(block_row(x, p), k, packed_load(block_row(x, q), k));
        packed_store(block_row(x, q), k, first);
    }
}

/* Two rows, and the values that go with them. */
INLINE void swap_pairs(double *values, block x, ptrdiff_t p, ptrdiff_t q) {
    const double first = values[p];
    values[p] = values[q];
    values[q] = first;
    swap_rows(x, p, q);
}

/* sum += column k of some rows of A, times a row of B. The entries of A are broadcast. */
INLINE void add_outer_product(num sum[TILE_ROWS][TILE_VECTORS], const double *const a[TILE_ROWS], ptrdiff_t k,
                              const double *b, int vectors) {
    num b_k[TILE_VECTORS];
    unrolled_for (int t = 0; t < vectors; t++)
        b_k[t] = packed_load(b, t);
    unrolled_for (int i = 0; i < TILE_ROWS; i++) {
        const num a_ik = nsplat(a[i] + (COMPLEX ? offset_along(k) : k), LANES);
        unrolled_for (int t = 0; t < vectors; t++)
            sum[i][t] = nmadd(a_ik, b_k[t], sum[i][t]);
    }
}

void KERNEL(multiply)(block c, ptrdiff_t rows, block a, ptrdiff_t inner, block b, bool add);
void KERNEL(adjoint_of_rows)(block x, ptrdiff_t rows, const double *factors, block out);
