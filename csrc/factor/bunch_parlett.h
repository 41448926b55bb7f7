/* The data of the factorisation H = G J G*, shared by its kernels and their callers. */
#ifndef HSVD_BUNCH_PARLETT_H
#define HSVD_BUNCH_PARLETT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "runtime/team.h"

/* (1 + sqrt 17) / 8: a diagonal pivot must be this fraction of the largest entry. It equates the growth of
 * two 1×1 steps and one 2×2 step. The J-LQ uses it too. */
#define HSVD_PIVOT_ALPHA 0.6403882032022076

/* The Schur complement is the leading `live` rows of a lower triangle. Pivots leave by its last place.
 * The caller sets the first two groups of members. */
typedef struct {
    ptrdiff_t n;
    const double *h, *h_low; /* the Hermitian part of their sum is factored; h_low may be NULL */
    bool tracked;            /* noise is judged entry by entry, which takes twice as long as by rows */
    hsvd_team team;

    double *g, *j; /* the results; all are in NumPy's layout */

    bool swamped;     /* noise has overtaken a pivot, and G is unfinished */
    double condition; /* in the end: of G with unit columns, and infinite if swamped */
    ptrdiff_t live, rank, stride;
    double *triangle;
    double *columns; /* by place: `count` pairs, whose outer products are yet to be added */
    int count;
    double *diagonal, *largest; /* by place: h_ii, and the largest |h_ij| with j < i */
    double *mass;               /* by place: the row's heaviest if tracked, and otherwise Σ |g_ik|² so far */
    double heaviest;            /* of those */
    double unexplained;         /* a bound on the masses that H's own entries are not known to account for */
    int64_t *row_at;            /* by place: the row of the input */
    int64_t *row_order;         /* the rows of the pivots */
    double shift;               /* H has been scaled by 4^shift */
} hsvd_ldl;

#endif
