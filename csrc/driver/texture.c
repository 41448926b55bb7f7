/* Which reduction a matrix takes.
 *
 * The J-LQ moves entry (i, j) by about ε r_i c_j, where r and c are the scales of the rows and columns. If
 * the entries are of about those sizes, that is no more than rounding them does. Where some are far smaller,
 * or zero, it can be everything, and the matrix needs elimination. */
#include <string.h>

#include "runtime/kernels.h"
#include "simd/num.h"

/* In bits above r_i c_j. Gaussian entries stay below half of the first, and have a third of this variance. */
#define HIGHEST_PEAK 8
#define MOST_VARIANCE 8

INLINE vec sizes_at(const double *g, ptrdiff_t n, ptrdiff_t i, ptrdiff_t j) {
    return largest_part(numpy_load(g + (i * n + j) * PARTS, n - j));
}

INLINE mask nonzero(vec size) { return less(splat(0), size); }

/* The binary exponents of r and c by least squares, or -INFINITY for a row or column that is zero. Returns
 * false if there are other zeros. `counts` is scratch for a row. */
static bool fit_scales(const double *g, ptrdiff_t m, ptrdiff_t n, double *rows, double *columns,
                       double *counts) {
    memset(columns, 0, (size_t)whole_vectors(n) * sizeof *columns);
    memset(counts, 0, (size_t)whole_vectors(n) * sizeof *counts);
    double live_rows = 0, total = 0;
    for (ptrdiff_t i = 0; i < m; i++) {
        vec sum = splat(0), count = splat(0);
        for (ptrdiff_t j = 0; j < n; j += LANES) {
            const vec size = sizes_at(g, n, i, j), bits = only(nonzero(size), exponent(size)),
                      ones = only(nonzero(size), splat(1));
            sum += bits;
            count += ones;
            store(columns + j, load(columns + j) + bits);
            store(counts + j, load(counts + j) + ones);
        }
        rows[i] = -INFINITY;
        if (sum_lanes(count) > 0) {
            rows[i] = sum_lanes(sum) / sum_lanes(count);
            total += rows[i];
            live_rows++;
        }
    }
    for (ptrdiff_t j = 0; j < n; j++) {
        if (counts[j] > 0 && counts[j] < live_rows)
            return false;
        columns[j] = counts[j] > 0 ? (columns[j] - total) / live_rows : -INFINITY;
    }
    return true;
}

ptrdiff_t KERNEL(scales_room)(ptrdiff_t m, ptrdiff_t n) { return m + 2 * whole_vectors(n); }

/* For a finite g in NumPy's layout. If the answer is the J-LQ, `scales` is left with the exponents of r, and
 * then those of c. */
hsvd_route KERNEL(choose_reduction)(const hsvd_thresholds *t, const double *g, ptrdiff_t m, ptrdiff_t n,
                                    double *scales) {
    double *rows = scales, *columns = scales + m;
    if (!fit_scales(g, m, n, rows, columns, columns + whole_vectors(n)))
        return HSVD_ELIMINATION;
    vec lowest = splat(0), highest = splat(0), excess = splat(0);
    for (ptrdiff_t i = 0; i < m; i++)
        for (ptrdiff_t j = 0; j < n; j += LANES) {
            const vec size = sizes_at(g, n, i, j);
            const vec off = only(nonzero(size), exponent(size) - rows[i] - load(columns + j));
            lowest = vmin(off, lowest);
            highest = vmax(off, highest);
            excess += only(nonzero(size), off * off - MOST_VARIANCE);
        }
    const double hole = (double)t->deepest_hole,
                 lift = hole / 2 / (double)smaller(m, n); /* of others, by a hole */
    const bool even =
        max_lanes(-lowest) <= hole && max_lanes(highest) <= HIGHEST_PEAK + lift && sum_lanes(excess) <= 0;
    return even ? HSVD_JLQ : HSVD_ELIMINATION;
}
