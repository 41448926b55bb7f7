/* Small matrices, one in each lane of a vector. */
#pragma once

#include "hsvd/slice.h"

/* A slice, and its RRD if it has had one. The lanes then get its L. */
typedef struct {
    slice x;
    const lower_factor *lower;
    bool solved;
} member;

/* batched_jacobi.c: delivers the results of those among up to LANES members that it solves. */
void KERNEL(solve_lanes)(member *, int count, hsvd_stage);
