/* The data of the compiled loop over a stack of small matrices. */
#ifndef HSVD_BATCH_H
#define HSVD_BATCH_H

#include <stdint.h>

#include "driver/plan.h"

/* A slice that is not solved has been planned for a route that the loop lacks, or has failed the verdict. */
typedef enum { HSVD_SOLVED, HSVD_REROUTED, HSVD_FAILED } hsvd_outcome;

/* A stack of m×n problems and the room for their thin HSVDs, all in NumPy's layout. */
typedef struct {
    ptrdiff_t count, m, n;
    const double *g, *j;
    ptrdiff_t j_stride; /* 0 where all share one J */
    hsvd_request request;
    bool across;          /* one matrix a lane; otherwise one matrix at a time, along its rows */
    double *u, *s, *vinv; /* u and vinv may be NULL */
    int64_t *signs;
    uint8_t *outcomes;
    int32_t *tally; /* for each matrix, its sweeps and its rotations */
} hsvd_batch;

#endif
