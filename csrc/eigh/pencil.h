/* One slice of an hsvd_pencils, as the stages of its route see it. */
#pragma once

#include "eigh/stack.h"
#include "refine/vectors.h"

/* Beside the largest, a smaller entry changes no digit, and its products would be slow subnormals. */
#define NEGLIGIBLE_ENTRY 0x1p-300

typedef struct {
    const hsvd_pencils *s;
    ptrdiff_t index, n;
    const double *h, *b, *k, *scales;
    hsvd_context *context;
    double largest, least_row, least_used_row; /* by their largest entries; the last is not zero */
    bool has_zero;
} pencil;

INLINE bool is_graded(const pencil *p) {
    return p->least_row < p->largest / MILD_SPREAD || (p->scales && any(are_spread(p->scales, p->n, false)));
}

INLINE int exponent_of(const pencil *p) { return (int)exponent(splat(greater(p->largest, 0x1p-1074)))[0]; }

/* pencil.c */
pencil KERNEL(pencil_of)(const hsvd_pencils *, ptrdiff_t index, hsvd_context *);
bool KERNEL(load_hermitian)(const double *h, ptrdiff_t n, int exponent, double least, block to, block low,
                            hsvd_context *);

/* batched.c: for up to LANES slices without a B. Returns a bit for each that it has solved. */
unsigned KERNEL(refine_in_lanes)(const hsvd_pencils *, ptrdiff_t first, ptrdiff_t count, hsvd_arena *);

/* eigenvectors.c. The first is refine_eigenpairs, for values in the caller's units. In the second, row
 * rows[i] of X goes to column i. */
bool KERNEL(refine_eigenvectors)(const pencil *, block x, ptrdiff_t count, const double *values);
void KERNEL(deliver_eigenvectors)(const pencil *, block x, const int64_t *rows);
