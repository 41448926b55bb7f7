/* What vectors get after the iteration: their tiny components, and their phases.
 *
 * Each vector is a row, the adjoint of a column of the result. As in jacobi/sweeps.h, one source serves one
 * matrix along the lanes, and one matrix in each lane, if `batched`. */
#pragma once

#include "dense/operand.h"
#include "analysis/tolerances.h"

/* The terms of a row x are Σ |x_j| sizes_j. Rounding alone leaves its residual ε times those. One within this
 * multiple of that is accepted. */
#define ROUNDINGS_OF_RESIDUAL 16

/* A step gains 16 decades, less those of the scaled matrix's condition number. So one or two are the rule. At
 * three decades each, this many would cross the range of a double. */
#define MOST_STEPS 100

/* How far unit rows of this length may be from orthogonal. */
INLINE double departure_at(ptrdiff_t n) { return 4 * (sqrt((double)n) + 8) * DBL_EPSILON; }

/* A component below this share of its row's length is within 16 ε, and may be all error. */
#define FAINT 0x1p-48

/* A component of an ordinary eigenvector that is below this has fewer than ten digits. */
#define TINY_COMPONENT 0x1p-20

/* The rows of U*, or those of Vinv. The arrays have a cell for each entry of a row, and are padded. */
typedef struct {
    block rows;
    ptrdiff_t count, length;
    const double *signs; /* J, or NULL */
    const double *sizes; /* the largest entry in each row of G, or in each column, times the scale */
    bool graded;         /* those differ so much that these vectors need tiny components */
} side;

/* The HSVD of G times `scale`. Only the first `rank` rows of each side have a value, and a partner. */
typedef struct {
    operand g; /* a block, if batched */
    double scale;
    ptrdiff_t rank;
    const double *values; /* cells, each with its sign; zero beyond the rank */
    side left, right;
    bool batched;
} triplets;

/* The solution of H x = λ B x, for a B with entries up to about 1. H's entries are below 2^REFINED_EXPONENT.
 */
typedef struct {
    ptrdiff_t n, count;   /* of the columns of X, and of its rows */
    block h, b, x;        /* b has no data if B = I */
    const double *values; /* padded with zeros */
    const double *units;  /* at most 1: what each row of the residual weighs for the caller; or NULL */
    const double *signs;  /* x* B x, or NULL if that is 1 */
} eigenpairs;

/* It leaves 2^120 for sums, and for the eigenvalues of a pencil. */
#define REFINED_EXPONENT 900

/* Whether some cells, of which there is at least one, differ by more in any lane. */
INLINE mask are_spread(const double *cells, ptrdiff_t count, bool batched) {
    vec least = splat(INFINITY), greatest = splat(0);
    for (ptrdiff_t i = 0; i < count; i++) {
        least = vmin(vabs(cell(cells, i, batched)), least);
        greatest = vmax(vabs(cell(cells, i, batched)), greatest);
    }
    return less(least, greatest * (1.0 / MILD_SPREAD));
}

/* The largest entry in each row of a Hermitian matrix, with the units on its columns. No data stand for I. */
INLINE double *sizes_of_rows(block a, ptrdiff_t n, const double *units, hsvd_arena *arena) {
    double *sizes = hsvd_take_zeros(arena, whole_vectors(n));
    for (ptrdiff_t i = 0; i < n; i++) {
        const double unit = units ? units[i] : 1;
        sizes[i] = a.data ? sizes[i] : unit;
        for (ptrdiff_t j = 0; j < a.span; j++)
            store(sizes + j * LANES,
                  vmax(unit * largest_part(packed_load(block_row(a, i), j)), load(sizes + j * LANES)));
    }
    return sizes;
}

INLINE side side_of(const double *sizes, ptrdiff_t length, bool batched) {
    return (side){.length = length, .sizes = sizes, .graded = any(are_spread(sizes, length, batched))};
}

INLINE side holding(side s, block rows, ptrdiff_t count, const double *signs) {
    return (side){rows, count, s.length, signs, s.sizes, s.graded};
}

/* triplets.c and eigenpairs.c, both by newton.h */
void KERNEL(refine_triplets)(const triplets *, hsvd_context *);
bool KERNEL(refine_eigenpairs)(const eigenpairs *, hsvd_context *);

/* rowwise.c */
bool KERNEL(refine_rowwise)(const eigenpairs *, hsvd_context *);

/* phases.c */
void KERNEL(fix_phases)(const side *left, block right, ptrdiff_t rank, const double *places, bool batched,
                        hsvd_context *);
