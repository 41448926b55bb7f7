/* What one matrix's vectors get after the iteration, and the values that only vectors can show to be noise.
 */
#include "dense/slices.h"
#include "dense/scan.h"
#include "dense/sort.h"
#include "hsvd/slice.h"
#include "refine/vectors.h"
#include "analysis/tolerances.h"

/* A smaller component of a unit vector may be an error. */
#define LEAST_COMPONENT 0x1p-40

/* The largest entry in each row and in each column, in the scratch. */
static triplets with_sizes(const signed_matrix *a, hsvd_context *context) {
    const extremes e = KERNEL(extremes_of)(a->g, a->m, a->n, a->step, context);
    double *rows = e.rows, *columns = e.columns, largest = greater(e.largest, 0x1p-1074);
    const double scale =
        scale_by(splat(1), vmin(REFINED_EXPONENT - exponent(splat(largest)), splat(1023)))[0];
    for (ptrdiff_t i = 0; i < a->m; i += LANES)
        store(rows + i, scale * load(rows + i));
    for (ptrdiff_t j = 0; j < a->n; j += LANES)
        store(columns + j, scale * load(columns + j));
    return (triplets){in_numpy(a->g, a->step), scale, .left = side_of(rows, a->m, false),
                      side_of(columns, a->n, false)};
}

bool KERNEL(has_graded_rows)(const signed_matrix *a, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    return with_sizes(a, context).left.graded;
}

/* Padded, and in the order of `sorted` if there is one. */
static double *padded(const double *x, ptrdiff_t count, const int64_t *sorted, hsvd_arena *arena) {
    double *copy = hsvd_take_zeros(arena, whole_vectors(count));
    for (ptrdiff_t i = 0; i < count; i++)
        copy[i] = x[sorted ? sorted[i] : i];
    return copy;
}

/* The slice's values, in the units of the scaled matrix. One that has lost digits to underflow counts as
 * zero. */
static const double *scaled_values(const double *values, const triplets *t, const signed_matrix *a,
                                   hsvd_arena *arena) {
    double *scaled = hsvd_take_zeros(arena, whole_vectors(larger(t->left.count, t->right.count)));
    for (ptrdiff_t i = 0; i < t->rank; i += LANES) {
        const vec value = load_some(values + i, t->rank - i);
        const mask normal = at_most(splat(DBL_MIN), vabs(value)) & less(vabs(value), splat(INFINITY));
        store(scaled + i, scale_by(only(normal, value), exponent(splat(t->scale)) - 1 + a->exponent));
    }
    return scaled;
}

INLINE bool values_are_spread(const double *values, ptrdiff_t rank, ptrdiff_t vectors) {
    return rank > 0 && (rank < vectors || any(are_spread(values, rank, false)));
}

/* With the columns in the order of `sorted`. */
static operand sorted_matrix(const signed_matrix *a, const int64_t *sorted, hsvd_context *context) {
    if (!sorted)
        return in_numpy(a->g, a->step);
    const block adjoint = new_block(&context->scratch, a->n, a->m);
    KERNEL(copy)(adjoint_of(in_numpy(a->g, a->step)), a->n, a->m, 0, in_block(adjoint), context);
    return adjoint_of(with_rows(in_block(adjoint), sorted));
}

/* The right vectors of an L are not the slice's, so they wait for refine_delivered. */
static void refine_solution(const slice *x, const signed_matrix *a, const solution *found, bool reduced) {
    hsvd_arena *scratch = &x->context->scratch;
    HSVD_SCOPE(scratch);
    if (!found->vinv.span || !values_are_spread(found->values, found->count, left_count(x->stack)))
        return;
    triplets t = with_sizes(a, x->context);
    t.right.graded &= !reduced && x->request->right;
    if (!t.left.graded && !t.right.graded)
        return;
    t.g = sorted_matrix(a, found->sorted, x->context);
    t.left = holding(t.left, found->uh, left_count(x->stack), NULL);
    t.right =
        holding(t.right, found->vinv, t.rank = found->count, padded(a->j, a->n, found->sorted, scratch));
    t.right.sizes = padded(t.right.sizes, a->n, found->sorted, scratch);
    t.values = scaled_values(found->values, &t, a, scratch);
    KERNEL(refine_triplets)(&t, x->context);
}

void KERNEL(finish_vectors)(const slice *x, const solution *found, const lower_factor *lower) {
    HSVD_SCOPE(&x->context->scratch);
    if (x->request->method != HSVD_BY_KOGBETLIANTZ_AS_GIVEN)
        refine_solution(x, lower ? &lower->l : &x->g, found, lower);
    double *places =
        lower && lower->rows ? hsvd_take_zeros(&x->context->scratch, whole_vectors(x->g.m)) : NULL;
    for (ptrdiff_t i = 0; i < x->g.m && places; i++)
        places[i] = (double)lower->rows[i];
    const side left = {found->uh, .count = left_count(x->stack)};
    KERNEL(fix_phases)(&left, x->request->right ? found->vinv : (block){0}, found->count, places, false,
                       x->context);
}

/* The Vinv of a slice that has been reduced, as it lies in the result. The exact deflation's L is right only
 * in norm, so after that route U is refined again. */
