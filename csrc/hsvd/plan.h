/* Which way a matrix goes. grading.c measures it, and plan.c makes the choices from that. equilibration.c
 * chooses among the RRDs, and checks.h judges what comes out. */
#pragma once

#include "hsvd/stack.h"
#include "rrd/lower.h"
#include "simd/num.h"

/* What a look at an m×n matrix shows. Norms are squared, and are those of the matrix times 2^exponent. */
typedef struct {
    ptrdiff_t m, n;
    int exponent;
    double *columns; /* their norms, padded with zeros to whole vectors */
    double least_row, greatest_row;
    double least_column, greatest_column;
    bool graded_rows; /* with unit columns, fewer than min(m, n) rows are balanced with the longest */
    ptrdiff_t leading_columns;  /* those within 5 decades of the longest */
    ptrdiff_t resolved_columns; /* those that are long enough for Jacobi's squares */
} grading;

/* What comes before the iteration. */
typedef enum { NOTHING_FIRST, QR_FIRST, RRD_FIRST } preparation;

typedef struct {
    preparation first;
    bool sort;          /* the QR takes the longest columns first */
    bool warm;          /* the passes start from the eigenvectors of the formed G J G* */
    double least_guess; /* if an eigenvalue of that is below this times the greatest, the try is given up */
} plan;

/* The binary exponents of the rows' and the columns' scales, or -INFINITY for those that are zero. */
typedef struct {
    double *rows, *columns;
} scales;

/* Of the entries j, j + 1, ... of row i. */
INLINE vec sizes_at(const signed_matrix *a, ptrdiff_t i, ptrdiff_t j) {
    return largest_part(numpy_load(a->g + (i * a->step + j) * PARTS, a->n - j));
}

/* grading.c: it leaves `columns` in the scratch. */
grading KERNEL(grading_of)(const signed_matrix *, hsvd_stage, hsvd_context *);

/* plan.c */
bool KERNEL(suits_lanes)(const hsvd_stack *);
bool KERNEL(is_worth_a_try)(const hsvd_request *, ptrdiff_t m, ptrdiff_t n);
bool KERNEL(may_bisect)(const hsvd_request *, ptrdiff_t m, ptrdiff_t n);
plan KERNEL(plan_for)(const grading *, hsvd_stage, const hsvd_thresholds *);
ptrdiff_t KERNEL(block_width)(const hsvd_request *, ptrdiff_t m, ptrdiff_t n);

/* equilibration.c: whether the J-LQ suits the matrix. If so, it leaves the scales in the scratch. */
bool KERNEL(is_even)(const signed_matrix *, const hsvd_thresholds *, scales *, hsvd_context *);
