/* The factorisation H = G J G* of a stack, as its caller sees it. */
#pragma once

#include "runtime/kernel.h"

/* All are in NumPy's layout. */
typedef struct {
    ptrdiff_t n;
    const double *h, *h_low; /* the Hermitian part of their sum is factored; h_low may be NULL */
    double *g, *j;
    /* Of G with unit columns. It is infinite if double-double is not enough, and G is then of no use. */
    double *conditions;
    int64_t *orders; /* the rows in the order of their pivots, in which G is block lower triangular */
} hsvd_hermitian_stack;

/* bunch_parlett.c: a task on an hsvd_hermitian_stack */
void KERNEL(bunch_parlett)(void *job, ptrdiff_t index, hsvd_context *);
