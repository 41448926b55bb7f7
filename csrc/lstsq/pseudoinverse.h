/* The pseudoinverse of a matrix of any rank, as two factors of full rank.
 *
 * The decision of rank gives G = C U*, where C has the independent columns of G, and U* = [I, Z] has the
 * links of the others. Then G⁺ = U⁺* C⁺. C is stored without its units, which are the weights of U's rows
 * instead. */
#pragma once

#include "lstsq/full_rank.h"
#include "lstsq/rank.h"

typedef struct {
    bool wide; /* A is G*, so that U comes first */
    scaled_matrix columns;
    full_rank_factor c, u;

    /* At full rank U is diagonal. It then has no factor, and its inverse has 2 to these powers. */
    const double *shifts;
    double exponent; /* otherwise the inverse of C U* times 2 to this power is G⁺ */
} pseudoinverse;

/* pseudoinverse.c. The rank must not be 0. These keep their results. */
void KERNEL(factor_columns)(const tall_matrix *, const rank_decision *, pseudoinverse *, hsvd_context *);
void KERNEL(factor_links)(const rank_decision *, bool with_zeros, pseudoinverse *, hsvd_context *);

/* The factor whose rows are those of A, and the other. */
INLINE full_rank_factor *first_factor(pseudoinverse *p) { return p->wide ? &p->u : &p->c; }
INLINE full_rank_factor *second_factor(pseudoinverse *p) { return p->wide ? &p->c : &p->u; }

/* G⁺ or its adjoint times some vectors, which are used up. */
vectors KERNEL(times_inverse)(const pseudoinverse *, bool adjoint, vectors, const residual_sizes *,
                              hsvd_context *);

/* Of an array in NumPy's layout. */
block KERNEL(columns_as_rows)(const double *, ptrdiff_t rows, ptrdiff_t columns, hsvd_arena *,
                              hsvd_context *);

/* In the caller's units, as rows or as columns of an array in NumPy's layout. */
void KERNEL(store_vectors)(vectors, bool as_columns, bool conjugated, double *to, hsvd_context *);

/* values.c. The n×n `factor` gets the singular values of A, or with signs the roots of the eigenvalues of A*
 * J A. If it is `for_vectors`, F F* is G* G. Returns about the least value that is not zero and the greatest.
 */
typedef struct {
    double least, greatest;
} value_range;

value_range KERNEL(factor_for_values)(pseudoinverse *, bool for_vectors, double *factor, hsvd_context *);

/* bidiagonal.c. Row j of x is column j of a square matrix, with entries of about 1 or less, and is destroyed.
 * The real bidiagonal has its singular values to ε times the largest. */
void KERNEL(bidiagonalise)(block x, ptrdiff_t n, double *diagonal, double *beside, hsvd_context *);
