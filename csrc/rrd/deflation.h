/* Exact deflation: a factorisation that is right to double precision for any matrix at all. */
#pragma once

#include "rrd/split.h"
#include "precision/exact.h"

/* G = X Y. X is close to unitary. Row i of Y is row i of `units`, which has about length 1 and is nearly
 * orthogonal to the others, times 2^exponents[i]. */
typedef struct {
    ptrdiff_t rank;
    block x, units;
    int *exponents;
    block c; /* the inverse of X */
} revelation;

/* Rows that lie so many bits below the largest entry are zero. */
#define SPAN 2020

/* deflation_levels.c: for a matrix that is square or wide. It leaves the result in the scratch. The rank is
 * -1 if the search has failed, which would be a fault. */
revelation KERNEL(reveal)(const given_matrix *, hsvd_context *);

/* deflation.c: as `eliminate`, with an infinite condition on failure. For a Hermitian matrix, 2^exponent H =
 * X Y X*, where the exponent is even, and Y is Hermitian and nearly diagonal. */
hsvd_split KERNEL(split_by_deflation)(const given_matrix *, hsvd_context *);
