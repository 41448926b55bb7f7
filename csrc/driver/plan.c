/* Every choice of route. The thresholds and their reasons are in plan.h. */
#include "jacobi/tolerances.h"
#include "runtime/kernels.h"
#include "simd/num.h"

/* The least ratio of squared row norms, 9 decades, over which a warm start still saves a factor sweeps. */
#define WARM_RANGE 0x1p-60

/* Between columns further apart than this, the angle of a rotation would underflow while its effect still
 * mattered. After a QR, every entry is as small as the lesser of its two diagonal entries. */
#define WIDEST_SPAN 0x1p-800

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
    if (r->two_sided || (r->complete && p->m != p->n) || p->resolved_columns < k)
        return HSVD_JLQ;
    if (form == HSVD_PRODUCTS || k >= r->thresholds->costly_order) {
        /* Products mix all rows. Sweeps keep them apart, but slowly, unless the matrix is wide. */
        if (p->graded_rows && (form == HSVD_PRODUCTS || p->n < 2 * p->m))
            return HSVD_JLQ;
        if (p->leading_columns < k && p->m < r->thresholds->very_tall * p->n)
            return HSVD_JLQ;
    }
    return p->m > p->n ? HSVD_QR_FIRST : HSVD_DIRECT;
}

/* Jacobi works down through graded columns a few decades at a time. A QR grades the rows as the columns are,
 * and then a few sweeps do. */
static bool qr_pays(const hsvd_profile *p, const hsvd_request *r, hsvd_form form) {
    const hsvd_thresholds *t = r->thresholds;
    if (r->batched && p->n < t->costly_order)
        return false;
    return p->bands >= (form == HSVD_PRODUCTS ? t->passes_qr_bands : t->sweeps_qr_bands);
}

hsvd_plan KERNEL(plan)(const hsvd_profile *p, const hsvd_request *r) {
    const hsvd_thresholds *t = r->thresholds;
    const bool of_factor = r->stage == HSVD_FACTOR || r->stage == HSVD_TRIANGLE;
    const double shortest = greater(p->least_column, HSVD_SHORTEST_ROW * HSVD_SHORTEST_ROW);
    hsvd_plan plan = {.route = HSVD_DIRECT};
    plan.form = KERNEL(choose_form)(t, 1, of_factor ? p->n : p->m, p->n);
    plan.decades = greater(log10(greater(p->greatest_column, shortest)) - log10(shortest), 0) / 2;
    plan.most_passes = t->spare_passes + (ptrdiff_t)(plan.decades / DECADES_PER_PASS);
    plan.block_width = r->complete ? p->n : larger(t->block_entries / p->m, t->block_aspect * p->m);

    if (r->stage == HSVD_GIVEN)
        plan.route = route_of_given(p, r, plan.form);
    if (r->stage == HSVD_REJECTED)
        plan.route = HSVD_JLQ;
    if (r->stage == HSVD_FACTOR) {
        const bool too_wide = sqrt(p->least_column) < WIDEST_SPAN * sqrt(p->greatest_column);
        if (p->m > p->n || too_wide || qr_pays(p, r, plan.form))
            plan.route = HSVD_QR_FIRST;
    }
    if (r->stage == HSVD_TRIANGLE && plan.form == HSVD_PRODUCTS && qr_pays(p, r, plan.form) &&
        p->n <= t->rows_per_band * p->bands)
        plan.form = HSVD_LARGE_SWEEPS;

    /* A warm start mixes all rows. Graded ones lose their digits by that, unless the columns carry the
     * grading. */
    const bool costly = smaller(p->m, p->n) >= t->costly_order;
    plan.warm = p->m > p->n || hsvd_balanced(p->least_row, p->greatest_row) ||
                (costly && (of_factor ? p->least_row >= WARM_RANGE * p->greatest_row : !p->graded_rows));
    return plan;
}
