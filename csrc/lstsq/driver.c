/* Least squares, for a matrix of any shape and rank.
 *
 * 1. The matrix is equilibrated, and a QR of that decides the rank.
 * 2. The independent columns get a QR, and so do the links that give the others from them. With weights,
 * those have pivoting.
 * 3. The two factors give the solution, the pseudoinverse or the null space. At full rank, an ill-conditioned
 *    solution is refined.
 * 4. A result that rests on weights or on a lower rank is held against its equation.
 *
 * Small matrices in a stack first try to show, one in each lane, that they need only a plain QR. */
#include "dense/slices.h"
#include "dense/scan.h"
#include "lstsq/slice.h"
#include "analysis/tolerances.h"

/* Q* J Q has errors of about the noise times the condition. It is never doubted beyond this. */
#define MOST_DOUBT_OF_SIGNS 0x1p-10

static const double *negative_signs(const hsvd_least_squares *s) {
    for (ptrdiff_t i = 0; s->j && i < s->m; i++)
        if (s->j[i] < 0)
            return s->j;
    return NULL;
}

/* Returns false if the signs leave no minimum. */
static bool factor(const lstsq_slice *x, const rank_decision *d, pseudoinverse *p, hsvd_context *context) {
    const double *signs = negative_signs(&x->own);
    KERNEL(factor_columns)(&x->g, d, p, context);
    if (!p->shifts || (signs && p->wide))
        KERNEL(factor_links)(d, false, p, context);
    if (!signs)
        return true;
    const double noise = hsvd_uncertainty(x->g.m, x->g.n) + x->own.rounding;
    const int outcome = KERNEL(take_signs)(first_factor(p), signs,
                                           lesser(noise * p->c.condition, MOST_DOUBT_OF_SIGNS), context);
    *x->own.flags |= (uint8_t)outcome;
    return outcome == 0;
}

static value_range find_values(const lstsq_slice *x, pseudoinverse *p, bool for_vectors,
                               hsvd_context *context) {
    const ptrdiff_t doubles = x->g.n * x->g.n * PARTS;
    const value_range found = KERNEL(factor_for_values)(p, for_vectors, x->own.factor, context);
    if (!(KERNEL(largest_double)(x->own.factor, doubles) < INFINITY)) {
        *x->own.flags |= HSVD_OVERFLOW;
        memset(x->own.factor, 0, (size_t)doubles * sizeof(double));
    }
    return found;
}

/* At full rank the inverse is right whatever the weights. Without weights, the rule of rank has also
 * shown that a solution is of use. Either may still overflow. */
static bool needs_check(const lstsq_slice *x, const rank_decision *d) {
    const hsvd_least_squares *s = &x->own;
    const bool is_unique = s->aim == HSVD_PSEUDOINVERSE && d->columns.rank == x->g.n;
    const bool is_plain = d->columns.rank == x->g.n && !d->weighted && has_like_rows(x, d);
    const bool is_finite =
        KERNEL(largest_double)(s->x, s->n * s->k * PARTS) < (s->x_is_single ? FLT_MAX : INFINITY);
    return s->rounding > 0 && !((is_unique || is_plain) && is_finite);
}

static vectors unit_vectors(ptrdiff_t first, ptrdiff_t length, hsvd_arena *arena) {
    const vectors v = {zero_block(arena, length - first, length), length - first, length,
                       hsvd_take_zeros(arena, length - first), NULL};
    for (ptrdiff_t t = 0; t < v.count; t++)
        set_element(block_row(v.y, t), first + t, one());
    return v;
}

static void find_solution(const lstsq_slice *x, const rank_decision *d, hsvd_context *context) {
    const hsvd_least_squares *s = &x->own;
    const residual_sizes sizes = {s->residuals, hsvd_take_zeros(&context->scratch, s->k)};
    value_range values;
    {
        HSVD_SCOPE(&context->kept);
        pseudoinverse p;
        if (!factor(x, d, &p, context))
            return;
        p.c.entries = p.shifts ? &p.columns : NULL;
        const vectors b = {KERNEL(columns_as_rows)(s->b, s->m, s->k, &context->kept, context), s->k, s->m,
                           hsvd_take_zeros(&context->kept, s->k), NULL};
        KERNEL(store_vectors)(KERNEL(times_inverse)(&p, p.wide, b, &sizes, context), true, false, s->x,
                              context);
        values = find_values(x, &p, false, context);
    }
    if (needs_check(x, d))
        *s->flags |= (uint8_t)KERNEL(check_solution)(x, d, sizes.lengths, values, context);
}

