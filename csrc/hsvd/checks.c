/* The parts of the check that read the matrix. */
#include "hsvd/checks.h"

#include "analysis/condition.h"
#include "dense/scan.h"
#include "analysis/tolerances.h"

/* If rows and columns are both graded, the J-LQ's k-th pivot must be within so many bits of the k-th row's
 * scale times the k-th column's. A smaller one shows a nearly singular minor, and spreads its noise.
 * Of graded Gaussian matrices, 99% lose under 6 bits, and 0.3% more than this. The same holds for entries
 * that are less exact than doubles, whose noise only elimination knows. */
#define PIVOT_BITS 8

/* Otherwise a pivot may be smaller. But one that has lost so many bits, most of them since the last pivot,
 * may be noise that a steep hyperbolic rotation has magnified. Elimination finds the rank without any
 * rotation. No pivot of those 5,000 matrices lost 10 bits, and a pivot of noise has lost 40 or more, less
 * what the rotation has added. */
#define NOISE_BITS 32
#define GAP_BITS 20

/* For a Gaussian matrix, the longest row times the norm of L's inverse is so many times the condition that
 * hsvd_factor_holds expects. */
#define OVERESTIMATE 2

/* One rounding of each entry can move w along itself by ε |u|ᵀ b, where b = |G| |d|, and d = w / |w|.
 * Returns whether the usual number of roundings covers w's noise. Gaussian matrices with graded columns need
 * up to 1.2 from order 16 on, and one in 3,000 of order 4 needs 6.
 *
 * The sum is taken from below. The product p = G J d* is u times |w J w*| / |w|, and also has the errors of
 * d, which long columns magnify. Its entries that stand clear of those often suffice. Otherwise the length of
 * p shows them, since they are orthogonal to u. That length is rounded, and the one that it should have is
 * known only to ε times the noise. Under graded columns they may hide all of u. But if b is even, u matters
 * little. */
bool KERNEL(entries_allow)(const converged_rows *r, ptrdiff_t row, converged_row w, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const signed_matrix *a = r->a;
    double *direction = hsvd_take(&context->scratch, a->n * PARTS);
    for (ptrdiff_t j = 0; j < a->n; j++)
        for (int part = 0; part < PARTS; part++)
            direction[(r->sorted ? r->sorted[j] : j) * PARTS + part] =
                row_of(r->z, row)[entry_offset(j, r->lane, r->batched) + part * LANES] / w.norm;
    const scaling by = scaling_by(splat(r->exponent));
    const double length = fabs(w.j_square) / w.norm, needed = w.noise / HSVD_ROUNDINGS * length;
    double clear_sum = 0, sum = 0, p_square = 0, b_square = 0, least = INFINITY;
    for (ptrdiff_t i = 0; i < a->m; i++) {
        num product = zero();
        vec bound = splat(0), largest = splat(0);
        for (ptrdiff_t j = 0; j < a->n; j += LANES) {
            const num entry = scaled(numpy_load(a->g + (i * a->n + j) * PARTS, a->n - j), by);
            const num d = nscale(load_some(a->j + j, a->n - j), numpy_load(direction + j * PARTS, a->n - j));
            product = nmadd(entry, nconj(d), product);
            bound = madd(sum_of_parts(entry), sum_of_parts(d), bound);
            largest = vmax(largest_part(entry), largest);
        }
        const double square = abs2(nsum_lanes(product))[0], p = sqrt(square), b = sum_lanes(bound);
        clear_sum += greater(p - HIDDEN * (max_lanes(largest) + w.noise), 0) * b;
        if (clear_sum >= needed)
            return true;
        sum += p * b;
        p_square += square;
        b_square += b * b;
        least = lesser(b, least);
        hsvd_spend(context, 8.0 * (double)a->n * PARTS);
    }
    const double doubt = 2 * HSVD_ROUNDINGS * DBL_EPSILON * (p_square + length * w.noise);
    const double error = sqrt(fabs(p_square - length * length) + doubt);
    return sum - error * sqrt(b_square) >= needed || least * sqrt((double)a->m) >= w.noise / HSVD_ROUNDINGS;
}

