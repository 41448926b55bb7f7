/* The product that the proved bounds rest on. Step 2 of docs/bounds.md has its error. */
#pragma once

#include "runtime/kernel.h"

/* For each slice, C := A B by compensated sums, and `terms` := `weights` |B| by ordinary ones, where |z| is
 * |Re z| + |Im z|. A and the real weights are m×k, and B is k×n. All are contiguous, in NumPy's layout. */
typedef struct {
    ptrdiff_t m, k, n;
    const double *a, *weights, *b;
    double *c, *terms;
    bool lower; /* only the lower triangles are written */
} hsvd_compensated;

/* A task for one slice. */
void KERNEL(compensated_product)(void *job, ptrdiff_t index, hsvd_context *);
