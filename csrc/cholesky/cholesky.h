/* The Cholesky factorisations, as their caller sees them.
 *
 * A matrix is tried without pivoting first. That is backward stable whenever it gets to the end, however
 * small its pivots. If it does not, pivoting finds a factor of the semidefinite part, and an LQ makes that
 * triangular. What neither answers is left to the caller: it is indefinite, not finite, or a rare border
 * case.
 */
#pragma once

#include <math.h>

#include "runtime/kernel.h"

/* The lower triangular `out` with out out* = H, or = L L* + X J X*. All are in NumPy's layout. */
typedef struct {
    ptrdiff_t n, k;
    const double *a;     /* H or L, of which one triangle is read; NULL for L = 0 */
    const double *x, *j; /* n×k, and its signs; NULL for H */
    bool upper;          /* `a` and `out` hold the adjoints of their lower triangles */
    double tolerance;    /* on a negative eigenvalue, with the rows scaled to length 1 */
    double least;        /* a scaled pivot up to this counts as zero, even if the attempt could go on */
    double rounding;     /* if not 0, rows that depend on those above them get zero pivots: see echelon.c */
    double *out;         /* It may be L, unless there is a `rounding`. A failure then leaves L as it was. */
} hsvd_cholesky;

/* The estimate of a least eigenvalue is taken to be up to so many times too high. */
#define HSVD_OVERESTIMATE 64

typedef struct {
    hsvd_cholesky first;
    ptrdiff_t count;
    ptrdiff_t a_step, x_step, j_step; /* the doubles between slices: 0 for an operand that all share */
    uint8_t *solved;
} hsvd_cholesky_stack;

/* driver.c: the one task on an hsvd_cholesky_stack */
void KERNEL(cholesky)(void *job, ptrdiff_t index, hsvd_context *);

/* nearly_singular.c */
bool KERNEL(is_nearly_singular)(const hsvd_cholesky *, double bound, double *room);
