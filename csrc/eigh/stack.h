/* A stack of H x = λ B x and the memory for its solutions, as the caller sees them. */
#pragma once

#include "runtime/kernel.h"
#include "analysis/thresholds.h"

/* All are in NumPy's layout, and the Hermitian part of H is meant. H and B have been divided by `scales` on
 * both sides, which takes B's diagonal to about 1. */
typedef struct {
    ptrdiff_t slices, n;
    const double *h;
    const double *b, *k, *scales; /* NULL for B = I. Otherwise B = K* K, with an upper triangular K. */
    ptrdiff_t b_step;             /* in slices: 0 if all share one B */
    ptrdiff_t first, count;       /* the values that are wanted, in ascending order */
    double *values;
    double *x; /* NULL, or the vectors as columns. In the end they belong to the unscaled problem. */
    uint8_t *solved;
    const hsvd_thresholds *thresholds;
    bool batched;        /* the first try has put the slices in lanes */
    const double *signs; /* x* B x of each column, for an indefinite B. It has no K, and scales for each H. */
} hsvd_pencils;

/* The scaling that leads to that. B and K are scaled in place. Each H is also divided by 2^shift. */
typedef struct {
    ptrdiff_t n, b_step;
    const double *given;
    double *h, *b, *k, *scales;
    int32_t *shifts;
} hsvd_balancing;

/* pencil.c: tasks on an hsvd_balancing, for each B and then for each H */
void KERNEL(balance_metric)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(balance_matrix)(void *job, ptrdiff_t index, hsvd_context *);

/* first_try.c: the one task on an hsvd_pencils. eigenvectors.c: tasks for each of its slices. */
void KERNEL(first_try)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(finish_eigenvectors)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(refine_modes)(void *job, ptrdiff_t index, hsvd_context *);
