/* What the elimination's files share. */
#pragma once

#include "rrd/entries.h"
#include "runtime/kernel.h"

#define TRACKED true

/* No entry above this fraction of its mass is noise. That is generous, as a mass is only a sample. */
#define CANCELLED 0x1p-24

/* 2^exponent G = X D Y, where X and Y have a unit diagonal. */
typedef struct {
    ptrdiff_t m, n;
    const double *g;  /* in NumPy's layout */
    double tolerance; /* the relative uncertainty of an entry of g */
    hsvd_context *context;

    double *x, *y; /* zeroed, in NumPy's layout, with space for min(m, n) pivots */

    ptrdiff_t rank;
    int exponent;

    ptrdiff_t stride;
    double *rows;               /* the Schur complement, by row of G and by place */
    int64_t *row_order;         /* the rows of the pivots, and then those that remain */
    int64_t *column_order;      /* the columns of the pivots */
    int64_t *column_at;         /* by place */
    double *largest, *heaviest; /* by row of G: its largest size and mass */
    double *pivot_rows;         /* the latest, as it is and over its pivot */
    double *d;

    double *sizes; /* by row and column of G: the size to which an entry's uncertainty is relative */
    double *noisy_rows, *noisy_columns; /* by row and column of G: 1 if noise has been cleared in it */
    bool *rows_with_noise, *columns_with_noise; /* likewise, if noise has had to stay */
    double sift_work;                           /* of all searches for noise */
    bool has_light_line;                        /* a row or column that the noise of the others could bury */
    bool settles_all;   /* in the search in hand: noise that cannot be cleared counts as given */
    double common_size; /* of G's rows and columns, or 0 if they have none */
    double
        lowest_scale; /* in the search in hand: no value that is known to be certain has terms below this */
} hsvd_elimination;

INLINE double *schur_row(const hsvd_elimination *e, ptrdiff_t i) { return e->rows + i * e->stride; }
INLINE double *sizes_of_row(const hsvd_elimination *e, ptrdiff_t i) {
    return e->sizes + i * whole_vectors(e->n);
}
INLINE ptrdiff_t live_columns(const hsvd_elimination *e) { return e->n - e->rank; }
INLINE double *x_row(const hsvd_elimination *e, ptrdiff_t i) {
    return e->x + i * smaller(e->m, e->n) * PARTS;
}
INLINE double *y_row(const hsvd_elimination *e, ptrdiff_t step) { return e->y + step * e->n * PARTS; }

/* As a row shrinks, the low words of its multipliers grow from its end: a vector of nums for these steps. */
INLINE double *x_lows(const hsvd_elimination *e, ptrdiff_t i, ptrdiff_t step) {
    return schur_row(e, i + 1) - (step / LANES + 1) * PARTS * LANES;
}

/* The space that a pivot's row leaves starts with the low words of its row of Y. */
INLINE double *y_low_row(const hsvd_elimination *e, ptrdiff_t step) {
    return schur_row(e, e->row_order[step]);
}

INLINE void measure_row(const hsvd_elimination *e, ptrdiff_t i) {
    vec largest = splat(0), heaviest = splat(0);
    for (ptrdiff_t j = 0; j < live_columns(e); j += LANES) {
        const entry s = eload(schur_row(e, i), j, TRACKED);
        largest = vmax(size_of(s), largest);
        heaviest = vmax(mass_of(s), heaviest);
    }
    e->largest[i] = max_lanes(largest);
    e->heaviest[i] = max_lanes(heaviest);
}

/* The entries that cancellation may have brought within their uncertainty. */
INLINE mask suspects(const hsvd_elimination *e, entry s) {
    return less(splat(0), mass_of(s)) & at_most(size_of(s), e->tolerance * mass_of(s));
}

INLINE bool holds_suspects(const hsvd_elimination *e, ptrdiff_t i) {
    mask found = every_lane_if(false);
    for (ptrdiff_t j = 0; j < live_columns(e); j += LANES)
        found |= suspects(e, eload(schur_row(e, i), j, TRACKED));
    return any(found);
}

/* elimination_noise.c */
void KERNEL(sift)(hsvd_elimination *);