/* The adjoint of G⁺ has the fewer columns. */
static void find_inverse(const lstsq_slice *x, const rank_decision *d, hsvd_context *context) {
    pseudoinverse p;
    if (!factor(x, d, &p, context))
        return;
    const vectors found =
        KERNEL(times_inverse)(&p, true, unit_vectors(0, x->g.n, &context->kept), NULL, context);
    KERNEL(store_vectors)(found, p.wide, !p.wide, x->own.x, context);
    if (needs_check(x, d))
        *x->own.flags |= (uint8_t)KERNEL(check_inverse)(x, context);
}

/* It is what the Q of the second factor has beyond that factor's span. */
static void find_null_space(const lstsq_slice *x, const rank_decision *d, hsvd_context *context) {
    const vectors basis = unit_vectors(d->columns.rank, x->own.n, &context->kept);
    pseudoinverse p = {0};
    if (d->columns.rank > 0) {
        if (x->g.adjoint)
            KERNEL(factor_columns)(&x->g, d, &p, context);
        else
            KERNEL(factor_links)(d, true, &p, context);
        KERNEL(apply_q)(&second_factor(&p)->qr, Q_ON_INVERSE_GRADING, basis.y, basis.count, context);
    }
    KERNEL(store_vectors)(basis, true, false, x->own.x, context);
}

/* No rank is decided, and no row is cleared. */
static void find_gram_factor(const lstsq_slice *x, hsvd_context *context) {
    const survey s = KERNEL(survey_of)(&x->g, 0, context);
    rank_decision d = {{.rank = x->g.n, .least = 1}, .scales = KERNEL(columns_first)(&x->g, &s, context)};
    d.weighted = may_be_weighted(&s, &d.scales);
    pseudoinverse p;
    KERNEL(factor_columns)(&x->g, &d, &p, context);
    find_values(x, &p, true, context);
}

/* A zero matrix, or one without a minimum, leaves the results as they come: zero. */
static void solve_slice(void *job, ptrdiff_t index, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    HSVD_SCOPE(&context->kept);
    const lstsq_slice x = lstsq_slice_of(job, index);
    const hsvd_aim aim = x.own.aim;
    if (aim == HSVD_GRAM_FACTOR) {
        find_gram_factor(&x, context);
        return;
    }
    rank_decision d;
    KERNEL(decide_rank)(&x.g, x.own.rounding, aim == HSVD_RANK, &d, context);
    *x.own.ranks = (int32_t)d.columns.rank;
    *x.own.flags = d.survey.has_faint_line ? HSVD_FAINT_LINE : 0;
    if (aim == HSVD_NULL_SPACE)
        find_null_space(&x, &d, context);
    else if (aim == HSVD_SOLUTION && d.columns.rank > 0)
        find_solution(&x, &d, context);
    else if (aim == HSVD_PSEUDOINVERSE && d.columns.rank > 0)
        find_inverse(&x, &d, context);
}

static void solve_lanes(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_least_squares *s = job;
    const unsigned finished = KERNEL(solve_batch)(s, index * LANES, context);
    for (int lane = 0; lane < smaller(LANES, s->count - index * LANES); lane++)
        if (!(finished >> lane & 1))
            solve_slice(job, index * LANES + lane, context);
}

void KERNEL(least_squares_of_stack)(void *job, ptrdiff_t index, hsvd_context *context) {
    (void)index;
    const hsvd_least_squares *s = job;
    const double p = (double)smaller(s->m, s->n),
                 vectors_of_slice = lesser((double)s->k, s->b ? INFINITY : p);
    const double work = (double)s->count * (double)(s->m + s->n + 64) * (p + 8) *
                        (p + 2 * vectors_of_slice + 16) * PARTS * PARTS;
    hsvd_expect(context, 1, work);
    if (KERNEL(suits_batches)(s))
        hsvd_share(context, solve_lanes, job, vectors_in(s->count), work / 8);
    else
        hsvd_each(context, solve_slice, job, s->count, work);
}
