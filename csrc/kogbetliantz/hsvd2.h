/* Section 2 of the paper: the HSVD of a 2×2 matrix, one matrix a lane, without a branch.
 * docs/rounding.md counts the roundings of these very formulas. */
#pragma once

#include "simd/num.h"

/* The paper's α, the bound on tan 2φ that keeps its square finite. */
#define ALPHA 0x1.fffffffffffffp511

/* Columns equal up to a phase give |tanh ψ| = 1 only up to the roundings of Algorithm 2.1. */
#define TANH_OF_EQUAL_COLUMNS (1 - 4 * DBL_EPSILON)

typedef struct {
    num a11, a12, a21, a22;
} mat2;

/* Ǔ* G V̌ = T, with T = [t11 t12; 0 t22] real and non-negative, and t11² >= t12² + t22². */
typedef struct {
    vec t11, t12, t22;
    mat2 uh;
    num phase;    /* V̌ is diag(1, phase) ... */
    mask swapped; /* ... after a swap of the columns here: the paper's flag C */
} utv;

typedef struct {
    vec tan, sec;
} rotation;

/* uh G v = diag(s1, s2) in the lanes that are `safe`. */
typedef struct {
    mat2 uh, v;
    vec s1, s2;
    mask defined; /* |tanh ψ| < 1; elsewhere s1 = s2 = 0 and v means nothing */
    mask safe;    /* defined, and |tanh ψ| < υ */
} hsvd2;

INLINE mat2 mat2_product(mat2 a, mat2 b) {
    return (mat2){combine(a.a11, b.a11, a.a12, b.a21), combine(a.a11, b.a12, a.a12, b.a22),
                  combine(a.a21, b.a11, a.a22, b.a21), combine(a.a21, b.a12, a.a22, b.a22)};
}

INLINE mat2 mat2_choose(mask m, mat2 a, mat2 b) {
    return (mat2){nchoose(m, a.a11, b.a11), nchoose(m, a.a12, b.a12), nchoose(m, a.a21, b.a21),
                  nchoose(m, a.a22, b.a22)};
}

INLINE vec largest_off(mat2 a) { return vmax(largest_part(a.a12), largest_part(a.a21)); }

INLINE mat2 mat2_swap_rows(mask m, mat2 a) { return mat2_choose(m, (mat2){a.a21, a.a22, a.a11, a.a12}, a); }
INLINE mat2 mat2_swap_columns(mask m, mat2 a) {
    return mat2_choose(m, (mat2){a.a12, a.a11, a.a22, a.a21}, a);
}

/* With `sign` +1, the plane rotation of this tangent; with -1, the hyperbolic one. The root of a rounded
 * number near 1 always breaks its near-ties downwards, and thousands of such secants would stretch U and V.
 * One Newton step on the unrounded argument removes that bias. */
INLINE rotation rotation_of(vec tan, vec sign) {
    vec sec = vsqrt(vfma(sign * tan, tan, splat(1)));
    vec excess = vfma(sign * tan, tan, vfma(-sec, sec, splat(1)));
    return (rotation){tan, choose(less(vabs(tan), splat(0.5)), vfma(0.5 * (2 - sec), excess, sec), sec)};
}

/* Section 2.1.3: (x + tan y) / sec, one row of a rotation. */
INLINE num rotated(num x, vec tan, num y, vec sec) { return ndiv(nfma_real(tan, y, x), sec); }

INLINE mat2 rotate_rows(rotation r, mat2 a) {
    return (mat2){rotated(a.a11, r.tan, a.a21, r.sec), rotated(a.a12, r.tan, a.a22, r.sec),
                  rotated(a.a21, -r.tan, a.a11, r.sec), rotated(a.a22, -r.tan, a.a12, r.sec)};
}

/* Equation (2.1): the s that brings the largest component of 2^s G to just below Ω/4. */
INLINE vec prescaling(mat2 g) {
    vec largest =
        vmax(vmax(largest_part(g.a11), largest_part(g.a12)), vmax(largest_part(g.a21), largest_part(g.a22)));
    return (DBL_MAX_EXP - 2) - exponent(vmax(largest, splat(0x1p-1074)));
}

/* Algorithm 2.1, by its upper pipeline, for a prescaled G.
 * The lower pipeline gives the same T with both rows and columns swapped: see hsvd_of_2x2. */
INLINE utv utv_factorization(mat2 g) {
    polar p11 = polar_form(g.a11), p21 = polar_form(g.a21);
    polar p12 = polar_form(g.a12), p22 = polar_form(g.a22);

    /* Stage 1: column pivoting. */
    mask c = less(vhypot(p11.modulus, p21.modulus), vhypot(p12.modulus, p22.modulus));
    g = mat2_swap_columns(c, g);

    /* Stage 2: a real, non-negative first column. */
    num u1 = nconj(nchoose(c, p12.phase, p11.phase)), u2 = nconj(nchoose(c, p22.phase, p21.phase));
    g = (mat2){real(choose(c, p12.modulus, p11.modulus)), nmul(u1, g.a12),
               real(choose(c, p22.modulus, p21.modulus)), nmul(u2, g.a22)};

    /* Stage 3: row pivoting. */
    mask r = less(g.a11.re, g.a21.re);
    g = mat2_swap_rows(r, g);
    mat2 uh = mat2_swap_rows(r, (mat2){u1, zero(), zero(), u2});

    /* Stage 4: QR. Between rows over 300 decades apart the tangent underflows, but its product with
     * g12 need not, so that product is then formed in the other order. */
    rotation givens = rotation_of(vmax(g.a21.re / g.a11.re, splat(0)), splat(1));
    mat2 t = rotate_rows(givens, g);
    num ratio = ndiv(g.a12, vmax(g.a11.re, splat(1)));
    t.a22 = nchoose(less(givens.tan, splat(DBL_MIN)), nfma_real(-g.a21.re, ratio, g.a22), t.a22);
    uh = rotate_rows(givens, uh);

    /* Stages 5U and 6U: a real, non-negative second column. */
    polar t12 = polar_form(t.a12);
    polar t22 = polar_form(nmul(t.a22, nconj(t12.phase)));
    uh.a21 = nmul(nconj(t22.phase), uh.a21);
    uh.a22 = nmul(nconj(t22.phase), uh.a22);
    return (utv){t.a11.re, t12.modulus, t22.modulus, uh, nconj(t12.phase), c};
}

