/* The data of G = X D Y by Gaussian elimination with complete pivoting, shared by its kernels and their
 * callers. Up to the order of their rows and columns, X and Y are trapezoids with a unit diagonal. */
#ifndef HSVD_ELIMINATION_H
#define HSVD_ELIMINATION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "runtime/team.h"

/* The time of one update of an entry in double-double, in multiply-adds. */
#define HSVD_TWOFOLD_WORK 16

/* The caller sets the first two groups of members, and leaves the others zero. */
typedef struct {
    ptrdiff_t m, n;
    const double *g;  /* in NumPy's layout */
    double tolerance; /* the relative uncertainty of an entry of g */
    hsvd_team team;

    bool pivots_in_x; /* D is multiplied into X, and otherwise into Y */
    double *x, *y;    /* zeroed, in NumPy's layout, with room for min(m, n) pivots */

    ptrdiff_t rank;
    int exponent;     /* 2^exponent G = X D Y */
    double condition; /* of X or Y, whichever is worse; infinite if noise has swamped a pivot, which ends the
                         work */

    ptrdiff_t stride, loaded;
    double *rows;               /* the Schur complement, by row of G and by place */
    int64_t *row_order;         /* the rows of the pivots, and then those that remain */
    int64_t *column_order;      /* the columns of the pivots */
    int64_t *column_at;         /* by place */
    double *largest, *heaviest; /* by row of G: its largest size and mass */
    double *pivot_rows;         /* the latest, as it is and over its pivot */
    double *d, *spare;

    ptrdiff_t sift_step;                /* how far a search for noise has come, or 0 outside one */
    ptrdiff_t sifted_rank;              /* 1 + the rank at the last search */
    double *noisy_rows, *noisy_columns; /* by row and column of G: 1 if noise has been cleared in it */
    double sift_work;                   /* of all searches */
} hsvd_elimination;

#endif
