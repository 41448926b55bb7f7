/* The rank of a matrix, which all of least squares shares, and the columns that carry it. */
#pragma once

#include "lstsq/tall_qr.h"

/* What is cleared as noise stays below this share of the least value, so that it cannot lower the rank. */
#define SHARE_OF_LEAST 0x1p-5

/* With the columns of the equilibrated matrix in this order, B = C [I, Z] but for noise. */
typedef struct {
    ptrdiff_t rank;
    int64_t *order; /* NULL if the rank is clearly full */
    block links;    /* row j is column j of Z */
    double least;   /* about the least singular value of C, with its columns scaled to length 1 */
    double residue; /* the most that another such column has outside C's span */
    double noise;   /* a relative change in an entry that rounding can explain, and that keeps the rank */
} independent_columns;

typedef struct {
    independent_columns columns;
    equilibration scales; /* its columns have about length 1 */
    tall_qr qr;    /* of the equilibrated matrix; it has its Q if that was wanted, and not `weighted` */
    bool weighted; /* the rows may differ in weight, so that a QR of G itself needs pivoting */
    survey survey;
} rank_decision;

/* rank.c. It keeps its result. For the rank alone, that has nothing else. */
void KERNEL(decide_rank)(const tall_matrix *, double rounding, bool rank_alone, rank_decision *,
                         hsvd_context *);

/* Above this, no singular value of an m×n matrix with unit columns is zero. */
double KERNEL(clear_of_noise)(ptrdiff_t m, ptrdiff_t n, double rounding);

/* revealing_qr.c. Row j of `x` is column j of a square matrix, and has at most length 1. The first `rank` of
 * them make a triangle, whose least singular value is about `least`. */
typedef struct {
    block x;
    ptrdiff_t n, rank;
    int64_t *order;
    double *squares; /* of what each later column has outside the span of those */
    double least;
} revealing_qr;

revealing_qr KERNEL(start_revealing)(block x, ptrdiff_t n, hsvd_arena *);

/* Takes in more columns, as long as `least` can stay above the level. */
void KERNEL(reveal_down_to)(revealing_qr *, double level, hsvd_context *);

/* The greatest of the later columns' remainders. */
double KERNEL(residue_of)(const revealing_qr *);

/* Turns each later column into its coefficients in the first ones. One is zero if that changes the column by
 * no more than `noise`. */
void KERNEL(find_links)(const revealing_qr *, double noise, hsvd_context *);

/* The coefficients with which the first columns come closest to cancelling the later one of the greatest
 * remainder. They go into z, which is zero at first, by the columns' own numbers and with 1 for that one. */
void KERNEL(least_dependence)(const revealing_qr *, double *z, hsvd_arena *);

/* An estimate for the triangle whose columns are the first n rows of x. Without the column `weakest`, if that
 * is wanted, the others are as far from dependent as any n - 1 are, within a factor of √n. */
double KERNEL(least_value)(block x, ptrdiff_t n, ptrdiff_t *weakest, hsvd_context *);
