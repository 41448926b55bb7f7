/* A triangular factor, as its estimate of the condition reads it. */
#pragma once

#include "runtime/kernel.h"

/* An m×k lower trapezoid, whose diagonal may have 2×2 blocks. Its entry (i, j) is number
 * rows[i] row_step + j column_step of `numbers`; without `rows`, they are in order. No entry is far above its
 * column's block. */
typedef struct {
    const double *numbers;
    const int64_t *rows;
    ptrdiff_t m, k, row_step, column_step;
} trapezoid;

/* With its columns scaled to length 1. Rounding the factor can move a singular value by so many ε. */
double KERNEL(condition)(const trapezoid *, hsvd_context *);

/* `length` times the norm of the inverse of a square one, as it is. */
double KERNEL(relative_inverse)(const trapezoid *, double length, hsvd_context *);

/* The same norm for a lower triangle in NumPy's layout, with nothing above it, and for a length of 1. Unless
 * `weakest` is NULL, it becomes the row that weighs most in the least singular value's vector. */
double KERNEL(norm_of_inverse)(double *t, ptrdiff_t n, ptrdiff_t *weakest, hsvd_context *);
