/* Real or complex numbers, one a lane, so that each kernel is written once for both fields.
 *
 * COMPLEX is 0 or 1. In the real build nothing reads `im`, and the compiler drops it. In memory the
 * imaginary parts lie a `gap` of doubles after the real ones: interleaved, GCC would fuse their
 * products whatever -ffp-contract says. */
#pragma once

#include "simd/vec.h"

#define PARTS (1 + COMPLEX)

typedef struct {
    vec re, im;
} num;

INLINE num real(vec x) { return (num){x, splat(0)}; }
INLINE num zero(void) { return real(splat(0)); }
INLINE num one(void) { return real(splat(1)); }

INLINE num nload(const double *from, ptrdiff_t gap) {
    return (num){load(from), COMPLEX ? load(from + gap) : splat(0)};
}

INLINE void nstore(double *to, ptrdiff_t gap, num z) {
    store(to, z.re);
    if (COMPLEX)
        store(to + gap, z.im);
}

/* One number from memory into every lane, and one lane into memory. */
INLINE num nsplat(const double *from, ptrdiff_t gap) {
    return (num){splat(*from), splat(COMPLEX ? from[gap] : 0)};
}

INLINE void nstore_lane(double *to, ptrdiff_t gap, num z, int lane) {
    *to = z.re[lane];
    if (COMPLEX)
        to[gap] = z.im[lane];
}

INLINE void nload_lane(num *z, int lane, const double *from, ptrdiff_t gap) {
    mask here = at_lane(lane);
    *z = (num){choose(here, splat(*from), z->re), COMPLEX ? choose(here, splat(from[gap]), z->im) : z->im};
}

INLINE num nconj(num z) { return (num){z.re, -z.im}; }
INLINE num nneg(num z) { return (num){-z.re, -z.im}; }
INLINE num nadd(num a, num b) { return (num){a.re + b.re, a.im + b.im}; }
INLINE num nsub(num a, num b) { return (num){a.re - b.re, a.im - b.im}; }
INLINE num nscale(vec x, num z) { return (num){x * z.re, x * z.im}; }
INLINE num ndiv(num z, vec x) { return (num){z.re / x, z.im / x}; }
INLINE num nscale_by(num z, vec e) { return (num){scale_by(z.re, e), scale_by(z.im, e)}; }
INLINE num nchoose(mask m, num a, num b) { return (num){choose(m, a.re, b.re), choose(m, a.im, b.im)}; }
INLINE num nsum_lanes(num z) { return (num){splat(sum_lanes(z.re)), splat(COMPLEX ? sum_lanes(z.im) : 0)}; }

/* x b + c for real x: with one rounding, and with whichever is fast. */
INLINE num nfma_real(vec x, num b, num c) { return (num){vfma(x, b.re, c.re), vfma(x, b.im, c.im)}; }
INLINE num nmadd_real(vec x, num b, num c) { return (num){madd(x, b.re, c.re), madd(x, b.im, c.im)}; }

/* a b + c and a b, arranged as in section 2.1.3. */
INLINE num nmadd(num a, num b, num c) {
    if (!COMPLEX)
        return real(madd(a.re, b.re, c.re));
    return (num){madd(a.re, b.re, msub(a.im, b.im, c.re)), madd(a.re, b.im, madd(a.im, b.re, c.im))};
}

/* c - a b, and a conj(b) + c. */
INLINE num nmsub(num a, num b, num c) {
    if (!COMPLEX)
        return real(msub(a.re, b.re, c.re));
    return (num){msub(a.re, b.re, madd(a.im, b.im, c.re)), msub(a.re, b.im, msub(a.im, b.re, c.im))};
}

INLINE num nmadd_conj(num a, num b, num c) {
    if (!COMPLEX)
        return real(madd(a.re, b.re, c.re));
    return (num){madd(a.re, b.re, madd(a.im, b.im, c.re)), msub(a.re, b.im, madd(a.im, b.re, c.im))};
}

INLINE num nmul(num a, num b) {
    if (!COMPLEX)
        return real(a.re * b.re);
    return (num){madd(a.re, b.re, -a.im * b.im), madd(a.re, b.im, a.im * b.re)};
}

/* a x + b y: one side of a 2×2 transformation. */
INLINE num combine(num a, num x, num b, num y) { return nmadd(a, x, nmul(b, y)); }

/* Re(a conj(b)), |z|², and sum + |z|². */
INLINE vec real_dot(num a, num b) { return COMPLEX ? madd(a.re, b.re, a.im * b.im) : a.re * b.re; }
INLINE vec abs2(num z) { return real_dot(z, z); }
INLINE vec add_abs2(vec sum, num z) { return madd(z.re, z.re, COMPLEX ? madd(z.im, z.im, sum) : sum); }

/* max(|Re z|, |Im z|): within a factor of sqrt 2 of |z|, and free of overflow. */
INLINE vec largest_part(num z) { return COMPLEX ? vmax(vabs(z.re), vabs(z.im)) : vabs(z.re); }

/* |Re z| + |Im z|: as close, and never below |z|. */
INLINE vec sum_of_parts(num z) { return COMPLEX ? vabs(z.re) + vabs(z.im) : vabs(z.re); }

typedef struct {
    vec modulus;
    num phase;
} polar;

