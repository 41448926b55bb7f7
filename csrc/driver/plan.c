/* Every choice of route. The thresholds and their reasons are in plan.h. */
#include "jacobi/tolerances.h"
#include "runtime/kernels.h"
#include "simd/num.h"

/* A ratio of squared column norms, 6 decades, that one first guess can take. */
#define MILD_RANGE 0x1p-40

/* An eigenvalue of the formed matrix below this fraction of the greatest may be all rounding error. */
#define UNRESOLVED 0x1p-50

/* Under graded columns, sweeps pass over most pairs. They then beat products on so many times the entries. */
#define GRADED_REACH 3

/* A pass on products resolves about five decades of values, or at the least so many. */
#define DECADES_PER_PASS 3

/* The fastest form of Jacobi for `count` matrices of m×n, whatever their entries. */
hsvd_form KERNEL(choose_form)(const hsvd_thresholds *t, ptrdiff_t count, ptrdiff_t m, ptrdiff_t n) {
    const ptrdiff_t entries = smaller(m, n) * (m + n);
    if (count >= t->across_count && entries <= t->across_entries)
        return HSVD_ACROSS_LANES;
    return entries <= t->pointwise_entries ? HSVD_ALONG_ROWS : HSVD_PRODUCTS;
}

/* Jacobi tries a matrix as it is, unless the verdict is bound to reject the result, or the reduction is the
 * faster way. */
static hsvd_route route_of_given(const hsvd_profile *p, const hsvd_request *r, hsvd_form form) {
    const ptrdiff_t k = smaller(p->m, p->n);
    const bool graded_columns = p->leading_columns < k;
    if (r->two_sided || (r->complete && p->m != p->n) || p->resolved_columns < k)
        return HSVD_JLQ;
    if (p->graded_rows) {
        /* A QR and products mix all rows. Sweeps keep them apart, but slowly. */
        const bool quick = k < r->thresholds->costly_order;
        return form != HSVD_PRODUCTS && p->m <= p->n && !graded_columns && quick ? HSVD_DIRECT : HSVD_JLQ;
    }
    /* Jacobi would work down through graded columns a few decades at a time. A QR grades the rows as the
     * columns are, and then only neighbours interact. */
    if (p->m < p->n)
        return graded_columns ? HSVD_JLQ : HSVD_DIRECT;
    return p->m > p->n || graded_columns ? HSVD_QR_FIRST : HSVD_DIRECT;
}

hsvd_plan KERNEL(plan)(const hsvd_profile *p, const hsvd_request *r) {
    const hsvd_thresholds *t = r->thresholds;
    const ptrdiff_t k = smaller(p->m, p->n);
    const double shortest = greater(p->least_column, HSVD_SHORTEST_ROW * HSVD_SHORTEST_ROW);
    const bool mild = p->least_column > MILD_RANGE * p->greatest_column;
    hsvd_plan plan = {.route = HSVD_DIRECT};
    plan.form = KERNEL(choose_form)(t, 1, r->stage == HSVD_GIVEN ? p->m : k, p->n);
    const double decades = greater(log10(greater(p->greatest_column, shortest)) - log10(shortest), 0) / 2;
    plan.most_passes = t->spare_passes + (ptrdiff_t)(decades / DECADES_PER_PASS);
    const ptrdiff_t padded_rows = larger(p->m, 8); /* the J-LQ is undone on whole vectors of rows */
    plan.block_width = r->complete ? p->n : larger(t->block_entries / padded_rows, t->block_aspect * p->m);

    if (r->stage == HSVD_GIVEN)
        plan.route = route_of_given(p, r, plan.form);
    if (r->stage == HSVD_REJECTED)
        plan.route = HSVD_JLQ;
    if (r->stage == HSVD_FACTOR && (p->m > p->n || !mild))
        plan.route = HSVD_QR_FIRST;
    if (r->stage == HSVD_GIVEN && plan.route == HSVD_QR_FIRST && !mild &&
        k * (p->m + p->n) <= GRADED_REACH * t->pointwise_entries)
        plan.form = HSVD_ALONG_ROWS;
    plan.sort = r->stage == HSVD_GIVEN && plan.route == HSVD_QR_FIRST &&
                !hsvd_balanced(p->least_column, p->greatest_column);

    plan.uneven = !hsvd_balanced(p->least_row, p->greatest_row);

    /* A warm start mixes all rows. Graded ones lose their digits by that, unless the columns carry the
     * grading. */
    const bool mixable =
        !plan.uneven || (k >= t->costly_order && (r->stage == HSVD_FACTOR || !p->graded_rows));
    plan.warm = k >= t->warm_order && (plan.route == HSVD_DIRECT ? mixable : mild);
    plan.least_guess = r->stage == HSVD_GIVEN ? UNRESOLVED : 0;
    return plan;
}
