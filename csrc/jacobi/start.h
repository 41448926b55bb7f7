/* The two ways to give the sweeps a start: a QR, and the eigenvectors of the formed W J W*. */
#ifndef HSVD_START_H
#define HSVD_START_H

#include <string.h>

#include "dense/tridiagonal.h"
#include "jacobi/sweeps.h"

/* What is left of a unit column below this square is no direction to reflect. */
#define LEAST_REMAINDER 0x1p-900

/* Rows that share each load of a reflector. */
#define REFLECTED_TOGETHER 4

INLINE double *uh_row(const sweeper *z, ptrdiff_t i) { return row_of(z, i) + z->width * PARTS * LANES; }
INLINE ptrdiff_t vector_of(ptrdiff_t column, bool across) { return across ? column : column / LANES; }

INLINE void reflect_some(const sweeper *z, ptrdiff_t j, ptrdiff_t first, int count, bool across) {
    const ptrdiff_t start = vector_of(j, across), end = z->length - z->width;
    const double *v = uh_row(z, j);
    double *x[REFLECTED_TOGETHER];
    num along[REFLECTED_TOGETHER];
    unrolled_for (int t = 0; t < count; t++) {
        x[t] = uh_row(z, first + t);
        along[t] = zero();
    }
    for (ptrdiff_t k = start; k < end; k++)
        unrolled_for (int t = 0; t < count; t++)
            along[t] = nmadd(packed_load(x[t], k), nconj(packed_load(v, k)), along[t]);
    unrolled_for (int t = 0; t < count; t++)
        along[t] = nneg(across ? along[t] : nsum_lanes(along[t]));
    for (ptrdiff_t k = start; k < end; k++) {
        const num v_k = packed_load(v, k);
        unrolled_for (int t = 0; t < count; t++)
            packed_store(x[t], k, nmadd(along[t], v_k, packed_load(x[t], k)));
    }
}

/* Applies I - v* v to the rows of U* from j + 1 up to `last`, where v is row j. */
INLINE void reflect(const sweeper *z, ptrdiff_t j, ptrdiff_t last, bool across) {
    ptrdiff_t i = j + 1;
    for (; i + REFLECTED_TOGETHER <= last; i += REFLECTED_TOGETHER)
        reflect_some(z, j, i, REFLECTED_TOGETHER, across);
    for (; i < last; i++)
        reflect_some(z, j, i, 1, across);
}

INLINE void scale_vectors(double *row, ptrdiff_t count, vec factor) {
    for (ptrdiff_t k = 0; k < count; k++)
        packed_store(row, k, nscale(factor, packed_load(row, k)));
}

INLINE vec largest_in(const double *row, ptrdiff_t count, bool across) {
    vec largest = splat(0);
    for (ptrdiff_t k = 0; k < count; k++)
        largest = vmax(largest_part(packed_load(row, k)), largest);
    return across ? largest : splat(max_lanes(largest));
}

/* Householder's G = Q R, for a G* in the place of U*. R becomes W, and `height` rows of Q* become U*. */
INLINE void triangularise(const sweeper *z, ptrdiff_t height, bool across) {
    const ptrdiff_t width = z->length - z->width;
    for (ptrdiff_t j = 0; j < z->rows; j++) {
        const vec unit = binade(largest_in(uh_row(z, j), width, across));
        scale_vectors(uh_row(z, j), width, inverse_of_binade(unit));
        set_cell(z->norm, j, unit, across);
    }
    for (ptrdiff_t j = 0; j < z->rows; j++) {
        double *v = uh_row(z, j);
        const vec unit = cell(z->norm, j, across);
        for (ptrdiff_t i = 0; i < j; i++) {
            set_entry(row_of(z, i), j, nscale(unit, nconj(entry_of(v, i, across))), across);
            set_entry(v, i, zero(), across);
        }
        const vec square = inner_product(v, v, NULL, width, across).re, norm = vsqrt(square);
        const mask some = less(splat(LEAST_REMAINDER), square);
        const polar head = polar_form(entry_of(v, j, across));
        set_entry(row_of(z, j), j, nscale(only(some, -norm * unit), nconj(head.phase)), across);
        set_entry(v, j, nscale(norm + head.modulus, head.phase), across);
        scale_vectors(v, width, only(some, 1 / vsqrt(madd(norm, head.modulus, square))));
        reflect(z, j, z->rows, across);
    }
    for (ptrdiff_t i = z->rows; i < height; i++)
        set_entry(uh_row(z, i), i, one(), across);
    for (ptrdiff_t j = smaller(z->rows, height) - 1; j >= 0; j--) {
        double *v = uh_row(z, j);
        reflect(z, j, height, across);
        const num factor = nneg(nconj(entry_of(v, j, across)));
        for (ptrdiff_t k = vector_of(j, across); k < width; k++)
            packed_store(v, k, nmul(factor, packed_load(v, k)));
        set_entry(v, j, nadd(entry_of(v, j, across), one()), across);
    }
}

INLINE void swap_rows(const sweeper *z, ptrdiff_t p, ptrdiff_t q) {
    for (ptrdiff_t k = 0; k < z->span; k++) {
        const num x = packed_load(row_of(z, p), k);
        packed_store(row_of(z, p), k, packed_load(row_of(z, q), k));
        packed_store(row_of(z, q), k, x);
    }
}

/* Turns W and U* to the eigenvectors of W J W*, the greatest in magnitude first, which leaves the sweeps little to
 * do. It mixes all rows, and is for one matrix along the lanes, with entries up to about 2^top. Returns the ratio
 * of the least magnitude to the greatest. */
OUT_OF_LINE double warm_start(const sweeper *z, double top, double *work) {
    const vec scale = scale_by(splat(1), splat(-2 * greater(top, -HSVD_JACOBI_EXPONENT)));
    memset(work, 0, (size_t)KERNEL(tridiagonal_scratch)(z->rows) * sizeof *work);
    for (ptrdiff_t i = 0; i < z->rows; i++)
        for (ptrdiff_t j = 0; j <= i; j++)
            set_element(tridiagonal_row(work, z->rows, i), j,
                        nscale(scale, inner_product(row_of(z, i), row_of(z, j), z->j, z->width, false)));
    double *values = KERNEL(to_eigenbasis)(work, z->rows, (passengers){z->w, z->length * PARTS * LANES, z->span});
    double least = 0, greatest = DBL_MIN;
    for (ptrdiff_t i = 0; i < z->rows; i++) {
        ptrdiff_t best = i;
        for (ptrdiff_t j = i + 1; j < z->rows; j++)
            best = fabs(values[j]) > fabs(values[best]) ? j : best;
        least = fabs(values[best]);
        greatest = greater(least, greatest);
        values[best] = values[i];
        swap_rows(z, i, best);
    }
    return least / greatest;
}

/* The same for the matrices in some lanes, in no order. */
INLINE void warm_start_across(const sweeper *z, mask wanted, double *work) {
    const vec scale = only(wanted, scale_by(splat(1), splat(-2 * HSVD_JACOBI_EXPONENT - 4)));
    for (ptrdiff_t i = 0; i < z->rows; i++)
        for (ptrdiff_t j = 0; j <= i; j++) {
            const num a = nscale(scale, inner_product(row_of(z, i), row_of(z, j), z->j, z->width, true));
            packed_store(work, j * z->rows + i, nconj(a));
            packed_store(work, i * z->rows + j, a);
        }
    KERNEL(to_eigenbases)(work, z->rows, (passengers){z->w, z->length * PARTS * LANES, z->span});
}

#endif
