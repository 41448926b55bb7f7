/* A matrix wherever it lies: in a block or in NumPy's layout, as it is or transposed, with its rows in any
 * order. Copies between those forms, and products of them, go through this one description. */
#pragma once

#include "dense/block.h"

/* The indices from `first` up to `last`. */
typedef struct {
    ptrdiff_t first, last;
} range;

INLINE bool is_empty(range r) { return r.first >= r.last; }
INLINE range overlap_of(range a, range b) {
    return (range){larger(a.first, b.first), smaller(a.last, b.last)};
}

INLINE range union_of(range a, range b) {
    return is_empty(a) ? b : is_empty(b) ? a : (range){smaller(a.first, b.first), larger(a.last, b.last)};
}

typedef struct {
    double *data;
    ptrdiff_t stride; /* the doubles between stored rows */
    bool numpy;       /* otherwise a stored row holds nums, and is padded to whole vectors */
    bool transposed, conjugated;
    const int64_t *rows;  /* if not NULL, stored row i lies at this place */
    const range *extents; /* if not NULL, stored row i counts as zero outside these columns */
} operand;

INLINE operand in_block(block x) { return (operand){.data = x.data, .stride = x.stride}; }

/* With `step` numbers between its rows. */
INLINE operand in_numpy(const double *data, ptrdiff_t step) {
    return (operand){.data = (double *)data, .stride = step * PARTS, .numpy = true};
}

INLINE operand adjoint_of(operand x) {
    x.transposed = !x.transposed;
    x.conjugated = !x.conjugated;
    return x;
}

INLINE operand with_rows(operand x, const int64_t *rows) {
    x.rows = rows;
    return x;
}

INLINE operand with_extents(operand x, const range *extents) {
    x.extents = extents;
    return x;
}

/* Where stored row i goes on from a column that is a multiple of LANES. */
INLINE double *stored_at(const operand *x, ptrdiff_t i, ptrdiff_t column) {
    return x->data + (x->rows ? x->rows[i] : i) * x->stride + column * PARTS;
}

/* One vector from there, of which `count` numbers or more are wanted. */
INLINE num load_from(const double *at, ptrdiff_t count, bool numpy) {
    return numpy ? numpy_load(at, count) : packed_load(at, 0);
}

INLINE void store_to(double *at, ptrdiff_t count, bool numpy, num z) {
    if (numpy)
        numpy_store(at, count, z);
    else
        packed_store(at, 0, z);
}

void KERNEL(pack)(const operand *, range rows, range columns, block to);
void KERNEL(copy)(operand from, ptrdiff_t m, ptrdiff_t n, int exponent, operand to, hsvd_context *);
range *KERNEL(find_extents)(block x, ptrdiff_t rows, const double *sizes, double negligible, hsvd_context *);
