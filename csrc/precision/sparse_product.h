/* Y := A X for a sparse A, with sums in double-double. An entry of Y is off by one rounding of itself, and by
 * a few 2^-106 of its terms. So a stiff spring between two nodes that move together costs no digit. */
#pragma once

#include "runtime/kernel.h"

/* A is m×n, in compressed rows, and may hold an entry as several terms. Each of the `count` columns of X and
 * of Y is contiguous. */
typedef struct {
    ptrdiff_t m, n, count;
    const int64_t *starts, *columns;
    const double *entries, *x;
    double *y;
} hsvd_sparse_product;

/* sparse_product.c: a task on an hsvd_sparse_product */
void KERNEL(sparse_product)(void *job, ptrdiff_t index, hsvd_context *);