/* Section 2.1.2. The phase comes from z scaled to about 1, so its modulus is 1 for a subnormal z too. */
INLINE polar polar_form(num z) {
    if (!COMPLEX)
        return (polar){vabs(z.re), real(times_sign(splat(1), z.re))};
    vec unit = binade(largest_part(z));
    z = nscale(inverse_of_binade(unit), z);
    vec r = vsqrt(vfma(z.re, z.re, z.im * z.im));
    num phase = {times_sign(vmin(vabs(z.re) / r, splat(1)), z.re), z.im / vmax(r, splat(DBL_MIN))};
    return (polar){r * unit, phase};
}

INLINE void ntranspose(num z[LANES]) {
    vec re[LANES], im[LANES];
    unrolled_for (int i = 0; i < LANES; i++) {
        re[i] = z[i].re;
        im[i] = z[i].im;
    }
    transpose(re);
    if (COMPLEX)
        transpose(im);
    unrolled_for (int i = 0; i < LANES; i++)
        z[i] = (num){re[i], im[i]};
}

/* An array of nums, without the space that `im` would waste in the real build. */
INLINE num packed_load(const double *array, ptrdiff_t i) { return nload(array + i * PARTS * LANES, LANES); }
INLINE void packed_store(double *array, ptrdiff_t i, num z) { nstore(array + i * PARTS * LANES, LANES, z); }

/* Where number j lies in such an array, counting along the lanes. */
INLINE ptrdiff_t offset_along(ptrdiff_t j) {
    return (ptrdiff_t)((size_t)j / LANES * PARTS * LANES + (size_t)j % LANES);
}

INLINE num element(const double *row, ptrdiff_t j) { return nsplat(row + offset_along(j), LANES); }
INLINE void set_element(double *row, ptrdiff_t j, num z) { nstore_lane(row + offset_along(j), LANES, z, 0); }

/* Numbers j, j + 1, ... from any j. Lanes beyond `count` are zero. */
INLINE num elements_from(const double *row, ptrdiff_t j, ptrdiff_t count) {
    num z = COMPLEX ? zero() : real(load_some(row + j, count));
    for (int lane = 0; COMPLEX && lane < LANES && lane < count; lane++)
        nload_lane(&z, lane, row + offset_along(j + lane), LANES);
    return z;
}

/* `element` for one row along the lanes, or for a row in each lane, across them. */
INLINE num entry_of(const double *row, ptrdiff_t j, bool batched) {
    return batched ? packed_load(row, j) : element(row, j);
}

INLINE void set_entry(double *row, ptrdiff_t j, num z, bool batched) {
    if (batched)
        packed_store(row, j, z);
    else
        set_element(row, j, z);
}

/* A "cell" holds one real number for each matrix: a vector across the lanes, and otherwise a double. */
INLINE ptrdiff_t cell_width(bool batched) { return batched ? LANES : 1; }
INLINE vec cell(const double *cells, ptrdiff_t i, bool batched) {
    return batched ? load(cells + i * LANES) : splat(cells[i]);
}
INLINE vec total(vec x, bool batched) { return batched ? x : splat(sum_lanes(x)); }

INLINE void set_cell(double *cells, ptrdiff_t i, vec x, bool batched) {
    if (batched)
        store(cells + i * LANES, x);
    else
        cells[i] = x[0];
}

/* The first `count` numbers at an address in NumPy's layout, and zeros in any lanes beyond them. */
INLINE num numpy_load(const double *from, ptrdiff_t count) {
    if (!COMPLEX)
        return real(load_some(from, count));
    const vec low = load_some(from, 2 * count),
              high = count > LANES / 2 ? load_some(from + LANES, 2 * count - LANES) : splat(0);
    return (num){even_lanes(low, high), odd_lanes(low, high)};
}

INLINE void numpy_store(double *to, ptrdiff_t count, num z) {
    store_some(to, count * PARTS, COMPLEX ? interleave_low(z.re, z.im) : z.re);
    if (COMPLEX && count > LANES / 2)
        store_some(to + LANES, 2 * count - LANES, interleave_high(z.re, z.im));
}

/* Number `index` of one such array for each lane. */
INLINE num numpy_gather(const double *const from[LANES], ptrdiff_t index) {
    num z = zero();
    unrolled_for (int lane = 0; lane < LANES; lane++) {
        z.re[lane] = from[lane][index * PARTS];
        if (COMPLEX)
            z.im[lane] = from[lane][index * PARTS + 1];
    }
    return z;
}

INLINE ptrdiff_t vectors_in(ptrdiff_t n) { return (n + LANES - 1) / LANES; }
INLINE ptrdiff_t whole_vectors(ptrdiff_t n) { return vectors_in(n) * LANES; }
INLINE ptrdiff_t smaller(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }
INLINE ptrdiff_t larger(ptrdiff_t a, ptrdiff_t b) { return a > b ? a : b; }

/* The same for doubles. Unlike fmin and fmax, they are no calls. */
INLINE double lesser(double a, double b) { return a < b ? a : b; }
INLINE double greater(double a, double b) { return a > b ? a : b; }

/* Exact scaling of many numbers by one power of two, which may itself be beyond the range of a double. */
typedef struct {
    vec first, second;
} scaling;

/* For whole |e| <= 2000. The larger factor goes last, so that a result that underflows is rounded once. */
INLINE scaling scaling_by(vec e) {
    const vec most = vmin(vmax(e, splat(-1000)), splat(1000));
    return (scaling){scale_by(splat(1), e - most), scale_by(splat(1), most)};
}

INLINE num scaled(num z, scaling by) { return nscale(by.second, nscale(by.first, z)); }
