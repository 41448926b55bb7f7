/* Equilibration. The units of the columns never matter to a fit, so they are always taken out. The weight of
 * a row is taken out only if it is evident, since lifting a row that is light by chance magnifies the noise
 * of data that have been centred or subtracted. */
#include "lstsq/passes.h"

/* A light row is lifted to so many bits below the heaviest. That costs the least singular value a digit at
 * the most, and spares the noise as much. */
#define BITS_BELOW_HEAVIEST 4

/* Entries are even if their exponents miss those of their row and column by so many bits, in the mean square.
 * Gaussian ones miss them by 1.6, and those of a decaying kernel by tens. */
#define EVEN_BITS 4

/* Or by this share of the bits over which both rows and columns are spread: the fit then explains nearly all.
 */
#define EVEN_SHARE_OF_SPREAD 0.08

/* A fit of the exponents needs one step for a dense matrix, and up to one for each column of a sparse one.
 * After so many, its errors are too smooth along any chain of entries to matter. */
#define MOST_FITTING_STEPS 64

/* The errors of subnormal entries do not shrink with them, so such a row is lifted only as far as a normal
 * one. */
static void add_lifts(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const pass p = *(pass *)job;
    for (ptrdiff_t i = first; i < last; i += LANES) {
        vec greatest = splat(0), given = splat(0);
        for (ptrdiff_t j = 0; j < p.g.n; j += LANES) {
            num columns[LANES];
            load_square(&p.g, i, j, columns);
            unrolled_for (int k = 0; k < LANES; k++)
                if (j + k < p.g.n) {
                    given = vmax(largest_part(columns[k]), given);
                    greatest = vmax(largest_part(scaled_column(&p, j + k, columns[k])), greatest);
                }
        }
        if (any(less(given, splat(p.g.least_normal))))
            greatest *= p.g.least_normal / vmin(vmax(given, splat(0x1p-1074)), splat(p.g.least_normal));
        const vec depth = HEADROOM - exponent(vmax(greatest, splat(DBL_MIN)));
        const vec lift =
            only(less(splat(0), greatest) & less(splat(ALIKE_BITS), depth), depth - BITS_BELOW_HEAVIEST);
        store(p.found + i, lift);
        raise_lanes(t.maxima, lift);
        store(t.sums, load(t.sums) + vmin(lift, splat(1)));
    }
}

/* For exponents that take the largest entry of all to about 1. */
static equilibration with_lifts(const tall_matrix *g, double *exponents, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const hsvd_mark before = hsvd_mark_of(&context->kept);
    const pass p = {*g, factors_for(exponents, g->n, HEADROOM, &context->scratch),
                    .found = hsvd_take(&context->kept, whole_vectors(g->m))};
    const tally t = fold_pass(add_lifts, &p, LANES, LANES, context);
    const double greatest = max_lanes(load(t.maxima));
    if (greatest == 0)
        hsvd_release(&before);
    return (equilibration){exponents, greatest > 0 ? p.found : NULL, greatest, sum_lanes(load(t.sums))};
}

static double *copy_of(const double *exponents, ptrdiff_t n, hsvd_arena *arena) {
    return memcpy(hsvd_take(arena, whole_vectors(n)), exponents, (size_t)whole_vectors(n) * sizeof(double));
}

equilibration KERNEL(columns_first)(const tall_matrix *g, const survey *s, hsvd_context *context) {
    double *exponents = copy_of(s->exponents, g->n, &context->kept);
    if (s->row_spread + s->column_spread <= ALIKE_BITS || !s->has_small_entry || s->has_level_column)
        return (equilibration){.exponents = exponents};
    return with_lifts(g, exponents, context);
}

/* ---- Units that weights have hidden ----
 *
 * If a few heavy rows hold the largest entry of some columns and of no others, those entries say nothing
 * about units. Curtis and Reid fit each exponent by the sum of one for its row and one for its column, in
 * least squares. No scaling misleads that. The rows are eliminated, and conjugate gradients solve for the
 * columns. */

/* Let a deviation be an entry's exponent, less its column's in `given`, less the mean of that in its row.
 * Without `factors`, the entries' exponents count as 0. For each column, the sums are a vector for its
 * deviations and one for their count. Then comes a vector for all their squares. */
static void add_deviations(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const pass p = *(pass *)job;
    for (ptrdiff_t i = first; i < last; i += LANES) {
        vec mean = splat(0), squares = splat(0);
        for (int round = 0; round < 2; round++) {
            vec sum = splat(0), count = splat(0);
            for (ptrdiff_t j = 0; j < p.g.n; j += LANES) {
                num columns[LANES];
                load_square(&p.g, i, j, columns);
                unrolled_for (int k = 0; k < LANES; k++)
                    if (j + k < p.g.n) {
                        const vec size = largest_part(columns[k]), one = only(less(splat(0), size), splat(1));
                        const vec deviation =
                            one * ((p.factors ? exponent(size) : splat(0)) - p.given[j + k] - mean);
                        double *sums = t.sums + 2 * (j + k) * LANES;
                        sum += deviation;
                        count += one;
                        if (round == 1) {
                            store(sums, load(sums) + deviation);
                            store(sums + LANES, load(sums + LANES) + one);
                            squares = madd(deviation, deviation, squares);
                        }
                    }
            }
            mean = sum / vmax(count, splat(1));
        }
        store(t.sums + 2 * p.g.n * LANES, load(t.sums + 2 * p.g.n * LANES) + squares);
    }
}

