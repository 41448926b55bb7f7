/* Householder's QR of one matrix. Its errors are small column by column, however the columns are scaled. */
#pragma once

#include "dense/operand.h"

typedef struct {
    ptrdiff_t m, n;
    ptrdiff_t height; /* the columns of Q that are formed: none, or n up to m */
    block x;          /* at first G*, with zero rows up to the height, and in the end Q* */
    block r;          /* zero at first */
} qr_factors;

void KERNEL(qr)(const qr_factors *, hsvd_context *);

/* The same in one piece. With no height, row j of x ends as the v of reflector j, I - v* v. */
void KERNEL(qr_by_panels)(const qr_factors *, hsvd_context *);

/* Applies the first n of those to so many rows of y: from the first to the last, or backwards. */
void KERNEL(apply_reflectors)(block x, ptrdiff_t n, bool backwards, block y, ptrdiff_t rows, hsvd_context *);
