/* The data of implicit Jacobi by pointwise sweeps, shared by its kernels and their callers. */
#ifndef HSVD_POINTWISE_H
#define HSVD_POINTWISE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { HSVD_SOLVED, HSVD_NEEDS_REDUCTION };

/* A stack of m×n problems and the room for their thin HSVDs, all in NumPy's layout. */
typedef struct {
    ptrdiff_t count, m, n;
    const double *g, *j;
    ptrdiff_t j_stride;   /* 0 where all share one J */
    bool reduced;         /* each G is a well-conditioned matrix with scaled columns, and needs no vetting */
    bool across;          /* one matrix a lane; otherwise one matrix at a time, along its rows */
    double *u, *s, *vinv; /* vinv may be NULL, and then u may be too */
    int64_t *signs;
    uint8_t *status;
    int32_t *tally; /* for each matrix, its sweeps and its rotations */
} hsvd_stack;

#endif
