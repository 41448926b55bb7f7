/* Eigenvectors of a real tridiagonal matrix in O(n) each, by Fernando's twisted factorisations. Each errs by
 * ε over its eigenvalue's gap, so the caller must test their orthogonality. */
#include "runtime/kernels.h"
#include "simd/num.h"

/* Beside entries near 1, a pivot or a component below this is as good as zero. Squares stay normal. */
#define AS_GOOD_AS_ZERO 0x1p-200

INLINE vec nonzero(vec pivot) {
    return choose(less(vabs(pivot), splat(AS_GOOD_AS_ZERO)), splat(AS_GOOD_AS_ZERO), pivot);
}

/* One vector a lane, with a component of 1 at its twist. z has rows of `ld`, and `scratch` 3n vectors. */
INLINE void twisted_vectors(const double *d, const double *e, ptrdiff_t n, vec value, double *z, ptrdiff_t ld,
                            double *scratch) {
    double *pivots = scratch, *down = pivots + n * LANES, *up = down + n * LANES;
    vec pivot = d[0] - value;
    for (ptrdiff_t i = 0; i + 1 < n; i++) {
        const vec ratio = -e[i] / nonzero(pivot);
        store(pivots + i * LANES, pivot);
        store(down + i * LANES, ratio);
        pivot = madd(ratio, splat(e[i]), d[i + 1] - value);
    }

    vec least = vabs(pivot), twist = splat((double)(n - 1));
    pivot = d[n - 1] - value;
    for (ptrdiff_t i = n - 2; i >= 0; i--) {
        const vec ratio = -e[i] / nonzero(pivot),
                  gamma = vabs(madd(ratio, splat(e[i]), load(pivots + i * LANES)));
        store(up + (i + 1) * LANES, ratio);
        pivot = madd(ratio, splat(e[i]), d[i] - value);
        twist = choose(less(gamma, least), splat((double)i), twist);
        least = vmin(gamma, least);
    }

    vec x = splat(0);
    for (ptrdiff_t i = n - 1; i >= 0; i--) {
        x = choose(equal(twist, splat((double)i)), splat(1), i + 1 < n ? x * load(down + i * LANES) : x);
        store(z + i * ld, x = only(less(splat(AS_GOOD_AS_ZERO), vabs(x)), x));
    }
    for (ptrdiff_t i = 1; i < n; i++) {
        x = choose(less(twist, splat((double)i)), x * load(up + i * LANES), load(z + i * ld));
        store(z + i * ld, x = only(less(splat(AS_GOOD_AS_ZERO), vabs(x)), x));
    }
}

/* Column k of z for values[k]. Both are padded to `ld`, which is whole vectors. */
void KERNEL(tridiagonal_vectors)(const double *d, const double *e, ptrdiff_t n, const double *values,
                                 double *z, ptrdiff_t ld, double *scratch) {
    for (ptrdiff_t k = 0; k < n; k += LANES)
        twisted_vectors(d, e, n, load(values + k), z + k, ld, scratch);
}
