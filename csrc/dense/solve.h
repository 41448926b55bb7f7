/* Triangular systems, by substitution. So each column of X is exact for a T with rounded entries. */
#pragma once

#include "dense/operand.h"

/* T X = B, for an n×n T of which one triangle is read. X is neither transposed nor conjugated, and may lie
 * where B does. */
typedef struct {
    ptrdiff_t n, columns;
    operand t, b, x;
    bool lower;
} triangular_system;

void KERNEL(solve_triangular)(const triangular_system *, hsvd_context *);
