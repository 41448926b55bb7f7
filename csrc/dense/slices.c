/* The ordinary linear algebra that Python calls in place of the BLAS and LAPACK. */
#include "dense/slices.h"
#include "dense/eigh.h"
#include "dense/product.h"
#include "dense/qr.h"
#include "dense/solve.h"

INLINE operand slice_of(hsvd_strided x, ptrdiff_t index) {
    return (operand){x.data + index * x.slice_step, x.row_step, .numpy = true, .transposed = x.transposed};
}

void KERNEL(product_of_slice)(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_operation *o = job;
    const product p = {
        o->m, o->k, o->n, slice_of(o->a, index), slice_of(o->b, index), .c = slice_of(o->c, index)};
    KERNEL(product)(&p, context);
}

void KERNEL(solve_of_slice)(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_operation *o = job;
    const triangular_system s = {
        o->m, o->n, slice_of(o->a, index), slice_of(o->b, index), slice_of(o->c, index), o->lower};
    KERNEL(solve_triangular)(&s, context);
}

void KERNEL(eigh_of_slice)(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_operation *o = job;
    const ptrdiff_t n = o->m;
    const block a = new_block(&context->scratch, n, n), z = new_block(&context->scratch, n, n);
    KERNEL(copy)(slice_of(o->a, index), n, n, 0, in_block(a), context);
    KERNEL(eigh)(a, n, 0, o->values + index * n, z, context);
    KERNEL(copy)(in_block(z), n, n, 0, slice_of(o->c, index), context);
}

void KERNEL(qr_of_slice)(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_operation *o = job;
    const qr_factors f = {o->m, o->n, o->k, zero_block(&context->scratch, larger(o->k, o->n), o->m),
                          zero_block(&context->scratch, o->n, o->n)};
    KERNEL(copy)(adjoint_of(slice_of(o->a, index)), o->n, o->m, 0, in_block(f.x), context);
    KERNEL(qr)(&f, context);
    KERNEL(copy)(in_block(f.x), o->k, o->m, 0, slice_of(o->c, index), context);
    KERNEL(copy)(in_block(f.r), o->n, o->n, 0, slice_of(o->b, index), context);
}
