/* Two ways to write one matrix as a product, as Python sees them. All are in NumPy's layout. */
#pragma once

#include "runtime/kernel.h"

/* (1 + sqrt 17) / 8: a diagonal pivot must be this fraction of the largest entry. It equates the growth of
 * two 1×1 steps and one 2×2 step. */
#define HSVD_PIVOT_ALPHA 0.6403882032022076

/* 2^exponent G = X Y, for an m×n G. X has k = min(m, n) columns and Y as many rows, of which those beyond the
 * rank are zero. */
typedef struct {
    double *x, *y;
    ptrdiff_t rank;
    int exponent;
    double condition; /* of X or of Y with unit rows, whichever is worse */
    int noisy_pivots; /* up to so many may be noise, but clearing them could have moved a larger value */
} hsvd_split;

/* elimination.c: by complete pivoting, so X and Y are trapezoids up to the order of their rows and columns.
 * It leaves them in the scratch. If double-double is not enough, their condition is infinite, and they are of
 * no use. */
hsvd_split KERNEL(eliminate)(const double *g, ptrdiff_t m, ptrdiff_t n, hsvd_context *);

/* The job of three tasks. `by_elimination` and `split_hermitian` fill the split. `by_jlq` makes X the L of G
 * with these signs, and gives it signs of its own in place of Y. */
typedef struct {
    const double *g, *j;
    ptrdiff_t m, n;
    hsvd_split split;
} hsvd_splitting;

/* Copies a split from the scratch to the caller's arrays. */
static inline void hsvd_hand_over(hsvd_splitting *s, hsvd_split found, int parts) {
    const size_t line = (size_t)((s->m < s->n ? s->m : s->n) * parts) * sizeof(double);
    found.x = memcpy(s->split.x, found.x, (size_t)s->m * line);
    found.y = memcpy(s->split.y, found.y, (size_t)s->n * line);
    s->split = found;
}

/* lower.c: tasks on an hsvd_splitting */
void KERNEL(split_by_elimination)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(split_by_jlq)(void *job, ptrdiff_t index, hsvd_context *);

/* deflation.c: a task on an hsvd_splitting */
void KERNEL(split_hermitian)(void *job, ptrdiff_t index, hsvd_context *);
