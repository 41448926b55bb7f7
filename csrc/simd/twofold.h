/* Double-double arithmetic on real or complex numbers: a value is the unevaluated sum hi + lo. */
#ifndef HSVD_TWOFOLD_H
#define HSVD_TWOFOLD_H

#include "simd/num.h"

typedef struct {
    num hi, lo;
} twofold;

/* Doubles that one vector of twofolds takes in memory. */
#define TWOFOLD (2 * PARTS * LANES)

INLINE twofold tload(const double *row, ptrdiff_t j) {
    return (twofold){packed_load(row, j / LANES * 2), packed_load(row, j / LANES * 2 + 1)};
}

INLINE void tstore(double *row, ptrdiff_t j, twofold x) {
    packed_store(row, j / LANES * 2, x.hi);
    packed_store(row, j / LANES * 2 + 1, x.lo);
}

INLINE ptrdiff_t toffset(ptrdiff_t j) { return (ptrdiff_t)((size_t)j / LANES * TWOFOLD + (size_t)j % LANES); }

INLINE twofold tsplat(const double *row, ptrdiff_t j) {
    return (twofold){nsplat(row + toffset(j), LANES), nsplat(row + toffset(j) + PARTS * LANES, LANES)};
}

INLINE void tset(double *row, ptrdiff_t j, twofold x) {
    nstore_lane(row + toffset(j), LANES, x.hi, 0);
    nstore_lane(row + toffset(j) + PARTS * LANES, LANES, x.lo, 0);
}

INLINE twofold tconj(twofold x) { return (twofold){nconj(x.hi), nconj(x.lo)}; }
INLINE twofold ttimes_sign(double sign, twofold x) {
    return (twofold){nscale(splat(sign), x.hi), nscale(splat(sign), x.lo)};
}

/* Knuth's sum: *hi += x, and the rounding error goes to *lo. */
INLINE void add_exactly(vec *hi, vec *lo, vec x) {
    vec sum = *hi + x, of_x = sum - *hi;
    *lo += (*hi - (sum - of_x)) + (x - of_x);
    *hi = sum;
}

INLINE void add_product(vec *hi, vec *lo, vec a, vec a_lo, vec b, vec b_lo) {
    vec product = a * b;
    *lo += madd(a, b_lo, madd(a_lo, b, vfma(a, b, -product)));
    add_exactly(hi, lo, product);
}

/* a b + c, with an error of a few 2^-106 (|a b| + |c|). `lo` may outgrow `hi` until it is normalised. */
INLINE twofold tmadd(twofold a, twofold b, twofold c) {
    add_product(&c.hi.re, &c.lo.re, a.hi.re, a.lo.re, b.hi.re, b.lo.re);
    if (COMPLEX) {
        add_product(&c.hi.re, &c.lo.re, -a.hi.im, -a.lo.im, b.hi.im, b.lo.im);
        add_product(&c.hi.im, &c.lo.im, a.hi.re, a.lo.re, b.hi.im, b.lo.im);
        add_product(&c.hi.im, &c.lo.im, a.hi.im, a.lo.im, b.hi.re, b.lo.re);
    }
    return c;
}

/* Dekker's short sum. Where cancellation has left lo above hi it rounds, but only by ε lo. */
INLINE twofold normalised(twofold x) {
    num hi = nadd(x.hi, x.lo);
    return (twofold){hi, nsub(x.lo, nsub(hi, x.hi))};
}

/* 1 / sqrt(|Re x|), by one Newton step. */
INLINE twofold inverse_root(twofold x) {
    vec hi = vabs(x.hi.re), lo = times_sign(x.lo.re, x.hi.re);
    vec root = vsqrt(hi), inverse = 1 / root, root_lo = (vfma(-root, root, hi) + lo) * 0.5 * inverse;
    return (twofold){real(inverse), real(inverse * (vfma(-inverse, root, splat(1)) - inverse * root_lo))};
}

#endif
