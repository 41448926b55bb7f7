/* The rank-revealing decomposition of a matrix, by J-unitary transformations: 2^exponent G = L T, where L has
 * full rank and the rows of T are J-orthonormal. */
#pragma once

#include "rrd/split.h"
#include "rrd/jlq.h"

/* An m×n matrix in NumPy's layout, with `step` numbers in a row and a sign for each. Any beyond the n-th are
 * zero. It is 2^exponent times the matrix that it stands for. */
typedef struct {
    const double *g, *j;
    ptrdiff_t m, n, step;
    int exponent;
} signed_matrix;

/* If the J-LQ is isotropic, G has no HSVD. G J G* is then still that of L, but T means nothing. */
typedef struct {
    signed_matrix l; /* its signs go on with those of the rows that complete T: min(m, n) in all, or more */
    const int64_t *rows; /* G's row for each of L's, or NULL if they are in order */
    hsvd_jlq jlq;
    const struct compression *compression; /* the last that came before the J-LQ, or NULL */
    int noisy_pivots;                      /* as for a split */
} lower_factor;

/* Each keeps its result, and returns false if the search for pivots has failed. A matrix with more than two
 * blocks of this width is compressed first. */

/* L is block lower trapezoidal. */
bool KERNEL(lower_of_matrix)(lower_factor *, signed_matrix, ptrdiff_t block_width, hsvd_context *);

/* For G = X Y, L is X times the factor of Y. */
bool KERNEL(lower_of_split)(lower_factor *, signed_matrix, const hsvd_split *, ptrdiff_t block_width,
                            hsvd_context *);

/* A product with T, as in jlq.h. */
void KERNEL(times_right_factor)(const lower_factor *, hsvd_jlq_product, hsvd_context *);
