/* Exact arithmetic modulo a prime, on doubles. A double is a fraction, so it has a residue, and so has all
 * that + - × / make of doubles. What is exactly zero has the residue zero. Anything else has it once in PRIME
 * times. */
#pragma once

#include "simd/num.h"

/* Below 2^26, so that sums of a few products are exact. It is 3 mod 4, so complex residues are a field. Its
 * digits are those of the golden ratio, to have nothing in common with anybody's matrix. */
#define PRIME 61803419

/* To about ±PRIME / 2, for a whole x below 2^52.9. */
INLINE vec reduced(vec x) { return madd(nearest_whole(x * (1.0 / PRIME)), splat(-PRIME), x); }
INLINE num nreduced(num z) { return (num){reduced(z.re), COMPLEX ? reduced(z.im) : z.im}; }
INLINE num residue_product(num a, num b) { return nreduced(nmul(a, b)); }
INLINE mask residue_is_zero(num z) { return equal(largest_part(z), splat(0)); }

/* The residue of 2^1126 x, which is a whole number. */
INLINE vec residue_of_part(vec x) {
    const vec e = exponent(vmax(vabs(x), splat(0x1p-1074))), whole = scale_by(x, 53 - e);
    vec residue = vfma(nearest_whole(whole * (1.0 / PRIME)), splat(-PRIME), whole), doublings = e + 1073;
    vec powers[12] = {splat(2)}; /* 2^(2^bit) */
    unrolled_for (int bit = 1; bit < 12; bit++)
        powers[bit] = reduced(powers[bit - 1] * powers[bit - 1]);
    unrolled_for (int bit = 11; bit >= 0; bit--) {
        const mask set = at_most(splat(1 << bit), doublings);
        residue = reduced(residue * choose(set, powers[bit], splat(1)));
        doublings -= only(set, splat(1 << bit));
    }
    return residue;
}

INLINE num residue_of(num z) {
    if (!any(less(splat(0), largest_part(z)))) /* as is common in a sparse matrix */
        return zero();
    return (num){residue_of_part(z.re), COMPLEX ? residue_of_part(z.im) : splat(0)};
}

/* Of a residue that is the same in all lanes, by Euclid's algorithm. Zero gives zero. */
INLINE num residue_inverse(num z) {
    int32_t above = PRIME, below = (int32_t)reduced(COMPLEX ? abs2(z) : z.re)[0], of_above = 0, of_below = 1;
    while (below) { /* |below| falls, and by half in every two steps */
        const int32_t quotient = above / below, rest = above % below,
                      of_rest = of_above - quotient * of_below;
        above = below;
        below = rest;
        of_above = of_below;
        of_below = of_rest;
    }
    const num inverse = real(splat((double)above * of_above));
    return COMPLEX ? residue_product(inverse, nconj(z)) : inverse;
}
