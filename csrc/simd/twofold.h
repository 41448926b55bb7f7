/* Double-double arithmetic on real or complex numbers: a value is the unevaluated sum hi + lo. */
#pragma once

#include "simd/num.h"

typedef struct {
    num hi, lo;
} twofold;

INLINE twofold tconj(twofold x) { return (twofold){nconj(x.hi), nconj(x.lo)}; }

/* Knuth's sum: *hi += x, and the rounding error goes to *lo. */
INLINE void add_exactly(vec *hi, vec *lo, vec x) {
    vec sum = *hi + x, of_x = sum - *hi;
    *lo += (*hi - (sum - of_x)) + (x - of_x);
    *hi = sum;
}

INLINE twofold tadd(twofold x, num y) {
    add_exactly(&x.hi.re, &x.lo.re, y.re);
    add_exactly(&x.hi.im, &x.lo.im, y.im);
    return x;
}

INLINE void add_product(vec *hi, vec *lo, vec a, vec a_lo, vec b, vec b_lo) {
    vec rounded = a * b;
    *lo += madd(a, b_lo, madd(a_lo, b, product_error(a, b, rounded)));
    add_exactly(hi, lo, rounded);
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

INLINE twofold tmul(twofold a, twofold b) { return normalised(tmadd(a, b, (twofold){0})); }

/* x times a power of two, of either sign. */
INLINE twofold tscale(vec power, twofold x) { return (twofold){nscale(power, x.hi), nscale(power, x.lo)}; }

/* 1 / x by one Newton step, for an x whose square is in range. */
INLINE twofold tinverse(twofold x) {
    const num guess = COMPLEX ? ndiv(nconj(x.hi), abs2(x.hi)) : real(1 / x.hi.re);
    const twofold defect = tmadd(x, (twofold){nneg(guess), zero()}, (twofold){one(), zero()});
    return normalised((twofold){guess, nmul(guess, nadd(defect.hi, defect.lo))});
}

/* 1 / sqrt(|Re x|), by one Newton step. */
INLINE twofold inverse_root(twofold x) {
    vec hi = vabs(x.hi.re), lo = times_sign(x.lo.re, x.hi.re);
    vec root = vsqrt(hi), inverse = 1 / root, root_lo = (vfma(-root, root, hi) + lo) * 0.5 * inverse;
    return (twofold){real(inverse), real(inverse * (vfma(-inverse, root, splat(1)) - inverse * root_lo))};
}
