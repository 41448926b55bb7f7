/* What the stages of the attempt with pivoting share. semidefinite.c or hyperbolic.c makes a factor G with as
 * many columns as the rank, and echelon.c turns that into the triangle. */
#pragma once

#include "analysis/tolerances.h"
#include "cholesky/cholesky.h"
#include "dense/block.h"

/* The attempt with pivoting. */
typedef struct {
    hsvd_cholesky c;
    bool failed;
    double *g;            /* n rows of nums. The first `rank` columns become a factor of the scaled matrix. */
    ptrdiff_t stride;     /* of those */
    double *units;        /* by row: what it has been divided by */
    double *lengths;      /* and its length after that */
    ptrdiff_t rank, live; /* the pivots so far, and the rows that can still be one */
    int64_t *rows;        /* those rows; in the LQ, the row of each column's pivot */
    ptrdiff_t spans[2];   /* of an update: the vectors in a row for each sign */
    ptrdiff_t pending;    /* of H: the columns that are yet to be subtracted from it */
    ptrdiff_t next, used; /* of the LQ: the rows and the columns that are done */
    double floor;         /* and the size, relative to its row, of a remainder that is only rounding */
    double growth;        /* by which the pivots of a downdate have magnified the errors of G's rows */
} hsvd_pivoted;

/* In a semidefinite matrix no entry of a pivot's column exceeds the pivot. One that is so many times larger
 * shows that rounding has taken over. */
#define MOST_MULTIPLIER 2

/* How large an entry may be that is dropped in the end. Pivoting can gather a negative eigenvalue into one
 * entry, n times as large. So this is only a part of the tolerance, and the caller's eigendecomposition,
 * which does not magnify, takes the cases above it. */
INLINE double droppable(const hsvd_cholesky *c) { return c->least + greater(c->tolerance - c->least, 0) / 4; }

INLINE double *row_in(const hsvd_pivoted *f, ptrdiff_t i) { return f->g + i * f->stride; }

/* Entry (i, j) of the lower triangle of H or L. */
INLINE num given_entry(const hsvd_cholesky *c, ptrdiff_t i, ptrdiff_t j) {
    return c->upper ? nconj(nsplat(c->a + (j * c->n + i) * PARTS, 1))
                    : nsplat(c->a + (i * c->n + j) * PARTS, 1);
}

/* The lanes of vector t that hold the columns from `first` on. */
INLINE mask from_column(ptrdiff_t first, ptrdiff_t t) { return from_lane(first - t * LANES); }

/* x y*, over the columns from `first` on, in rows of `span` vectors. */
INLINE num rest_product(const double *x, const double *y, ptrdiff_t first, ptrdiff_t span) {
    enum { SUMS = 4 };
    num sums[SUMS] = {0};
    ptrdiff_t t = first / LANES;
    if (t < span)
        sums[0] =
            nmadd_conj(nchoose(from_column(first, t), packed_load(x, t), zero()), packed_load(y, t), zero());
    for (t++; t < span; t += SUMS)
        unrolled_for (int i = 0; i < SUMS; i++)
            if (t + i < span)
                sums[i] = nmadd_conj(packed_load(x, t + i), packed_load(y, t + i), sums[i]);
    return nsum_lanes(nadd(nadd(sums[0], sums[1]), nadd(sums[2], sums[3])));
}

INLINE void add_multiple(double *x, num factor, const double *y, ptrdiff_t first, ptrdiff_t span) {
    for (ptrdiff_t t = first / LANES; t < span; t++)
        packed_store(x, t, nmadd(factor, packed_load(y, t), packed_load(x, t)));
}

INLINE void clear_rest(double *x, ptrdiff_t first, ptrdiff_t span) {
    for (ptrdiff_t t = first / LANES; t < span; t++)
        packed_store(x, t, nchoose(from_column(first, t), zero(), packed_load(x, t)));
}

/* Gathers the columns of x from `first` on, whose squared norm is given, into the first of them. That becomes
 * the norm times the phase that is returned. v gets the reflector I - v* v that does it. */
INLINE num gather_rest(double *x, double square, ptrdiff_t first, ptrdiff_t span, double *v) {
    const polar head = polar_form(element(x, first));
    const vec norm = splat(sqrt(square)), factor = 1 / vsqrt(madd(norm, head.modulus, splat(square)));
    for (ptrdiff_t t = 0; t < span; t++)
        packed_store(v, t, nchoose(from_column(first, t), nscale(factor, packed_load(x, t)), zero()));
    set_element(v, first, nscale((norm + head.modulus) * factor, head.phase));
    clear_rest(x, first, span);
    set_element(x, first, nscale(-norm, head.phase));
    return nneg(head.phase);
}

INLINE void reflect_rest(double *x, const double *v, ptrdiff_t first, ptrdiff_t span) {
    add_multiple(x, nneg(rest_product(x, v, first, span)), v, first, span);
}

/* semidefinite.c and hyperbolic.c. Each makes G, or sets `failed`. */
void KERNEL(semidefinite_factor)(hsvd_pivoted *, hsvd_context *);
void KERNEL(hyperbolic_factor)(hsvd_pivoted *, hsvd_context *);
