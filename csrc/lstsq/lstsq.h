/* A stack of least-squares problems, as the caller sees it. driver.c has the stages. */
#pragma once

#include "runtime/kernel.h"

/* A line within this factor of ε times the others may be the rounding error of a zero. It is suspect only
 * beside ordinary numbers, which lie within the second factor of 1. */
#define HSVD_FAINT_LEVEL 1e3
#define HSVD_ORDINARY 1e3

/* The share of b's length by which a fit visibly misses the best one. */
#define HSVD_VISIBLE_MISFIT 0x1p-7

/* What is wanted beside the ranks, and where it goes. Let p = min(m, n). */
typedef enum {
    HSVD_RANK,
    HSVD_SOLUTION,      /* `x` is n×k. `residuals` has the k least sums, and `factor` A's singular values. */
    HSVD_PSEUDOINVERSE, /* `x` is n×k, with k = m: the matrix that takes b to the solution */
    HSVD_NULL_SPACE,    /* `x` is n×k, and k must be n less the rank */
    HSVD_GRAM_FACTOR,   /* no rank, but a `factor` F for which F F* is A* A, or A A* if A is wide */
} hsvd_aim;

/* What the caller must know of a slice. After either of the first two, it has a rank and nothing else. */
enum {
    HSVD_INDEFINITE = 1 << 0, /* A* J A is */
    HSVD_CANCELLED = 1 << 1,  /* A* J A has a lower rank than A */
    HSVD_DOUBTFUL = 1 << 2,   /* the result, as it will be stored, has failed its check */
    HSVD_TOO_LONG = 1 << 3,   /* in that the solution may owe its length to the rounding of b */
    HSVD_FAINT_LINE = 1 << 4, /* a whole row or column may be rounding error */
    HSVD_OVERFLOW = 1 << 5,   /* of a singular value; the factor is then zero */
};

/* All are in NumPy's layout, and A is not empty. The results are zero at first. */
typedef struct {
    hsvd_aim aim;
    ptrdiff_t count, m, n, k;
    const void *a;
    bool a_is_single, x_is_single; /* A is stored so, and x will be */
    double rounding;               /* the ε of A's entries, or 0 to keep every direction */
    ptrdiff_t given_rows;          /* from which a tall A has been compressed, or 0 */
    const double *b, *j;           /* the signs of the rows are NULL if all are +1 */
    ptrdiff_t j_stride;            /* 0 where all share one J */
    int32_t *ranks;
    uint8_t *flags;
    double *x, *residuals;
    double *factor; /* p×p, of the stage HSVD_FACTOR */
} hsvd_least_squares;

/* driver.c: the one task on an hsvd_least_squares */
void KERNEL(least_squares_of_stack)(void *job, ptrdiff_t index, hsvd_context *);
