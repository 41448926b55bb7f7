/* Householder's QR of a matrix that is not wide, with Q kept as its reflectors.
 *
 * A matrix or a set of vectors lies in a block with each column as a row. The rows of the matrix are cut into
 * slabs that stay in the cache. Each slab is factored alone, and their triangles, stacked, are the matrix of
 * the next level. */
#pragma once

#include "lstsq/equilibration.h"

/* With pivoting, reflector k is I - beta (scale v) (scale v)*. Row k has changed places with `row` before. */
typedef struct {
    ptrdiff_t row;
    double scale, beta;
} pivot_step;

/* Pivoting takes the largest entry of all that remain. The errors of each row are then small beside that row,
 * whatever its weight (Powell and Reid; Cox and Higham), and rows with no column in common are never mixed.
 */
typedef struct {
    bool on;
    double noise;      /* a row that has cancelled to this fraction of its terms is cleared */
    double most_noise; /* unless that is more than this fraction of the row as it was given */
    bool normwise;     /* the entries have errors beside their row, so that the row's size counts as a term */
    double
        most_spread; /* if not 0, a row so many times the last pivot that is no pivot calls for elimination */
    const double *units; /* if not NULL, the entries of each column are compared after a product with these */
    bool eliminates;     /* Gaussian elimination comes first: see pivoted_qr.c */
} pivoting;

typedef struct tall_qr {
    ptrdiff_t m, n;
    pivoting pivots;
    block x; /* the matrix, and then the reflectors; without data, they are not kept */

    ptrdiff_t slabs;
    pivot_step *steps;    /* n for each slab */
    struct tall_qr *next; /* or NULL */
    bool needs_elimination;

    /* Of the last level. Row j of `r` is the column of R that belongs to column j of the matrix. */
    block r;
    int64_t *order; /* in which those make a triangle, or NULL if they do as they are */
    ptrdiff_t rank; /* the steps that found a pivot; the later rows of R are zero */
} tall_qr;

/* The caller sets the first paragraph of members. The matrix is `source` if there is one, and otherwise in
 * `x`. It keeps what it takes. */
void KERNEL(factor_tall)(tall_qr *, const scaled_matrix *source, hsvd_context *);

/* Goes on to the QR of these columns alone, from their part of R. */
void KERNEL(select_columns)(tall_qr *, const int64_t *columns, ptrdiff_t count, hsvd_context *);

/* The entries of y may be graded as the rows of the matrix are, or inversely, as those of a shortest solution
 * are. Each has its own order of products that stays in range. */
typedef enum { Q_ADJOINT, Q_ITSELF, Q_ON_INVERSE_GRADING } q_product;

/* For so many vectors of length m. R's rows belong to their first entries. */
void KERNEL(apply_q)(const tall_qr *, q_product, block y, ptrdiff_t count, hsvd_context *);

typedef struct {
    ptrdiff_t rank; /* the steps that found a pivot */
    bool needs_elimination;
} pivoted_outcome;

/* pivoted_qr.c: for one slab, whose triangle goes to `r`. */
pivoted_outcome KERNEL(pivoted_qr)(block x, ptrdiff_t n, pivoting, pivot_step *, int64_t *order, block r,
                                   hsvd_context *);

INLINE void copy_row(block from, block to, ptrdiff_t t) {
    memcpy(block_row(to, t), block_row(from, t), (size_t)(from.span * LANES * PARTS) * sizeof(double));
}

INLINE block copy_of_rows(block x, ptrdiff_t count, hsvd_arena *arena) {
    const block copy = new_block(arena, count, x.span * LANES);
    for (ptrdiff_t t = 0; t < count; t++)
        copy_row(x, copy, t);
    return copy;
}

/* Rows that share each load of a reflector. */
#define ROWS_AT_ONCE 4

/* The inner products of so many rows of y, or of one, with `scale` times v. */
INLINE void products_with(const double *v, vec scale, block y, int count, num along[ROWS_AT_ONCE]) {
    enum { SUMS = 8 / PARTS }; /* that are in flight, to hide their latency */
    const int ways = SUMS / count;
    num sums[SUMS] = {0};
    ptrdiff_t k = 0;
    for (; k + ways <= y.span; k += ways)
        unrolled_for (int i = 0; i < SUMS; i++)
            sums[i] = nmadd_conj(packed_load(block_row(y, i % count), k + i / count),
                                 nscale(scale, packed_load(v, k + i / count)), sums[i]);
    for (; k < y.span; k++)
        unrolled_for (int t = 0; t < count; t++)
            sums[t] = nmadd_conj(packed_load(block_row(y, t), k), nscale(scale, packed_load(v, k)), sums[t]);
    unrolled_for (int i = count; i < SUMS; i++)
        sums[i % count] = nadd(sums[i % count], sums[i]);
    unrolled_for (int t = 0; t < count; t++)
        along[t] = nsum_lanes(sums[t]);
}
