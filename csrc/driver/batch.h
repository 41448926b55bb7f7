/* The data of the compiled loop over a stack of small matrices. */
#ifndef HSVD_BATCH_H
#define HSVD_BATCH_H

#include <stdint.h>

#include "driver/plan.h"

/* The slices of one task. They fill the lanes again after those that need the reduction have been set aside.
 */
#define HSVD_CHUNK 32

/* What became of a slice. One without an HSVD has all but Vinv, which is NaN. An unsolved one needs the
 * careful route or Kogbetliantz, which the loop lacks. */
typedef enum { HSVD_SOLVED, HSVD_WITHOUT_HSVD, HSVD_UNSOLVED } hsvd_outcome;

/* A stack of m×n problems and the room for their HSVDs, all in NumPy's layout. */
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
