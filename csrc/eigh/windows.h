/* The scales of a Hermitian matrix, and a first guess at the eigenpairs of a graded one. */
#pragma once

#include "dense/operand.h"

/* A d with |a_ij| <= d_i d_j, which is the root of the diagonal if A is definite. It is left in the scratch,
 * and padded with zeros. */
double *KERNEL(hermitian_scales)(block a, ptrdiff_t n, hsvd_context *);

/* Row i of X becomes the adjoint of the vector of values[i], and A is destroyed. The rows are orthonormal.
 * It may stop once it has the `wanted` values, counted in ascending order. The other rows then only span the
 * rest, and their values are below a quarter of those. Zero rows keep their unit vectors. Returns false if
 * the others are singular to rounding. */
bool KERNEL(guess_in_windows)(block a, ptrdiff_t n, range wanted, double *values, block x, hsvd_context *);
