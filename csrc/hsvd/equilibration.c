/* Which RRD a matrix takes.
 *
 * The J-LQ moves entry (i, j) by about ε r_i c_j, where r and c are the scales of the rows and columns. If
 * the entries are of about those sizes, that is no more than rounding them does. Where some are far smaller,
 * or zero, it can be everything, and the matrix needs elimination. */
#include "dense/scan.h"
#include "hsvd/plan.h"

/* In bits above r_i c_j. Gaussian entries stay below half of the first, and have a third of this variance. */
#define HIGHEST_PEAK 8
#define MOST_VARIANCE 8

INLINE mask nonzero(vec size) { return less(splat(0), size); }

typedef struct {
    const signed_matrix *a;
    scales found;
} fitting;

/* The sums are those of each column's exponents, and then its count of entries. */
static void add_exponents(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const fitting *f = job;
    const ptrdiff_t n = f->a->n;
    double *counts = t.sums + whole_vectors(n);
    for (ptrdiff_t i = first; i < last; i++) {
        vec sum = splat(0), count = splat(0);
        for (ptrdiff_t j = 0; j < n; j += LANES) {
            const vec size = sizes_at(f->a, i, j), bits = only(nonzero(size), exponent(size)),
                      ones = only(nonzero(size), splat(1));
            sum += bits;
            count += ones;
            store(t.sums + j, load(t.sums + j) + bits);
            store(counts + j, load(counts + j) + ones);
        }
        f->found.rows[i] = sum_lanes(count) > 0 ? sum_lanes(sum) / sum_lanes(count) : -INFINITY;
    }
}

/* The exponents of r and c by least squares. Returns false if there are zeros outside whole rows and columns.
 */
static bool fit_scales(fitting *f, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t m = f->a->m, n = f->a->n;
    const tally t =
        fold_rows((fold){add_exponents, f, m, 2 * whole_vectors(n), 0, 2 * work_of_entries(m, n)}, context);
    double live_rows = 0, total = 0;
    for (ptrdiff_t i = 0; i < m; i++)
        if (f->found.rows[i] > -INFINITY) {
            total += f->found.rows[i];
            live_rows++;
        }
    for (ptrdiff_t j = 0; j < n; j++) {
        const double count = t.sums[whole_vectors(n) + j];
        if (count > 0 && count < live_rows)
            return false;
        f->found.columns[j] = count > 0 ? (t.sums[j] - total) / live_rows : -INFINITY;
    }
    return true;
}

/* The bits by which entries miss their scale: the excess of their squares, the highest peak and the deepest
 * hole. */
static void add_misfits(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const fitting *f = job;
    vec lowest = splat(0), highest = splat(0), excess = splat(0);
    for (ptrdiff_t i = first; i < last; i++)
        for (ptrdiff_t j = 0; j < f->a->n; j += LANES) {
            const vec size = sizes_at(f->a, i, j);
            const vec off =
                only(nonzero(size), exponent(size) - f->found.rows[i] - load(f->found.columns + j));
            lowest = vmin(off, lowest);
            highest = vmax(off, highest);
            excess += only(nonzero(size), off * off - MOST_VARIANCE);
        }
    t.sums[0] += sum_lanes(excess);
    raise_to(&t.maxima[0], max_lanes(highest));
    raise_to(&t.maxima[1], max_lanes(-lowest));
}

bool KERNEL(is_even)(const signed_matrix *a, const hsvd_thresholds *t, scales *found, hsvd_context *context) {
    const ptrdiff_t m = a->m, n = a->n;
    found->rows = hsvd_take(&context->scratch, m);
    found->columns = hsvd_take_zeros(&context->scratch, whole_vectors(n));
    fitting f = {a, *found};
    if (!fit_scales(&f, context))
        return false;
    const tally misfit = fold_rows((fold){add_misfits, &f, m, 1, 2, 2 * work_of_entries(m, n)}, context);
    const double hole = (double)t->deepest_hole;
    const double lift = hole / 2 / (double)smaller(m, n); /* of others, by a hole */
    return misfit.maxima[1] <= hole && misfit.maxima[0] <= HIGHEST_PEAK + lift && misfit.sums[0] <= 0;
}
