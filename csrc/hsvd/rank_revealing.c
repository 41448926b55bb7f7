/* The rank-revealing decomposition of one matrix, by the cheapest means that passes its check: the J-LQ
 * alone, elimination before it, or exact deflation before it. */
#include "rrd/deflation.h"
#include "hsvd/slice.h"
#include "hsvd/checks.h"

/* The exact deflation's share of what is left of the progress bar. */
#define SHARE_OF_DEFLATION 0.7

INLINE ptrdiff_t block_width_of(const slice *x) { return KERNEL(block_width)(x->request, x->g.m, x->g.n); }

/* Elimination is blind to J, so the J-LQ after it has steeper rotations, and a residual several times larger.
 * Jacobi has tried such a matrix as it is. Kogbetliantz has not, and gets the J-LQ if that does no harm. */
static bool prefers_jlq(const slice *x) {
    double sum = 0;
    for (ptrdiff_t j = 0; j < x->g.n; j++)
        sum += x->g.j[j];
    return x->request->method != HSVD_BY_JACOBI && x->g.m <= x->g.n && fabs(sum) < (double)x->g.n;
}

static bool by_jlq(const slice *x, lower_factor *f) {
    hsvd_context *context = x->context;
    HSVD_SCOPE(&context->scratch);
    const hsvd_thresholds *t = x->request->thresholds;
    scales found;
    const bool even = KERNEL(is_even)(&x->g, t, &found, context);
    if (!(even || prefers_jlq(x)))
        return false;
    x->record->parts |= HSVD_TOOK_JLQ;
    const hsvd_mark before = hsvd_mark_of(&context->kept);
    if (KERNEL(lower_of_matrix)(f, x->g, block_width_of(x), context)) {
        if (even ? KERNEL(trusts_pivots)(&x->g, found, f, context)
                 : f->l.n == x->g.m && !f->jlq.isotropic && KERNEL(forgives_zeros)(&x->g, &f->l, t, context))
            return true;
    }
    hsvd_release(&before);
    return false;
}

static bool from_split(const slice *x, const hsvd_split *split, lower_factor *f) {
    return KERNEL(lower_of_split)(f, x->g, split, block_width_of(x), x->context);
}

static bool by_elimination(const slice *x, lower_factor *f, int *noisy_pivots) {
    HSVD_SCOPE(&x->context->scratch);
    x->record->parts |= HSVD_TOOK_ELIMINATION;
    const hsvd_split split = KERNEL(eliminate)(x->g.g, x->g.m, x->g.n, x->context);
    *noisy_pivots = split.noisy_pivots;
    x->record->parts |= split.noisy_pivots ? HSVD_TOOK_LATE_RANK : 0;
    return hsvd_factor_holds(x->request->thresholds, split.condition, larger(x->g.m, x->g.n)) &&
           from_split(x, &split, f);
}

static bool by_deflation(const slice *x, lower_factor *f) {
    HSVD_SCOPE(&x->context->scratch);
    x->record->parts |= HSVD_TOOK_DEFLATION;
    x->record->deflated = true;
    hsvd_expect(x->context, SHARE_OF_DEFLATION, 4 * work_of_slice(x->stack));
    const hsvd_split split =
        KERNEL(split_by_deflation)(&(given_matrix){x->g.g, x->g.m, x->g.n, false}, x->context);
    return (split.condition < INFINITY && from_split(x, &split, f)) || give_up(x, HSVD_UNSOLVED);
}

bool KERNEL(reveal_rank)(const slice *x, lower_factor *f) {
    int noisy_pivots = 0;
    if (!(by_jlq(x, f) || by_elimination(x, f, &noisy_pivots) || by_deflation(x, f)))
        return false;
    f->noisy_pivots = noisy_pivots;
    x->record->parts |= f->compression ? HSVD_TOOK_COMPRESSION : 0;
    return !f->jlq.isotropic || !x->request->right || x->request->lenient || give_up(x, HSVD_WITHOUT_HSVD);
}