/* Algorithm 2.2: 2^-s d f for f >= 1, with no needless underflow on the way. */
INLINE vec backscaled_product(vec s, vec d, vec f) {
    vec on_f = vmin(s, exponent(f) - DBL_MIN_EXP);
    return scale_by(d, on_f - s) * scale_by(f, -on_f);
}

/* |tan φ| = y slope / divisor. */
typedef struct {
    vec tan, slope, divisor;
} left_angle;

/* Of Algorithms 2.3 and 2.4, whose (2.5) and (2.12) are mirror images. The denominator is summed as
 * a² + (1 - b)(1 + b), which cannot round to a negative number. */
INLINE left_angle left_angle_of(vec x, vec y, mask hyperbolic) {
    vec a = choose(hyperbolic, y, x), b = choose(hyperbolic, x, y);
    vec slope = 2 * x / vfma(a, a, (1 - b) * (1 + b));
    vec tan2 = vmin(vmax(slope * y, splat(0)), splat(ALPHA));
    vec divisor = 1 + vsqrt(vfma(tan2, tan2, splat(1)));
    return (left_angle){tan2 / divisor, slope, divisor};
}

/* Section 2.3: the HSVD of any finite G with respect to diag(j1, j2).
 *
 * Algorithm 2.5 is Algorithm 2.4 on P T P, and J = -I is J = I with the values exchanged, so both come
 * from one last swap. Where the rotation is defined but unsafe, v has |tanh ψ| clamped to υ.
 * A value beyond Ω comes back infinite. */
INLINE hsvd2 hsvd_of_2x2(mat2 g, vec j1, vec j2, vec upsilon) {
    vec sign = j1 * j2, s = prescaling(g);
    mask hyperbolic = less(sign, splat(0));
    utv t = utv_factorization(
        (mat2){nscale_by(g.a11, s), nscale_by(g.a12, s), nscale_by(g.a21, s), nscale_by(g.a22, s)});

    vec x = vmin(vmax(t.t12 / t.t11, splat(0)), splat(1)), y = vmin(vmax(t.t22 / t.t11, splat(0)), splat(1));
    left_angle phi = left_angle_of(x, y, hyperbolic);
    rotation left = rotation_of(sign * phi.tan, splat(1));
    vec tangent = vfma(y, left.tan, x); /* tan ψ of (2.7), or -tanh ψ of (2.13) */

    hsvd2 out;
    out.defined = ~hyperbolic | less(tangent, splat(TANH_OF_EQUAL_COLUMNS));
    out.safe = out.defined & (~hyperbolic | less(tangent, upsilon));
    rotation right = rotation_of(only(out.defined, tangent), sign);

    /* (2.8) and (2.14): f >= 1 multiplies t11 in the trigonometric case, and divides it in the hyperbolic.
     * There, t22 f would have the error of sech ψ in the same direction as V has, and leave a residual of ε
     * cosh² ψ. In t22 (1 + x |tan φ| / y) / f, which is the same number, the two cancel. */
    vec f = choose(hyperbolic, left.sec, right.sec) / choose(hyperbolic, right.sec, left.sec);
    vec for_t22 = vfma(x, phi.slope, phi.divisor) / (phi.divisor * f);
    vec up =
        backscaled_product(s, choose(hyperbolic, t.t22, t.t11), choose(hyperbolic & out.defined, for_t22, f));
    vec down = scale_by(choose(hyperbolic, t.t11, t.t22) / f, -s);
    vec s1 = only(out.defined, choose(hyperbolic, down, vmax(up, down)));
    vec s2 = only(out.defined, choose(hyperbolic, up, vmin(up, down)));

    right = rotation_of(choose(out.safe, right.tan, vmin(right.tan, upsilon)), sign);
    vec cosine = 1 / right.sec, sine = right.tan / right.sec;
    mat2 v = {real(cosine), real(-sine), nscale(sign * sine, t.phase), nscale(cosine, t.phase)};

    mask flip = (hyperbolic & t.swapped) | (~hyperbolic & less(j1, splat(0)));
    out.uh = mat2_swap_rows(flip, rotate_rows(left, t.uh));
    out.v = mat2_swap_columns(flip, mat2_swap_rows(t.swapped, v));
    out.s1 = choose(flip, s2, s1);
    out.s2 = choose(flip, s1, s2);
    return out;
}