/* Returns the sum of the squares. */
static double sum_deviations(const tall_matrix *g, const double *columns, bool of_entries, double *sums,
                             double *counts, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const pass p = {*g, of_entries ? columns : NULL, .given = columns};
    const double *all = fold_pass(add_deviations, &p, (2 * g->n + 1) * LANES, 0, context).sums;
    for (ptrdiff_t j = 0; j < g->n; j++) {
        sums[j] = sum_lanes(load(all + 2 * j * LANES));
        counts[j] = greater(sum_lanes(load(all + (2 * j + 1) * LANES)), 1);
    }
    return sum_lanes(load(all + 2 * g->n * LANES));
}

/* It starts from the exponents of the columns that it is given. */
static second_scaling fit_exponents(const tall_matrix *g, double even, double *columns,
                                    hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t n = g->n;
    double *residual = hsvd_take_zeros(&context->scratch, 4 * n), *counts = residual + n;
    double *direction = counts + n, *image = direction + n;
    double squares = sum_deviations(g, columns, true, residual, counts, context), entries = 0,
           previous = INFINITY;
    for (ptrdiff_t j = 0; j < n; j++)
        entries += counts[j];
    for (int step = 0; step < MOST_FITTING_STEPS; step++) {
        double size = 0, greatest = 0, curvature = 0;
        for (ptrdiff_t j = 0; j < n; j++) {
            size += residual[j] * residual[j] / counts[j];
            greatest = greater(fabs(residual[j]) / counts[j], greatest);
        }
        if (step == 0 && greatest <= EVEN_BITS && squares <= EVEN_BITS * entries)
            return NOTHING_NEW;
        if (greatest * (double)n <= EVEN_BITS)
            break;
        for (ptrdiff_t j = 0; j < n; j++)
            direction[j] = residual[j] / counts[j] + size / previous * direction[j];
        sum_deviations(g, direction, false, image, counts, context);
        for (ptrdiff_t j = 0; j < n; j++)
            curvature -= direction[j] * image[j];
        for (ptrdiff_t j = 0; j < n; j++) {
            columns[j] += size / curvature * direction[j];
            residual[j] += size / curvature * image[j];
        }
        const double gain = size * size / curvature;
        squares -= gain;
        previous = size;
        if (squares - gain * (MOST_FITTING_STEPS - step) > even * even * entries)
            return UNEVEN;
    }
    return squares <= even * even * entries ? FITTED : UNEVEN;
}

static void add_column_sizes(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const pass p = *(pass *)job;
    for (ptrdiff_t i = first; i < last; i += LANES) {
        const vec factor = factor_of_rows(&p, i);
        for (ptrdiff_t j = 0; j < p.g.n; j += LANES) {
            num columns[LANES];
            load_square(&p.g, i, j, columns);
            unrolled_for (int k = 0; k < LANES; k++)
                if (j + k < p.g.n)
                    raise_lanes(t.maxima + (j + k) * LANES,
                                factor * largest_part(scaled_column(&p, j + k, columns[k])));
        }
    }
}

/* The fit would take the tails of a kernel for units, so uneven entries keep the units that they have. */
second_scaling KERNEL(rows_first)(const tall_matrix *g, const survey *s, equilibration *e,
                                  hsvd_context *context) {
    if ((s->column_spread <= ALIKE_BITS && s->row_spread <= ALIKE_BITS) || !s->has_small_entry)
        return NOTHING_NEW;
    double *exponents = copy_of(s->exponents, g->n, &context->kept), shift = -INFINITY;
    const double even = greater(EVEN_BITS, EVEN_SHARE_OF_SPREAD * lesser(s->row_spread, s->column_spread));
    const second_scaling outcome = fit_exponents(g, even, exponents, context);
    if (outcome == NOTHING_NEW || (outcome == UNEVEN && s->row_spread <= ALIKE_BITS))
        return NOTHING_NEW;
    for (ptrdiff_t j = 0; j < g->n; j++) {
        exponents[j] = outcome == FITTED ? nearest_whole(splat(exponents[j]))[0] : 0;
        shift = greater(s->exponents[j] - exponents[j], shift);
    }
    for (ptrdiff_t j = 0; j < g->n; j++)
        exponents[j] += shift;
    const equilibration first = *e;
    *e = with_lifts(g, exponents, context);
    vec change = splat(0);
    for (ptrdiff_t i = 0; i < g->m && e->lifts; i += LANES)
        change = vmax(vabs(load(e->lifts + i) - (first.lifts ? load(first.lifts + i) : splat(0))), change);
    if (max_lanes(change) <= BITS_BELOW_HEAVIEST)
        return NOTHING_NEW;

    HSVD_SCOPE(&context->scratch);
    const pass p = pass_over(&(scaled_matrix){g, exponents, e->lifts, 0, NULL}, &context->scratch);
    const double *sizes = fold_pass(add_column_sizes, &p, 0, whole_vectors(g->n) * LANES, context).maxima;
    for (ptrdiff_t j = 0; j < g->n; j++) {
        const double size = measure_of(sizes, (int)j);
        exponents[j] += size > 0 ? exponent(splat(size))[0] : 0;
    }
    return outcome;
}
