/* Householder's G = Q R a reflector at a time, for one matrix along the lanes or one in each lane.
 *
 * It works on the rows of X = G*. Each is scaled to about 1, so that graded columns neither underflow nor
 * lose digits. Row j becomes the v of a reflector I - v* v, and in the end row j of Q*. */
#pragma once

#include "dense/block.h"

/* What is left of a unit column below this square is no direction to reflect. */
#define LEAST_REMAINDER 0x1p-900

/* Rows that share each load of a reflector. */
#define REFLECTED_TOGETHER 4

INLINE ptrdiff_t vector_of(ptrdiff_t column, bool batched) { return batched ? column : column / LANES; }

/* Each row's power of two waits on R's diagonal. */
INLINE void normalise_rows(block x, block r, ptrdiff_t first, ptrdiff_t last, bool batched) {
    for (ptrdiff_t j = first; j < last; j++) {
        const vec unit = binade(largest_in(block_row(x, j), x.span, batched));
        scale_vectors(block_row(x, j), x.span, inverse_of_binade(unit));
        set_entry(block_row(r, j), j, real(unit), batched);
    }
}

INLINE void reflect_some(block x, ptrdiff_t j, ptrdiff_t first, int count, bool batched) {
    const double *v = block_row(x, j);
    double *y[REFLECTED_TOGETHER];
    num along[REFLECTED_TOGETHER];
    unrolled_for (int t = 0; t < count; t++) {
        y[t] = block_row(x, first + t);
        along[t] = zero();
    }
    for (ptrdiff_t k = vector_of(j, batched); k < x.span; k++)
        unrolled_for (int t = 0; t < count; t++)
            along[t] = nmadd(packed_load(y[t], k), nconj(packed_load(v, k)), along[t]);
    unrolled_for (int t = 0; t < count; t++)
        along[t] = nneg(batched ? along[t] : nsum_lanes(along[t]));
    for (ptrdiff_t k = vector_of(j, batched); k < x.span; k++) {
        const num v_k = packed_load(v, k);
        unrolled_for (int t = 0; t < count; t++)
            packed_store(y[t], k, nmadd(along[t], v_k, packed_load(y[t], k)));
    }
}

/* Applies reflector j to the rows after it, up to `last`. */
INLINE void reflect(block x, ptrdiff_t j, ptrdiff_t last, bool batched) {
    ptrdiff_t i = j + 1;
    for (; i + REFLECTED_TOGETHER <= last; i += REFLECTED_TOGETHER)
        reflect_some(x, j, i, REFLECTED_TOGETHER, batched);
    if (i + 2 <= last)
        reflect_some(x, j, i, 2, batched);
    if ((last - i) % 2)
        reflect_some(x, j, last - 1, 1, batched);
}

/* Makes the reflectors from `first` up to `last`, and those columns of R. */
INLINE void make_reflectors(block x, block r, ptrdiff_t first, ptrdiff_t last, bool batched) {
    for (ptrdiff_t j = first; j < last; j++) {
        double *v = block_row(x, j);
        const vec unit = entry_of(block_row(r, j), j, batched).re;
        for (ptrdiff_t i = 0; i < j; i++) {
            set_entry(block_row(r, i), j, nscale(unit, nconj(entry_of(v, i, batched))), batched);
            set_entry(v, i, zero(), batched);
        }
        const block rest = block_from(x, j, vector_of(j, batched));
        vec square = splat(0);
        for (ptrdiff_t k = 0; k < rest.span; k++)
            square = add_abs2(square, packed_load(rest.data, k));
        square = batched ? square : splat(sum_lanes(square));
        const vec norm = vsqrt(square);
        const mask some = less(splat(LEAST_REMAINDER), square);
        const polar head = polar_form(entry_of(v, j, batched));
        set_entry(block_row(r, j), j, nscale(only(some, -norm * unit), nconj(head.phase)), batched);
        set_entry(v, j, nscale(norm + head.modulus, head.phase), batched);
        scale_vectors(rest.data, rest.span, only(some, 1 / vsqrt(madd(norm, head.modulus, square))));
        reflect(x, j, last, batched);
    }
}

/* Turns the reflectors from `first` up to `last` into rows of Q*, and applies them to the rows up to
 * `height`. */
INLINE void form_rows(block x, ptrdiff_t first, ptrdiff_t last, ptrdiff_t height, bool batched) {
    for (ptrdiff_t j = last - 1; j >= first; j--) {
        double *v = block_row(x, j);
        reflect(x, j, height, batched);
        const num factor = nneg(nconj(entry_of(v, j, batched)));
        for (ptrdiff_t k = vector_of(j, batched); k < x.span; k++)
            packed_store(v, k, nmul(factor, packed_load(v, k)));
        set_entry(v, j, nadd(entry_of(v, j, batched), one()), batched);
    }
}

/* The whole QR without blocks, for n columns of G and `height` of Q. */
INLINE void triangularise(block x, block r, ptrdiff_t n, ptrdiff_t height, bool batched) {
    normalise_rows(x, r, 0, n, batched);
    make_reflectors(x, r, 0, n, batched);
    for (ptrdiff_t i = n; i < height; i++)
        set_entry(block_row(x, i), i, one(), batched);
    form_rows(x, 0, smaller(n, height), height, batched);
}