/* Between the least and the greatest of the exponents that are finite. */
static double spread(const double *exponents, ptrdiff_t count) {
    double least = INFINITY, greatest = -INFINITY;
    for (ptrdiff_t i = 0; i < count; i++) {
        least = exponents[i] > -INFINITY ? lesser(exponents[i], least) : least;
        greatest = greater(exponents[i], greatest);
    }
    return greatest - least;
}

bool KERNEL(fills_its_columns)(const signed_matrix *g, const hsvd_thresholds *t, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    scales found;
    return KERNEL(is_even)(g, t, &found, context) && spread(found.rows, g->m) < ALIKE_BITS;
}

/* Leaves the k greatest at the front, in falling order. */
static void sort_greatest(double *x, ptrdiff_t count, ptrdiff_t k) {
    for (ptrdiff_t i = 1; i < count; i++) {
        const double value = x[i];
        ptrdiff_t place = smaller(i, k);
        for (; place > 0 && x[place - 1] < value; place--)
            x[place] = x[place - 1];
        x[place] = value;
    }
}

/* Noise in a heavy row or column can pass for the pivot of a light one, so each pivot is held against its own
 * too. After a compression it has no column of G. */
static bool has_sudden_loss(const lower_factor *f, scales found, const double *pivots) {
    const hsvd_jlq *q = &f->jlq;
    double previous = 0;
    for (ptrdiff_t k = 0; k < q->rank && !f->compression; k++) {
        const ptrdiff_t column = q->live[q->steps[k].sign > 0 ? q->steps[k].low - 1 : q->steps[k].high];
        const double lost = found.rows[f->rows[k]] + found.columns[column] - pivots[k];
        if (lost > greater(NOISE_BITS, previous + GAP_BITS))
            return true;
        previous = lost;
    }
    return false;
}

bool KERNEL(trusts_pivots)(const signed_matrix *g, scales found, const lower_factor *lower,
                           hsvd_context *context) {
    const signed_matrix *factor = &lower->l;
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t m = g->m, n = g->n, rank = factor->n;
    double *rows = found.rows, *columns = found.columns;
    double *pivots = KERNEL(extremes_of)(factor->g, m, rank, rank, context).columns;
    const bool doubly_graded = lesser(spread(rows, m), spread(columns, n)) >= ALIKE_BITS;
    for (ptrdiff_t j = 0; j < rank; j += LANES)
        store(pivots + j, exponent(vmax(load(pivots + j), splat(0x1p-1074))) - factor->exponent);
    if (has_sudden_loss(lower, found, pivots))
        return false;
    const ptrdiff_t k = smaller(m, n);
    sort_greatest(rows, m, k);
    sort_greatest(columns, n, k);
    sort_greatest(pivots, rank, rank);

    double previous = 0;
    for (ptrdiff_t i = 0; i < rank; i++) {
        const double lost = rows[i] + columns[i] - pivots[i];
        if (doubly_graded ? lost > PIVOT_BITS : lost > greater(NOISE_BITS, previous + GAP_BITS))
            return false;
        previous = lost;
    }
    return !doubly_graded || rank == k || rows[rank] + columns[rank] == -INFINITY;
}

bool KERNEL(forgives_zeros)(const signed_matrix *g, const signed_matrix *l, const hsvd_thresholds *t,
                            hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const grading measured = KERNEL(grading_of)(g, HSVD_FACTOR, context);
    const double longest_row = ldexp(sqrt(measured.greatest_row), l->exponent - measured.exponent);
    const double condition =
        KERNEL(relative_inverse)(&(trapezoid){l->g, NULL, l->m, l->n, l->step, 1}, longest_row, context);
    return hsvd_factor_holds(t, condition / OVERESTIMATE, l->m);
}