void KERNEL(refine_delivered)(const slice *x) {
    hsvd_context *context = x->context;
    hsvd_arena *scratch = &context->scratch;
    HSVD_SCOPE(scratch);
    const hsvd_stack *s = x->stack;
    const ptrdiff_t m = s->m, n = s->n, k = smaller(m, n), rights = right_count(s), lefts = left_count(s);
    const double *sizes = s->s + x->index * k;
    if (!s->request.left || !s->request.right || x->record->outcome != HSVD_SOLVED ||
        !values_are_spread(sizes, k, rights))
        return;
    triplets t = with_sizes(&x->g, context);
    t.left.graded &= x->record->deflated;
    if (!t.left.graded && !t.right.graded)
        return;

    int64_t *order = HSVD_TAKE(scratch, int64_t, rights), *places = HSVD_TAKE(scratch, int64_t, lefts);
    double *values = hsvd_take(scratch, k);
    sort_indices(sizes, k, FALLING, order);
    for (ptrdiff_t i = 0; i < larger(lefts, rights); i++) {
        if (i >= k && i < rights)
            order[i] = i;
        if (i < lefts)
            places[i < k ? order[i] : i] = i;
    }
    for (; t.rank < k && sizes[order[t.rank]] > 0; t.rank++)
        values[t.rank] = sizes[order[t.rank]] * (double)s->signs[x->index * rights + order[t.rank]];
    t.left = holding(t.left, new_block(scratch, lefts, m), lefts, NULL);
    t.right = holding(t.right, new_block(scratch, rights, n), rights, padded(x->g.j, n, NULL, scratch));
    t.values = scaled_values(values, &t, &x->g, scratch);
    const operand vinv = with_rows(in_numpy(KERNEL(array_of)(x, HSVD_VINV), n), order);
    const operand u = in_numpy(KERNEL(array_of)(x, HSVD_U), lefts),
                  uh = with_rows(in_block(t.left.rows), places);
    KERNEL(copy)(adjoint_of(u), lefts, m, 0, uh, context);
    KERNEL(copy)(vinv, rights, n, 0, in_block(t.right.rows), context);
    KERNEL(refine_triplets)(&t, context);
    if (t.left.graded) {
        KERNEL(fix_phases)(&t.left, t.right.rows, k, NULL, false, context);
        KERNEL(copy)(adjoint_of(uh), m, lefts, 0, u, context);
    }
    KERNEL(copy)(in_block(t.right.rows), rights, n, 0, vinv, context);
}

/* ε |u|ᵀ |G| |w| / |w|, from below. */
static double least_terms(const slice *x, const double *u, const int64_t *rows, const double *w,
                          double length) {
    const signed_matrix *g = &x->g;
    double sum = 0;
    for (ptrdiff_t i = 0; i < g->m; i++) {
        const double of_u = largest_part(element(u, i))[0] - LEAST_COMPONENT;
        const double *row = g->g + (rows ? rows[i] : i) * g->n * PARTS;
        vec terms = splat(0);
        for (ptrdiff_t j = 0; j < g->n && of_u > 0; j += LANES) {
            const vec of_w =
                largest_part(numpy_load(w + j * PARTS, g->n - j)) * (1 / length) - LEAST_COMPONENT;
            terms = madd(vmax(of_w, splat(0)) * (of_u * DBL_EPSILON),
                         largest_part(numpy_load(row + j * PARTS, g->n - j)), terms);
        }
        sum += sum_lanes(terms);
    }
    hsvd_spend(x->context, 8.0 * (double)g->m * (double)g->n);
    return sum;
}

/* A value becomes zero if its row u* G is within the uncertainty of the terms that it sums. Unlike clearing
 * an entry of a Schur complement, that moves no other value. A true value below the noise can pass that test
 * too, since its vector has a part along the noise's. So only as many go as there are noisy pivots, by the
 * least ratio to their terms. */
void KERNEL(clear_noise)(const slice *x, const solution *found, const lower_factor *lower) {
    hsvd_context *context = x->context;
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t m = x->g.m, n = x->g.n, rank = found->count;
    if (lower->jlq.isotropic || rank == 0)
        return;
    double *z = hsvd_take(&context->scratch, rank * rank * PARTS),
           *vinv = hsvd_take(&context->scratch, rank * n * PARTS);
    KERNEL(copy)(in_block(found->vinv), rank, rank, 0, in_numpy(z, rank), context);
    KERNEL(times_right_factor)(lower, (hsvd_jlq_product){z, rank, rank, rank, NULL, vinv, rank}, context);
    const double uncertainty = hsvd_uncertainty(m, n), roundings = uncertainty / DBL_EPSILON;
    const double highest =
        uncertainty * sqrt((double)m * (double)n) * KERNEL(largest_double)(x->g.g, m * n * PARTS);
    double *ratios = hsvd_take(&context->scratch, rank);
    int64_t *order = HSVD_TAKE(&context->scratch, int64_t, rank);
    for (ptrdiff_t k = 0; k < rank; k++) {
        const double *w = vinv + k * n * PARTS;
        double square = 0;
        for (ptrdiff_t j = 0; j < n * PARTS; j++)
            square += w[j] * w[j];
        const double length = sqrt(square), size = fabs(found->values[k]) * length;
        const double terms =
            size <= highest ? least_terms(x, block_row(found->uh, k), lower->rows, w, length) : 0;
        ratios[k] = terms > 0 ? size / terms : INFINITY;
    }
    sort_indices(ratios, rank, RISING, order);
    for (ptrdiff_t k = 0; k < smaller(lower->noisy_pivots, rank) && ratios[order[k]] <= roundings; k++)
        found->values[order[k]] *= 0;
}
