/* A slice's results: in order, and in NumPy's layout. */
#include "hsvd/slice.h"

/* Integers in the order of the doubles, with -0 below +0. */
INLINE ivec key_of(vec x) { return (ivec)x ^ (ivec)((uvec)((ivec)x < 0) >> 1); }

/* By counting, which has no branches. Equal values keep their order. */
static void sort_falling(const double *values, ptrdiff_t k, int64_t *sorted) {
    for (ptrdiff_t first = 0; first < k; first += LANES) {
        const ivec keys = key_of(load_some(values + first, k - first));
        const ivec index = __builtin_convertvector(lane_index(), ivec) + first;
        ivec rank = {0};
        for (ptrdiff_t other = 0; other < k; other++) {
            const ivec key = key_of(splat(values[other]));
            rank -= (key > keys) | ((key == keys) & (other < index));
        }
        for (int lane = 0; lane < smaller(LANES, k - first); lane++)
            sorted[rank[lane]] = first + lane;
    }
}

/* Definition 1.1, for n falling values: they follow the signs of J. Returns false if their own differ. */
static bool follow_signs(const double *values, const int64_t *sorted, const double *j, ptrdiff_t n,
                         int64_t *order) {
    ptrdiff_t positive = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        positive += !signbit(values[i]);
    for (ptrdiff_t i = 0, plus = 0, minus = positive; i < n; i++) {
        if (j[i] > 0 ? plus == positive : minus == n)
            return false;
        order[i] = sorted[j[i] > 0 ? plus++ : minus++];
    }
    return true;
}

/* Stores the values and the signs, given those of the slice or of its L, which lie `step` apart. Zero values
 * join, each with the sign of a spare column. Returns the value or the spare vector for each place, in the
 * scratch. If the signs contradict J, which would be a fault, it returns NULL. */
int64_t *KERNEL(deliver_values)(const slice *x, const signed_matrix *a, const double *values,
                                ptrdiff_t step) {
    const hsvd_stack *s = x->stack;
    const ptrdiff_t k = smaller(s->m, s->n), rights = right_count(s), places = larger(left_count(s), rights);
    hsvd_arena *scratch = &x->context->scratch;
    int64_t *order = HSVD_TAKE(scratch, int64_t, places);
    double *all = hsvd_take(scratch, k);
    const bool squared = s->request.eigenvalues, has_all_signs = k == s->n && !squared;
    for (ptrdiff_t i = 0; i < k; i++) {
        const double value = i < a->n ? values[i * step] : 0 * a->j[i];
        all[i] = squared ? 0 - value : value;
    }
    int64_t *sorted = has_all_signs ? HSVD_TAKE(scratch, int64_t, k) : order;
    sort_falling(all, k, sorted);
    if (has_all_signs && !follow_signs(all, sorted, x->g.j, k, order)) {
        give_up(x, HSVD_UNSOLVED);
        return NULL;
    }
    for (ptrdiff_t place = k; place < places; place++)
        order[place] = place;
    for (ptrdiff_t place = 0; place < k; place++)
        s->s[x->index * k + place] =
            squared ? 0 - all[order[place]] * fabs(all[order[place]]) : fabs(all[order[place]]);
    for (ptrdiff_t place = 0; place < rights; place++)
        s->signs[x->index * rights + place] =
            (int64_t)(place < k ? copysign(1, all[order[place]]) : a->j[place]);
    x->record->outcome = HSVD_SOLVED;
    return order;
}

/* The slice's U or Vinv. */
double *KERNEL(array_of)(const slice *x, hsvd_array which) {
    hsvd_stack *s = x->stack;
    const bool left = which == HSVD_U;
    const ptrdiff_t rows = left ? s->m : right_count(s), columns = left ? left_count(s) : s->n;
    double **all = left ? &s->u : &s->vinv;
    if (!*all)
        *all = new_array(x, which, rows, columns);
    return *all + x->index * rows * columns * PARTS;
}

/* From L's Vinv, in NumPy's layout with `step` numbers in a row. */
void KERNEL(deliver_reduced_vinv)(const slice *x, const lower_factor *lower, const double *vinv,
                                  ptrdiff_t step, const int64_t *order) {
    const ptrdiff_t rank = lower->l.n;
    const hsvd_jlq_product p = {rank ? vinv : x->g.g, rank, rank, step, order, KERNEL(array_of)(x, HSVD_VINV),
                                right_count(x->stack)};
    if (!lower->jlq.isotropic) {
        KERNEL(times_right_factor)(lower, p, x->context);
        return;
    }
    for (ptrdiff_t i = 0; i < p.rows * x->g.n * PARTS; i++)
        p.out[i] = NAN;
    x->record->outcome = HSVD_WITHOUT_HSVD;
}

static void deliver_vinv(const slice *x, const solution *found, const int64_t *order) {
    const ptrdiff_t n = x->g.n;
    double *out = KERNEL(array_of)(x, HSVD_VINV);
    if (!found->sorted) {
        KERNEL(copy)(with_rows(in_block(found->vinv), order), found->count, n, 0, in_numpy(out, n),
                     x->context);
        return;
    }
    for (ptrdiff_t i = 0; i < found->count; i++)
        for (ptrdiff_t j = 0; j < n; j++)
            nstore_lane(out + (i * n + found->sorted[j]) * PARTS, 1,
                        element(block_row(found->vinv, order[i]), j), 0);
}

void KERNEL(deliver)(const slice *x, const solution *found, const lower_factor *lower) {
    HSVD_SCOPE(&x->context->scratch);
    const hsvd_stack *s = x->stack;
    const int64_t *order = KERNEL(deliver_values)(x, lower ? &lower->l : &x->g, found->values, 1);
    if (order && s->request.left) {
        const ptrdiff_t count = left_count(s);
        double *u = KERNEL(array_of)(x, HSVD_U);
        KERNEL(copy)(adjoint_of(with_rows(in_block(found->uh), order)), s->m, count, 0,
                     with_rows(in_numpy(u, count), lower ? lower->rows : NULL), x->context);
    }
    if (order && s->request.right && lower) {
        const operand interleaved = in_numpy(found->vinv.data, found->vinv.stride / PARTS);
        if (COMPLEX)
            KERNEL(copy)(in_block(found->vinv), found->count, found->count, 0, interleaved, x->context);
        KERNEL(deliver_reduced_vinv)(x, lower, interleaved.data, interleaved.stride / PARTS, order);
    } else if (order && s->request.right)
        deliver_vinv(x, found, order);
}
