/* Matrices without any rounding error. They are held as digits, since products of small whole numbers are
 * exact. */
#pragma once

#include "dense/operand.h"

/* A matrix in NumPy's layout, or its Hermitian part. */
typedef struct {
    const double *g;
    ptrdiff_t m, n;
    bool hermitian;
} given_matrix;

/* The sum over the places p of the digits times 2^(bits (top - p)). Neither end is all zero, and the zero
 * matrix has no places. A digit is at most half the base in size. */
typedef struct {
    ptrdiff_t rows, span, places;
    int bits, top, size; /* all parts of all entries are below 2^size */
    float *digits;       /* by row, place and vector */
    ptrdiff_t stride;
    double *memory; /* a block of its own in the scratch */
} exact;

/* 2^exponent F X, for so many columns of F as X has rows. F is first rounded in place to multiples of 2^grid
 * or less, or to three digits. */
typedef struct {
    block f;
    int exponent, grid;
    const exact *x;
} exact_term;

exact KERNEL(exact_of)(const given_matrix *, hsvd_context *);

/* So many rows of the sum of `base`, which may be NULL, and the terms. Digits below 2^lowest are left out. */
exact KERNEL(exact_sum)(const exact *base, const exact_term *, ptrdiff_t count, ptrdiff_t rows, int lowest,
                        hsvd_context *);

/* Returns e, and rounds X / 2^e to a block whose largest entry is about 1. Rows within 2^-30 of that are
 * right to double precision. */
int KERNEL(round_exact)(const exact *, block to, hsvd_context *);

/* modular.c: the rank modulo a prime. It is below the true rank about once in 10^8 times, and never above. */
ptrdiff_t KERNEL(exact_rank)(const given_matrix *, hsvd_context *);

/* Entries j, j + 1, ... of row i of the adjoint of a square matrix. */
INLINE num mirrored_entries(const given_matrix *a, ptrdiff_t i, ptrdiff_t j) {
    num z = zero();
    for (int lane = 0; lane < smaller(LANES, a->n - j); lane++)
        nload_lane(&z, lane, a->g + ((j + lane) * a->n + i) * PARTS, 1);
    return nconj(z);
}
