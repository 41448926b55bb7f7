/* The ordinary Hermitian eigensolvers, whose errors are relative to the largest eigenvalue.
 *
 * An iteration that reaches its cap leaves the eigenvalues less accurate. The vectors are orthonormal in any
 * case, which is all that implicit Jacobi needs of a first guess. */
#pragma once

#include "dense/block.h"

/* The values above this fraction of the largest have 14 digits. */
#define LARGE_SHARE 0.125

/* Their vectors are coupled to the others by some ε of the largest. That moves no value above this fraction.
 */
#define DEEP 0x1p-36

/* For the lower triangle of A, which is destroyed. Row i of `z` becomes the adjoint of the eigenvector of
 * values[i], and they come by falling magnitude. It gives up, and returns false, if an eigenvalue is below
 * about `least` times the greatest. */
bool KERNEL(eigh)(block a, ptrdiff_t n, double least, double *values, block z, hsvd_context *);

/* Its two halves. After the first, `z` holds the real vectors of a tridiagonal matrix, and A the reflectors.
 * It returns their phases in the scratch, or NULL if it gives up. The second takes some rows of `z` back,
 * once. */
const double *KERNEL(tridiagonal_eigh)(block a, ptrdiff_t n, double least, double *values, block z,
                                       hsvd_context *);
void KERNEL(take_back)(block z, ptrdiff_t rows, ptrdiff_t n, const double *phases, block reflectors,
                       hsvd_context *);

/* eigh_batched.c */
void KERNEL(to_eigenbases)(double *a, ptrdiff_t n, block x, hsvd_arena *scratch);
