/* The choices of route that come before any work. The thresholds and their reasons are in thresholds.h. */
#include "hsvd/plan.h"
#include "analysis/tolerances.h"

/* An eigenvalue of the formed matrix below this fraction of the greatest may be all rounding error. */
#define LEAST_EIGENVALUE 0x1p-50

/* Whether one matrix a lane is faster than one at a time, whatever the entries. */
bool KERNEL(suits_lanes)(const hsvd_stack *s) {
    const hsvd_thresholds *t = s->request.thresholds;
    const ptrdiff_t longer = larger(s->m, s->n);
    const ptrdiff_t entries = s->request.complete ? 2 * longer * longer : smaller(s->m, s->n) * (s->m + s->n);
    return s->request.method == HSVD_BY_JACOBI && s->count >= t->batch_count && entries <= t->batch_entries;
}

/* Only the RRD shows that a matrix is nonsingular, and only it can complete a basis. */
bool KERNEL(is_worth_a_try)(const hsvd_request *r, ptrdiff_t m, ptrdiff_t n) {
    return r->method == HSVD_BY_JACOBI && r->stage == HSVD_GIVEN && !(r->complete && m != n);
}

/* Whether to look for a bidiagonal. A small one takes any route in a few microseconds. */
bool KERNEL(may_bisect)(const hsvd_request *r, ptrdiff_t m, ptrdiff_t n) {
    return r->method == HSVD_BY_JACOBI && !r->left && !r->right &&
           smaller(m, n) >= r->thresholds->costly_order;
}

/* Jacobi tries a matrix as it is, unless the check is bound to reject the result, or the RRD is the
 * faster way. */
static preparation for_given(const grading *p, const hsvd_thresholds *t) {
    const ptrdiff_t k = smaller(p->m, p->n);
    const bool graded_columns = p->leading_columns < k;
    if (p->resolved_columns < k)
        return RRD_FIRST;
    /* A QR and a guess mix all rows. Sweeps keep them apart, but slowly. */
    if (p->graded_rows)
        return p->m <= p->n && !graded_columns && k < t->costly_order ? NOTHING_FIRST : RRD_FIRST;
    /* Jacobi would work down through graded columns a few decades at a time. A QR grades the rows as the
     * columns are, and then only neighbours interact. */
    if (p->m < p->n)
        return graded_columns ? RRD_FIRST : NOTHING_FIRST;
    return p->m > p->n || graded_columns ? QR_FIRST : NOTHING_FIRST;
}

plan KERNEL(plan_for)(const grading *p, hsvd_stage stage, const hsvd_thresholds *t) {
    const ptrdiff_t k = smaller(p->m, p->n);
    const bool given = stage == HSVD_GIVEN, mild = p->least_column > MILD_RANGE * p->greatest_column;
    plan chosen = {.first = NOTHING_FIRST, .least_guess = given ? LEAST_EIGENVALUE : 0};
    if (given)
        chosen.first = for_given(p, t);
    if (stage == HSVD_FACTOR && (p->m > p->n || !mild))
        chosen.first = QR_FIRST;
    chosen.sort = given && chosen.first == QR_FIRST && !are_balanced(p->least_column, p->greatest_column);

    /* A warm start mixes all rows. Graded ones lose their digits by that, unless the columns carry the
     * grading. */
    const bool mixable =
        are_balanced(p->least_row, p->greatest_row) || (k >= t->costly_order && !p->graded_rows);
    chosen.warm = k >= t->warm_order && (chosen.first == NOTHING_FIRST ? mixable : mild);
    return chosen;
}

/* Of the blocks in which a matrix is compressed, if it has more than two. */
ptrdiff_t KERNEL(block_width)(const hsvd_request *r, ptrdiff_t m, ptrdiff_t n) {
    const ptrdiff_t padded_rows = larger(m, 8); /* the J-LQ is undone on whole vectors of rows */
    return r->complete ? n
                       : larger(r->thresholds->block_entries / padded_rows, r->thresholds->block_aspect * m);
}
