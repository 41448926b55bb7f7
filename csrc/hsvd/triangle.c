/* The QR of a matrix whose columns may be graded, and the two routes that hand its R to the caller:
 * Kogbetliantz, and the J-URV factorisation.
 *
 * The QR makes a tall matrix square, and the rows as graded as the columns are: each entry of R is as small
 * as the lesser of its two diagonal entries allows. */
#include "dense/product.h"
#include "dense/qr.h"
#include "dense/scan.h"
#include "hsvd/slice.h"

block KERNEL(take_qr)(const slice *x, const signed_matrix *a, int exponent, const int64_t *sorted,
                      ptrdiff_t height, block r) {
    hsvd_context *context = x->context;
    HSVD_SCOPE(&context->scratch);
    x->record->parts |= HSVD_TOOK_QR;
    height = x->request->left ? height : 0;
    const block q = new_block(height ? &context->kept : &context->scratch, larger(height, a->n), a->m);
    int64_t *places = sorted ? HSVD_TAKE(&context->scratch, int64_t, a->n) : NULL;
    for (ptrdiff_t j = 0; j < a->n && sorted; j++)
        places[sorted[j]] = j;
    KERNEL(copy)(adjoint_of(in_numpy(a->g, a->step)), a->n, a->m, exponent, with_rows(in_block(q), places),
                 context);
    for (ptrdiff_t i = a->n; i < height; i++)
        clear_vectors(block_row(q, i), 0, q.span);
    KERNEL(qr)(&(qr_factors){a->m, a->n, height, q, r}, context);
    return height ? q : (block){0};
}

static int exponent_for(const signed_matrix *a, hsvd_context *context) {
    return (int)smaller(TRIANGLE_EXPONENT - KERNEL(exponent_above)(a->g, a->m * a->step * PARTS, context),
                        2000);
}

/* The caller gets the R of 2^exponent times the matrix, times 2^back. Returns Q*. */
static block hand_over_r(const slice *x, const signed_matrix *a, int exponent, int back, ptrdiff_t height) {
    HSVD_SCOPE(&x->context->scratch);
    const block r = zero_block(&x->context->scratch, a->n, a->n);
    const block q = KERNEL(take_qr)(x, a, exponent, NULL, height, r);
    const int first = (int)smaller(back + 2000, 0); /* one scaling goes no further */
    if (first < 0)
        KERNEL(copy)(in_block(r), a->n, a->n, first, in_block(r), x->context);
    KERNEL(copy)(in_block(r), a->n, a->n, back - first, in_numpy(new_array(x, HSVD_R, a->n, a->n), a->n),
                 x->context);
    return q;
}

/* It iterates on R, or on a square matrix as it is. */
bool KERNEL(by_kogbetliantz)(const slice *x, const signed_matrix *a, bool as_it_is, solution *out) {
    if (!has_helpers(x))
        return false;
    hsvd_context *context = x->context;
    const ptrdiff_t n = a->n;
    const int exponent = as_it_is ? 0 : exponent_for(a, context);
    x->record->parts |= HSVD_TOOK_KOGBETLIANTZ;
    *out = (solution){.count = n, .values = hsvd_take(&context->kept, n)};
    if (as_it_is)
        memcpy(new_array(x, HSVD_R, n, n), a->g, (size_t)(n * n * PARTS) * sizeof(double));
    else
        out->uh = hand_over_r(x, a, exponent, 0, left_count(x->stack));
    if (n == 0)
        return true;

    const hsvd_helpers *h = &x->stack->helpers;
    const bool right = x->request->right || (x->request->left && KERNEL(has_graded_rows)(a, context));
    hsvd_triplets found;
    hsvd_expect(context, 1, 0);
    if (!helper_succeeded(x, h->kogbetliantz(h->caller, x->index, a->j, x->request->left, right, &found,
                                             context->stage_start, context->stage_end)))
        return false;
    for (ptrdiff_t i = 0; i < n; i++)
        out->values[i] = copysign(ldexp(found.s[i], -exponent - a->exponent), found.signs[i]);
    if (right) {
        out->vinv = new_block(&context->kept, n, n);
        KERNEL(copy)(in_numpy(found.vinv, n), n, n, 0, in_block(out->vinv), context);
    }
    if (x->request->left && as_it_is) {
        out->uh = new_block(&context->kept, n, n);
        KERNEL(copy)(adjoint_of(in_numpy(found.u, n)), n, n, 0, in_block(out->uh), context);
    } else if (x->request->left)
        KERNEL(transform_rows)(adjoint_of(in_numpy(found.u, n)), n, out->uh, NULL, false, context);
    return true;
}

/* G = U R Vinv, for a stack of one: the stages that Kogbetliantz has before it. It asks for all three arrays,
 * since their shapes depend on the rank, and sets so many signs. If the rank is in doubt, it asks for none.
 */
void KERNEL(triangular_form)(void *stack, ptrdiff_t index, hsvd_context *context) {
    const slice x = KERNEL(slice_of)(stack, index, context);
    lower_factor lower;
    if (!KERNEL(reveal_rank)(&x, &lower) || lower.noisy_pivots)
        return;
    const ptrdiff_t m = x.g.m, rank = lower.l.n;
    const int exponent = exponent_for(&lower.l, context);
    const block q = hand_over_r(&x, &lower.l, exponent, -exponent - lower.l.exponent, rank);
    const operand u = with_rows(in_numpy(new_array(&x, HSVD_U, m, rank), rank), lower.rows);
    KERNEL(copy)(adjoint_of(in_block(q)), m, rank, 0, u, context);
    const hsvd_jlq_product rows_of_t = {
        .z = x.g.g, .out = new_array(&x, HSVD_VINV, rank, x.g.n), .rows = rank};
    KERNEL(times_right_factor)(&lower, rows_of_t, context);
    for (ptrdiff_t i = 0; i < rank; i++)
        x.stack->signs[i] = (int64_t)lower.l.j[i];
}
