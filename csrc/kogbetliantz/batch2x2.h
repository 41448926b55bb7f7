/* The data of the 2×2 HSVD over a stack. */
#pragma once

#include "runtime/kernel.h"

/* A stack of 2×2 problems and the memory for their HSVDs, in NumPy's layout. */
typedef struct {
    const double *g, *j;
    ptrdiff_t j_stride;
    double upsilon;
    double *u, *s, *vinv;
    uint8_t *defined;
} hsvd_batch2;

/* batch2x2.c */
void KERNEL(batch_2x2)(const hsvd_batch2 *, ptrdiff_t first, ptrdiff_t last);
