/* Ordinary linear algebra on stacks in NumPy's layout. Each kernel is a task for one slice. */
#pragma once

#include "runtime/kernel.h"

/* The steps are in doubles. That between slices is 0 for a matrix that all share. */
typedef struct {
    double *data;
    ptrdiff_t slice_step, row_step;
    bool transposed;
} hsvd_strided;

/* What each kernel makes of these:
 *
 *     product_of_slice    C := A B, for an m×k A and a k×n B
 *     solve_of_slice      C := A⁻¹ B, for an m×m triangle A, and an m×n B
 *     eigh_of_slice       the rows of C become the adjoint eigenvectors of the m×m A, for its `values`
 *     qr_of_slice         C* B := A, for an m×n A that is not wide, and k rows of C
 */
typedef struct {
    ptrdiff_t m, k, n;
    hsvd_strided a, b, c;
    bool lower; /* of a triangle */
    double *values;
} hsvd_operation;

/* scan.c */
double KERNEL(largest_double)(const double *, ptrdiff_t count);

/* slices.c: tasks on an hsvd_operation */
void KERNEL(product_of_slice)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(solve_of_slice)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(eigh_of_slice)(void *job, ptrdiff_t index, hsvd_context *);
void KERNEL(qr_of_slice)(void *job, ptrdiff_t index, hsvd_context *);
