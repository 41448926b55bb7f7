/* The entrywise work of implicit Jacobi on matrix products. A = W J W* is n×n, in NumPy's layout. */
#include "kernels.h"
#include "num.h"

/* A pair is weakly coupled if its rotation's angle is below this. Then exp(E) needs two terms, and one
 * correction takes the coupling to about its square. */
#define WEAK_ANGLE 0x1p-15

INLINE double size_of(const double *a) { return COMPLEX ? fabs(a[0]) + fabs(a[1]) : fabs(a[0]); }

/* For each row i: `worst` is its largest |a_ij| / (|w_i| |w_j|); `drift` bounds the second-order change of
 * a_ii that its couplings would bring; and `reach` is the greatest `rank` of a row that is coupled to it
 * above the tolerance and strongly, or its own. */
static void find_couplings(const double *a, ptrdiff_t n, const double *diagonal, const double *inverse_norm,
                           double tolerance, const double *rank, double *worst, double *drift,
                           double *reach) {
    for (ptrdiff_t i = 0; i < n; i++) {
        vec largest = splat(0), second_order = splat(0), farthest = splat(rank[i]);
        for (ptrdiff_t first = 0; first < n; first += LANES) {
            vec size = splat(0);
            if (!COMPLEX && first + LANES <= n)
                size = vabs(load(a + i * n + first));
            else
                for (int lane = 0; lane < smaller(LANES, n - first); lane++)
                    size[lane] = size_of(a + (i * n + first + lane) * PARTS);
            size = only(~equal(lane_index(), splat((double)(i - first))), size);

            vec cosine = size * inverse_norm[i] * load(inverse_norm + first);
            vec gap = vabs(load(diagonal + first) - diagonal[i]);
            mask coupled = less(splat(tolerance), cosine);
            largest = vmax(cosine, largest);
            if (any(coupled)) {
                second_order += only(coupled, size * vmin(size / gap, splat(1)));
                farthest = vmax(only(coupled & less(WEAK_ANGLE * gap, size), load(rank + first)), farthest);
            }
        }
        worst[i] = max_lanes(largest), drift[i] = sum_lanes(second_order), reach[i] = max_lanes(farthest);
    }
}

/* Overwrites A with the skew-Hermitian E for which exp(E) W has its weak couplings removed to first order:
 * e_ij = a_ij / (a_ii - a_jj). Returns the largest sum of |e_ij| in a row, a bound on E's norm. */
static double weak_correction(double *a, ptrdiff_t n, const double *diagonal) {
    double norm = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        double *row = a + i * n * PARTS;
        vec sum = splat(0);
        for (ptrdiff_t first = 0; first < n; first += LANES) {
            const int count = (int)smaller(LANES, n - first);
            num entry = zero();
            if (!COMPLEX && count == LANES)
                entry = nload(row + first, 0);
            else
                for (int lane = 0; lane < count; lane++)
                    nload_lane(&entry, lane, row + (first + lane) * PARTS, 1);

            vec gap = diagonal[i] - load(diagonal + first);
            entry = nchoose(less(largest_part(entry), 2 * WEAK_ANGLE * vabs(gap)), ndiv(entry, gap), zero());
            sum += COMPLEX ? vabs(entry.re) + vabs(entry.im) : vabs(entry.re);

            if (!COMPLEX && count == LANES)
                nstore(row + first, 0, entry);
            else
                for (int lane = 0; lane < count; lane++)
                    nstore_lane(row + (first + lane) * PARTS, 1, entry, lane);
        }
        norm = fmax(norm, sum_lanes(sum));
    }
    return norm;
}
