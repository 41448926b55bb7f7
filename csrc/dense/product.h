/* The matrix product of any size. The order of each sum depends on nothing but the operands. */
#pragma once

#include "dense/operand.h"

/* C := A B, for an m×n C that is neither transposed nor conjugated.
 *
 * C may lie where B does, if B is not transposed. Extents let the product pass over what lies outside a
 * band: B may have them, and A if it is not transposed. */
typedef struct {
    ptrdiff_t m, inner, n;
    operand a, b, c;
    const double *weights; /* if not NULL, the product is A diag(weights) B */
    bool add;              /* C += A B */
    bool lower;            /* only the entries with j <= i + shift are needed, and the others get any value */
    ptrdiff_t shift;
} product;

void KERNEL(product)(const product *, hsvd_context *);

/* X := Z X or X += Z X, for so many rows of X: the first, or those in `which`. It passes over zeros at their
 * ends. */
void KERNEL(transform_rows)(operand z, ptrdiff_t rows, block x, const int64_t *which, bool add,
                            hsvd_context *);
