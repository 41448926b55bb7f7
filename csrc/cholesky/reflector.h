/* The reflector that takes a row [l, y] to [d, 0], where d² = l² + |y|² or l² - |y|², and l >= 0.
 *
 * With v = y / (l + d), another row [a, z] becomes
 *
 *     a' = keep a + gain (z v*),    z' = z - (a + a') v.
 *
 * Making z' from the computed a' is the mixed form of a hyperbolic rotation, here for a whole vector y. Since
 * |v| <= 1, the errors are those of an orthogonal transformation of [a', z'] and [a, z], however steep it is.
 * One reflector for both signs would lack that bound, so each sign has its own. */
#pragma once

#include "simd/num.h"

/* A row of size 1 whose l² + |y|² has fallen below this is scaled anew, or its products could underflow. */
#define FAINT_SQUARE 0x1p-400

typedef struct {
    vec length;     /* d */
    vec keep, gain; /* l / d, and ±(l + d) / d */
    vec inverse;    /* 1 / (l + d) */
    mask exists;
} reflector;

/* `square` is |y|². Where the row is `idle`, the reflector is the identity. */
INLINE reflector reflector_for(vec l, vec square, bool minus, mask idle) {
    const vec norm = minus ? vsqrt(square) : square;
    const vec length_squared = minus ? (l - norm) * (l + norm) : madd(l, l, square);
    const vec length = vsqrt(length_squared), keep = choose(idle, splat(1), l / length);
    return (reflector){only(~idle, length), keep, minus ? -1 - keep : 1 + keep, only(~idle, 1 / (l + length)),
                       idle | less(splat(0), length_squared)};
}

INLINE mask is_finite(num z) { return less(sum_of_parts(nscale(splat(0.5), z)), splat(INFINITY)); }
