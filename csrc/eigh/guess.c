/* The first guess at the eigenpairs of a pencil, from its standard form. */
#include "eigh/guess.h"

#include "cholesky/attempts.h"
#include "dense/solve.h"
#include "dense/sort.h"
#include "eigh/windows.h"

/* The errors of a pencil grow with the squared length of its vectors, so its level is deep sooner. */
#define DEEP_IN_PENCIL 0x1p-16

/* Returns K⁻* H K⁻¹ in the scratch, or a copy of H. */
static block standard_form(const pencil *p, block h) {
    const ptrdiff_t n = p->n;
    const block a = new_block(&p->context->scratch, n, n);
    if (!p->k) {
        KERNEL(copy)(in_block(h), n, n, 0, in_block(a), p->context);
        return a;
    }
    HSVD_SCOPE(&p->context->scratch);
    const operand lower = adjoint_of(in_numpy(p->k, n)),
                  half = in_block(new_block(&p->context->scratch, n, n));
    KERNEL(solve_triangular)(&(triangular_system){n, n, lower, in_block(h), half, true}, p->context);
    KERNEL(solve_triangular)(&(triangular_system){n, n, lower, adjoint_of(half), in_block(a), true},
                             p->context);
    for (ptrdiff_t i = 0; i < n; i++)
        set_element(block_row(a, i), i, real(element(block_row(a, i), i).re));
    return a;
}

/* X := X K⁻*, for so many rows. */
static void unreduce(const pencil *p, block x, ptrdiff_t rows) {
    HSVD_SCOPE(&p->context->scratch);
    const operand columns = in_block(new_block(&p->context->scratch, p->n, rows));
    KERNEL(solve_triangular)(
        &(triangular_system){p->n, rows, in_numpy(p->k, p->n), adjoint_of(in_block(x)), columns, false},
        p->context);
    KERNEL(copy)(adjoint_of(columns), rows, p->n, 0, in_block(x), p->context);
}

/* Moves the large rows that are wanted to just before the small ones, and keeps the ascending `order` up.
 * Returns the rows that need their vectors: the small ones all do, if any of them is wanted. */
static range choose_rows(const pencil *p, const level *v, bool all, int64_t *order) {
    HSVD_SCOPE(&p->context->scratch);
    const ptrdiff_t n = p->n, first = p->s->first, last = first + p->s->count;
    int64_t *places = HSVD_TAKE(&p->context->scratch, int64_t, n);
    bool small = false;
    for (ptrdiff_t place = 0; place < n; place++) {
        places[order[place]] = place;
        small |= first <= place && place < last && order[place] >= v->large;
    }
    if (all || (small && v->deep))
        return (range){0, n};
    range rows = {v->large, small ? n : v->large};
    for (ptrdiff_t i = v->large - 1; i >= 0 && p->s->x; i--) {
        if (places[i] < first || places[i] >= last || --rows.first == i)
            continue;
        swap_pairs(v->values, v->x, i, rows.first);
        order[places[i]] = rows.first;
        order[places[rows.first]] = i;
        places[i] = places[rows.first];
    }
    return rows;
}

range KERNEL(guess_ordinary)(const pencil *p, level *v, bool all, int64_t *order) {
    HSVD_SCOPE(&p->context->scratch);
    const block a = standard_form(p, v->h);
    const double *phases = KERNEL(tridiagonal_eigh)(a, p->n, 0, v->values, v->x, p->context);
    v->norm_of_all = fabs(v->values[0]);
    v->large = all && v->scales ? 0 : count_of_large(v->values, p->n);
    v->deep = fabs(v->values[p->n - 1]) < (p->k ? DEEP_IN_PENCIL : DEEP) * v->norm_of_all;
    sort_indices(v->values, p->n, RISING, order);
    const range rows = choose_rows(p, v, all, order);
    const block x = block_from(v->x, rows.first, 0);
    KERNEL(take_back)(x, rows.last - rows.first, p->n, phases, a, p->context);
    if (p->k)
        unreduce(p, x, rows.last - rows.first);
    return rows;
}

/* to := the Hermitian `from`, with its rows and columns in that order. */
static void permute(operand from, ptrdiff_t n, const int64_t *order, operand to, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const operand columns = in_block(new_block(&context->scratch, n, n));
    KERNEL(copy)(adjoint_of(with_rows(from, order)), n, n, 0, columns, context);
    KERNEL(copy)(with_rows(columns, order), n, n, 0, to, context);
}

/* The standard form of a pencil keeps the grading of H only if the light rows come first. So B is factored
 * again, in that order. */
bool KERNEL(guess_graded)(const pencil *p, const level *v, range wanted) {
    hsvd_arena *scratch = &p->context->scratch;
    HSVD_SCOPE(scratch);
    const ptrdiff_t n = p->n;
    if (!p->k)
        return KERNEL(guess_in_windows)(standard_form(p, v->h), n, wanted, v->values, v->x, p->context);
    int64_t *order = HSVD_TAKE(scratch, int64_t, n);
    double *b = hsvd_take(scratch, n * n * PARTS), *k = hsvd_take(scratch, n * n * PARTS);
    sort_indices(v->scales, n, RISING, order);
    permute(in_numpy(p->b, n), n, order, in_numpy(b, n), p->context);
    permute(in_block(v->h), n, order, in_block(v->x), p->context);
    if (!KERNEL(without_pivoting)(&(hsvd_cholesky){n, .a = b, .upper = true, .out = k}, p->context))
        return false;
    const pencil sorted = {.n = n, .k = k, .context = p->context};
    const block a = standard_form(&sorted, v->x);
    if (!KERNEL(guess_in_windows)(a, n, wanted, v->values, v->x, p->context))
        return false;
    unreduce(&sorted, v->x, n);
    KERNEL(copy)(adjoint_of(in_block(v->x)), n, n, 0, with_rows(in_block(a), order), p->context);
    KERNEL(copy)(adjoint_of(in_block(a)), n, n, 0, in_block(v->x), p->context);
    return true;
}
