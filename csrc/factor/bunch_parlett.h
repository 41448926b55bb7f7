/* The data of the factorisation H = G J G*, shared by its kernels and their callers. */
#ifndef HSVD_BUNCH_PARLETT_H
#define HSVD_BUNCH_PARLETT_H

#include <stddef.h>
#include <stdint.h>

#include "runtime/team.h"

/* The time of one update of an entry in double-double, in multiply-adds. */
#define HSVD_LDL_WORK 16

/* (1 + sqrt 17) / 8: a diagonal pivot must be this fraction of the largest entry. It equates the growth of
 * two 1×1 steps and one 2×2 step. The J-LQ uses it too. */
#define HSVD_PIVOT_ALPHA 0.6403882032022076

/* The Schur complement is the leading `live` rows of a lower triangle of double-doubles. Pivots leave by
 * its last place. */
typedef struct {
    ptrdiff_t n, live, rank, stride;
    double *triangle;
    double *columns; /* of G, by place: the `count` whose outer products are yet to be subtracted */
    int count;
    double *diagonal, *largest; /* by place: h_ii, and the largest |h_ij| with j < i */
    double *mass;               /* by place: Σ |g_ik|² so far */
    int64_t *row_at;            /* by place: the row of the input */
    double shift;               /* H has been scaled by 4^shift */
    double *g, *j;              /* the results, in NumPy's layout; g starts as zero, and j as one */
    hsvd_team team;             /* NULL, unless the caller sets it after the start */
} hsvd_ldl;

#endif
