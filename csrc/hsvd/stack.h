/* A stack of matrices and the memory for their HSVDs, as the caller sees them. */
#pragma once

#include "kogbetliantz/blocks.h"
#include "runtime/kernel.h"
#include "analysis/thresholds.h"

/* What is known of a matrix, beyond its entries. */
typedef enum {
    HSVD_GIVEN,    /* nothing */
    HSVD_FACTOR,   /* a factorisation made it, so it is well-conditioned but for the scaling of its columns */
    HSVD_TRIANGLE, /* its rows fall in size as in the R of a QR, so only the iteration is left */
} hsvd_stage;

/* Kogbetliantz must be given a nonsingular matrix. Unless it is `AS_GIVEN`, it gets the R of the RRD.
 */
typedef enum { HSVD_BY_JACOBI, HSVD_BY_KOGBETLIANTZ, HSVD_BY_KOGBETLIANTZ_AS_GIVEN } hsvd_method;

typedef struct {
    const hsvd_thresholds *thresholds;
    hsvd_stage stage;
    hsvd_method method;
    bool left, right; /* U is wanted, and Vinv; not the second if the stage is FACTOR */
    bool complete;    /* they are completed to squares */
    bool lenient;     /* a matrix without an HSVD gets all but Vinv, which is NaN */
    bool eigenvalues; /* those of G J G* take the place of the values, and ascend; the signs mean nothing */
} hsvd_request;

/* The parts of the route, as a record has them. */
enum {
    HSVD_TOOK_LANES = 1 << 0,
    HSVD_TOOK_TRY = 1 << 1, /* Jacobi on the matrix as it was given */
    HSVD_TOOK_JLQ = 1 << 2,
    HSVD_TOOK_ELIMINATION = 1 << 3,
    HSVD_TOOK_DEFLATION = 1 << 4,
    HSVD_TOOK_COMPRESSION = 1 << 5,
    HSVD_TOOK_QR = 1 << 6,
    HSVD_TOOK_SEGMENTS = 1 << 7,
    HSVD_TOOK_GUESS = 1 << 8,
    HSVD_TOOK_SWEEP = 1 << 9,
    HSVD_TOOK_CORRECTION = 1 << 10,
    HSVD_TOOK_CLUSTERS = 1 << 11,
    HSVD_TOOK_KOGBETLIANTZ = 1 << 12,
    HSVD_TOOK_REJECTION = 1 << 13, /* the check went against a result */
    HSVD_TOOK_LATE_RANK = 1 << 14, /* the rank was left to the vectors */
    HSVD_TOOK_BISECTION = 1 << 15,
};

/* An unsolved slice has no results at all. One that is left waits for the helpers. */
typedef enum { HSVD_SOLVED, HSVD_WITHOUT_HSVD, HSVD_UNSOLVED, HSVD_LEFT } hsvd_outcome;

typedef struct {
    uint16_t parts; /* only a trace, which steers nothing */
    uint8_t outcome, passes;
    bool tried;    /* Jacobi has had the matrix as it was given */
    bool deflated; /* its factor is from the exact deflation, and so is right only in norm */
    float rotations;
} hsvd_record;

/* The HSVD of a square matrix, with its values in any order. */
typedef struct {
    const double *u, *s, *vinv, *signs;
} hsvd_triplets;

typedef enum { HSVD_U, HSVD_VINV, HSVD_R } hsvd_array;

/* What the caller holds. They are called only on its own thread, and return NULL or -1 to stop all work. */
typedef struct {
    void *caller;
    double *(*new_array)(void *caller, hsvd_array, ptrdiff_t rows, ptrdiff_t columns);

    /* On the latest HSVD_R, with these signs. The flags ask for U and for Vinv. It takes the progress bar
     * from `start` to `end`, and returns 0 to give the slice up. What it points to lasts until its next call.
     */
    int (*kogbetliantz)(void *caller, ptrdiff_t index, const double *j, bool left, bool right,
                        hsvd_triplets *, double start, double end);
} hsvd_helpers;

/* All are in NumPy's layout. With one slice, `u` and `vinv` may be NULL although they are wanted. They are
 * then asked for at the end, when the scratch has been given back. */
typedef struct {
    ptrdiff_t count, m, n;
    const double *g, *j;
    ptrdiff_t j_stride; /* 0 where all share one J */
    hsvd_request request;
    hsvd_helpers helpers;
    double *u, *s, *vinv;
    int64_t *signs;
    hsvd_record *records; /* zero at first */
} hsvd_stack;

/* stack.c and triangle.c: each is the one task on an hsvd_stack */
void KERNEL(solve_stack)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(triangular_form)(void *job, ptrdiff_t index, hsvd_context *);

/* pivot.c: finds a pivot's factors, and transforms the pivot itself. */
hsvd_ruling KERNEL(solve_pivot)(const hsvd_thresholds *, const hsvd_blocks *, const hsvd_group *,
                                hsvd_context *);
