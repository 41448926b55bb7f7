/* One problem of the stack on its way. */
#pragma once

#include "lstsq/lstsq.h"
#include "lstsq/pseudoinverse.h"
#include "analysis/tolerances.h"

/* The pointers are those of the stack, moved on to this slice. */
typedef struct {
    hsvd_least_squares own;
    tall_matrix g;
} lstsq_slice;

INLINE lstsq_slice lstsq_slice_of(const hsvd_least_squares *s, ptrdiff_t index) {
    const ptrdiff_t m = s->m, n = s->n, k = s->k, p = smaller(m, n);
    hsvd_least_squares own = *s;
    own.a = (const char *)s->a + index * m * n * PARTS * (s->a_is_single ? 4 : 8);
    own.b = s->b ? s->b + index * m * k * PARTS : NULL;
    own.j = s->j ? s->j + index * s->j_stride : NULL;
    own.x = s->x ? s->x + index * n * k * PARTS : NULL;
    own.residuals = s->residuals ? s->residuals + index * k : NULL;
    own.factor = s->factor ? s->factor + index * p * p * PARTS : NULL;
    own.ranks += index;
    own.flags += index;
    const bool is_wide = m < n;
    const double least_normal = s->rounding > DBL_EPSILON ? FLT_MIN : DBL_MIN;
    const ptrdiff_t longer = larger(m, n);
    return (lstsq_slice){
        own, {own.a, longer, p, s->a_is_single, is_wide, least_normal, larger(s->given_rows, longer)}};
}

/* The rows of a wide A are the columns of G. */
INLINE bool has_like_rows(const lstsq_slice *x, const rank_decision *d) {
    return x->g.adjoint ? d->survey.column_spread <= ALIKE_BITS : !d->scales.lifts;
}

/* check.c. Both round the result as it will be stored, and return its flags. `least` has the lengths of the
 * true residuals. */
int KERNEL(check_solution)(const lstsq_slice *, const rank_decision *, const double *least, value_range,
                           hsvd_context *);
int KERNEL(check_inverse)(const lstsq_slice *, hsvd_context *);

/* batched.c. It returns a bit for each slice that it has finished, among up to LANES from the first. */
bool KERNEL(suits_batches)(const hsvd_least_squares *);
unsigned KERNEL(solve_batch)(const hsvd_least_squares *, ptrdiff_t first, hsvd_context *);
