/* What the passes over the entries of G share. */
#pragma once

#include "dense/scan.h"
#include "lstsq/equilibration.h"

/* Rows are compared with the columns scaled to 2 to this power, so that one 570 decades lighter has a size.
 */
#define HEADROOM 900

/* Of the rows i, i + 1, ..., the columns j, j + 1, .... Rows beyond the matrix are zero, and columns
 * beyond it have any value. */
INLINE void load_square(const tall_matrix *g, ptrdiff_t i, ptrdiff_t j, num columns[LANES]) {
    if (g->adjoint) {
        unrolled_for (int t = 0; t < LANES; t++)
            columns[t] = j + t < g->n ? nconj(stored_numbers(g, (j + t) * g->m + i, g->m - i)) : zero();
        return;
    }
    /* Whole vectors may run on into the next rows, unless those are the last. */
    if (i + 2 * LANES <= g->m)
        unrolled_for (int t = 0; t < LANES; t++)
            columns[t] = stored_numbers(g, (i + t) * g->n + j, LANES);
    else
        unrolled_for (int t = 0; t < LANES; t++)
            columns[t] = i + t < g->m ? stored_numbers(g, (i + t) * g->n + j, g->n - j) : zero();
    ntranspose(columns);
}

/* The `scaling` of each column, as two doubles. */
INLINE const double *factors_for(const double *exponents, ptrdiff_t n, double top, hsvd_arena *arena) {
    const ptrdiff_t padded = whole_vectors(n);
    double *factors = hsvd_take(arena, 2 * padded);
    for (ptrdiff_t j = 0; j < n; j += LANES) {
        const scaling by = scaling_by(vmin(vmax(top - load(exponents + j), splat(-2000)), splat(2000)));
        store(factors + j, by.first);
        store(factors + padded + j, by.second);
    }
    return factors;
}

/* A pass over G with its columns scaled. */
typedef struct {
    tall_matrix g;
    const double *factors, *lifts;
    const double *given; /* for each column */
    double *found;       /* for each row */
} pass;

INLINE scaling scaling_of(const pass *p, ptrdiff_t j) {
    return (scaling){splat(p->factors[j]), splat(p->factors[whole_vectors(p->g.n) + j])};
}

INLINE num scaled_column(const pass *p, ptrdiff_t j, num z) { return scaled(z, scaling_of(p, j)); }

INLINE pass pass_over(const scaled_matrix *s, hsvd_arena *arena) {
    return (pass){*s->g, factors_for(s->exponents, s->g->n, s->top + (s->lifts ? HEADROOM : 0), arena),
                  .lifts = s->lifts};
}

INLINE vec factor_of_rows(const pass *p, ptrdiff_t i) {
    return p->lifts ? power_of_two(load(p->lifts + i) - HEADROOM) : splat(1);
}

INLINE tally fold_pass(void (*add)(void *, ptrdiff_t, ptrdiff_t, tally), const pass *p, ptrdiff_t sums,
                       ptrdiff_t maxima, hsvd_context *context) {
    return fold_rows((fold){add, (void *)p, p->g.m, sums, maxima, work_of_entries(p->g.m, p->g.n)}, context);
}

INLINE double measure_of(const double *maxima, int which) { return max_lanes(load(maxima + which * LANES)); }
