/* What the J-LQ's files share: where its entries lie, their uncertainty, and the parts of a step. */
#pragma once

#include "rrd/jlq.h"
#include "rrd/split.h"
#include "simd/num.h"

/* Each row is held near this size, so that it keeps entries 600 decades smaller. The 2^33 to spare are
 * for the 2^4 that a row may drift, and the 2^26 of a hyperbolic rotation. */
#define ROW_EXPONENT 990
#define ROW_SIZE 0x1p990

enum { PLUS, MINUS };

INLINE double *strip_of(const hsvd_jlq *q, ptrdiff_t place) {
    return q->strips + place / LANES * q->n * PARTS * LANES;
}

INLINE double *multipliers_of(const hsvd_jlq *q, ptrdiff_t place, int side) {
    return q->multipliers + (place / LANES * 2 + side) * HSVD_PANEL * PARTS * LANES;
}

INLINE ptrdiff_t given_column(const hsvd_jlq *q, ptrdiff_t j) { return q->columns ? q->columns[j] : j; }
INLINE double *pivot_row(const hsvd_jlq *q, ptrdiff_t step) { return q->pivot_rows + step * PARTS * q->ld; }
INLINE ptrdiff_t first_live(const hsvd_jlq *q, int side) { return side == PLUS ? q->low : q->positive; }
INLINE ptrdiff_t last_live(const hsvd_jlq *q, int side) { return side == PLUS ? q->positive : q->high; }
INLINE mask occupied(const hsvd_jlq *q, ptrdiff_t first) { return from_lane(q->done - first); }

INLINE num at_place(const double *packed, ptrdiff_t i, ptrdiff_t place) {
    return nsplat(packed + i * PARTS * LANES + place % LANES, LANES);
}

INLINE void set_at_place(double *packed, ptrdiff_t i, ptrdiff_t place, num z) {
    nstore_lane(packed + i * PARTS * LANES + place % LANES, LANES, z, 0);
}

INLINE num j_product(const hsvd_jlq *q, ptrdiff_t place) {
    ptrdiff_t i = place / LANES * 2;
    return nsub(at_place(q->products, i + PLUS, place), at_place(q->products, i + MINUS, place));
}

/* The uncertainty of entries in the rows' own scale: tolerance × input norm × column size / largest size.
 * It is a mantissa and an exponent, because its factors can lie 600 decades apart. */
typedef struct {
    vec mantissa, exponent;
} uncertainty;

INLINE uncertainty uncertainty_of(const hsvd_jlq *q, vec input_norm, vec unit, int measure) {
    const vec tiny = splat(0x1p-1074), size = vmax(splat(q->largest_size[measure]), tiny);
    vec of_norm = exponent(vmax(input_norm, tiny)), of_size = exponent(size);
    vec shift = of_norm - of_size - (exponent(vmax(unit, tiny)) - 1) + ROW_EXPONENT;
    return (uncertainty){q->tolerance * scale_by(input_norm, -of_norm) / scale_by(size, -of_size),
                         vmin(shift, splat(3000))};
}

INLINE vec entry_noise(uncertainty u, vec column_size) {
    return vmin(vmax(scale_by(u.mantissa * column_size, u.exponent), splat(0x1p-1074)), splat(0x1p1020));
}

/* jlq_strips.c */
void KERNEL(jlq_load)(hsvd_jlq *);
void KERNEL(jlq_refresh)(const hsvd_jlq *, ptrdiff_t first);
void KERNEL(jlq_products)(const hsvd_jlq *, ptrdiff_t first);

/* jlq_pivots.c */
ptrdiff_t KERNEL(jlq_best_row)(const hsvd_jlq *);
bool KERNEL(jlq_examine)(hsvd_jlq *, ptrdiff_t place);
double KERNEL(jlq_coupling)(const hsvd_jlq *, ptrdiff_t place);
void KERNEL(jlq_find_rival)(hsvd_jlq *);
bool KERNEL(jlq_rival_is_certain)(const hsvd_jlq *);
void KERNEL(jlq_eliminate)(hsvd_jlq *);
void KERNEL(jlq_retire)(hsvd_jlq *);

/* jlq_pairs.c */
typedef struct {
    ptrdiff_t step;   /* the first of the pair's */
    int64_t rows[2];  /* of the input */
    double shrunk[2]; /* the powers of two by which they were divided */
    num cos, sin;     /* of the [cos sin; -conj(sin) cos] that then mixed them */
} pair;

pair KERNEL(jlq_mix)(hsvd_jlq *, ptrdiff_t other, double other_j_square);
void KERNEL(jlq_unmix)(hsvd_jlq *, const pair *);

/* jlq_undo.c */
void KERNEL(jlq_finish)(const hsvd_jlq *);
