/* The eigenproblem of a diagonal matrix plus z zᵀ, by its secular equation. It exists in the real build
 * alone. */
#pragma once

#include "dense/block.h"

/* All arrays are padded to whole vectors. */
typedef struct {
    ptrdiff_t k;
    const double *poles;       /* the diagonal entries, which are distinct */
    const double *ascending;   /* the same in order, with one vector more */
    double *z;                 /* none is negligible */
    double *origins, *offsets; /* eigenvalue j is their sum; the origin is the nearer pole */
    block vectors;             /* row j belongs to it */
} secular;

void KERNEL(solve_secular)(secular *, hsvd_context *);
