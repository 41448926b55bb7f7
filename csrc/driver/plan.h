/* Which way a matrix goes. profile.c measures it, and plan.c makes every choice from that, for small and
 * large matrices, stacks and Hermitian factors alike. verdict.h judges what comes out. */
#ifndef HSVD_PLAN_H
#define HSVD_PLAN_H

#include <stdbool.h>
#include <stddef.h>

/* The crossovers and caps. `python bench/crossovers.py` measures the first three. "Entries" are those in the
 * rows of W and U* together: min(m, n) (m + n). */
typedef struct {
    ptrdiff_t across_entries, across_count;
    ptrdiff_t pointwise_entries;
    ptrdiff_t warm_order, costly_order;
    ptrdiff_t window_bits, settled_bits;
    ptrdiff_t block_entries, block_aspect;
    ptrdiff_t spare_passes, most_sweeps;
    ptrdiff_t deepest_hole, spare_condition;
} hsvd_thresholds;

static inline hsvd_thresholds hsvd_default_thresholds(void) {
    return (hsvd_thresholds){
        /* One matrix a lane beats one matrix at a time up to so many entries, in a stack of so many. */
        .across_entries = 600,
        .across_count = 4,
        /* Pointwise sweeps beat matrix products up to so many entries. */
        .pointwise_entries = 80000,
        /* From so many rows on, eigenvectors of the formed matrix save more sweeps than they cost. */
        .warm_order = 5,
        /* From this order on, sweeps on graded rows as they are take longer than the reduction. */
        .costly_order = 12,
        /* A window spans 6 decades, and settles the upper half. An ordinary eigensolver fails from 8 on. */
        .window_bits = 20,
        .settled_bits = 10,
        /* A block of a wide matrix stays in a core's own cache, and is wide enough for compressing to pay. */
        .block_entries = 1 << 16,
        .block_aspect = 16,
        /* Passes for the final corrections, beside one for every three decades of grading. */
        .spare_passes = 10,
        /* Gaussian matrices take 5 to 10 sweeps, and graded ones can take one more for every few decades. */
        .most_sweeps = 40,
        /* The J-LQ takes entries down to so many bits below their scale. One Gaussian entry in 10^9 is lower.
         */
        .deepest_hole = 30,
        /* The condition that a triangular factor may have beyond what its order explains: see verdict.h. */
        .spare_condition = 100,
    };
}

/* Norms within a factor of 16, given their least and greatest square: scaling them could gain one digit. */
#define HSVD_BALANCE 256
static inline bool hsvd_balanced(double least, double greatest) { return greatest <= HSVD_BALANCE * least; }

/* What a look at an m×n matrix shows. Norms are squared, and are those of the matrix times 2^exponent. */
typedef struct {
    ptrdiff_t m, n;
    int exponent;
    double least_row, greatest_row;
    double least_column, greatest_column;
    bool graded_rows; /* fewer than min(m, n) rows are balanced with the longest, when the columns have norm 1
                       */
    ptrdiff_t leading_columns;  /* those within 5 decades of the longest */
    ptrdiff_t resolved_columns; /* those that are long enough for Jacobi's squares */
} hsvd_profile;

/* What is known of a matrix, beyond its profile. */
typedef enum {
    HSVD_GIVEN,    /* nothing */
    HSVD_REJECTED, /* it was tried without a reduction, and the verdict went against the result */
    HSVD_FACTOR,   /* a factorisation made it, so it is well-conditioned but for the scaling of its columns */
    HSVD_TRIANGLE, /* its rows fall in size as in the R of a QR, so only the iteration is left */
} hsvd_stage;

typedef struct {
    const hsvd_thresholds *thresholds;
    hsvd_stage stage;
    bool two_sided; /* the method is Kogbetliantz, which must be given a nonsingular matrix */
    bool complete;  /* the bases must be completed to squares */
} hsvd_request;

/* The last two are reductions. The plan names the first for both, and texture.c then chooses. */
typedef enum { HSVD_DIRECT, HSVD_QR_FIRST, HSVD_JLQ, HSVD_ELIMINATION } hsvd_route;

/* The forms of implicit Jacobi. The first two are those of group.c. */
typedef enum { HSVD_ACROSS_LANES, HSVD_ALONG_ROWS, HSVD_PRODUCTS } hsvd_form;

typedef struct {
    hsvd_route route;
    hsvd_form form;
    bool sort;          /* the QR takes the longest columns first */
    bool warm;          /* the sweeps start from the eigenvectors of the formed G J G* */
    bool uneven;        /* the rows differ much in length, so the residual needs the small entries of U */
    double least_guess; /* if an eigenvalue of that is below this times the greatest, the route is given up */
    ptrdiff_t most_passes; /* of the form on products */
    ptrdiff_t block_width; /* of the blocks in which a matrix is compressed, if it has more than two */
} hsvd_plan;

#endif
