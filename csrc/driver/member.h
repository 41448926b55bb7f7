/* What the files of the compiled loop share. batch.c deals the slices out, reduce.c reduces one, and group.c
 * takes a group of slices or of their factors through Jacobi. */
#ifndef HSVD_MEMBER_H
#define HSVD_MEMBER_H

#include "runtime/kernels.h"
#include "simd/num.h"

/* A slice, and the matrix of m rows that stands for it: itself, or the L of its reduction. */
typedef struct {
    ptrdiff_t index;
    const double *a;
    ptrdiff_t columns, step; /* any further columns are zero; the step between rows, in numbers */
    const double *signs;     /* of all n columns */
    int exponent;            /* of the scaling that it has had */
    const int64_t *rows;     /* the slice's row for each of its own, or NULL if it is the slice */
    double *vinv;            /* if it is L: room for L's Vinv, in no order */
    int64_t *order;          /* and for the value that goes to each place */
    bool solved;
} member;

typedef struct {
    member lower;
    hsvd_jlq q;
} reduction;

INLINE const double *slice_of(const hsvd_batch *b, ptrdiff_t index) {
    return b->g + index * b->m * b->n * PARTS;
}
INLINE const double *signs_of(const hsvd_batch *b, ptrdiff_t index) { return b->j + index * b->j_stride; }

/* The columns of U, and the rows of Vinv. */
INLINE ptrdiff_t left_count(const hsvd_batch *b) { return b->request.complete ? b->m : smaller(b->m, b->n); }
INLINE ptrdiff_t right_count(const hsvd_batch *b) { return b->request.complete ? b->n : smaller(b->m, b->n); }

/* group.c */
ptrdiff_t KERNEL(group_scratch)(const hsvd_batch *, bool across);
void KERNEL(solve_group)(const hsvd_batch *, hsvd_stage, member *const *, int count, bool across,
                         double *scratch);

/* reduce.c */
hsvd_jlq_room KERNEL(reduction_room)(const hsvd_batch *);
bool KERNEL(reduce)(const hsvd_batch *, ptrdiff_t index, reduction *, double *kept, double *working);
void KERNEL(expand)(const hsvd_batch *, const reduction *, double *working);

#endif
