/* Each row of X H takes an ordinary product, unless its terms cancel. */
#include "eigh/congruence.h"

#include "dense/product.h"
#include "precision/long_product.h"

/* A value whose terms are within 1 / LARGE_SHARE of it needs no long product. In a graded level, one whose
 * terms are beyond this factor is given up: the guess has scaled couplings of ε times that factor. */
#define MOST_CANCELLATION 0x1p30

/* The rows of one long product, which bound its copies. */
#define LONG_ROWS 256

bool KERNEL(find_terms)(smalls *s, hsvd_arena *scratch) {
    const level *v = s->of;
    double *inverses = hsvd_take(scratch, 2 * whole_vectors(v->n)), *weights = inverses + whole_vectors(v->n);
    for (ptrdiff_t j = 0; j < v->n; j += LANES) {
        store(inverses + j, only(less(splat(0), load(v->scales + j)), 1 / load(v->scales + j)));
        store(weights + j, splat(0));
    }
    for (ptrdiff_t i = 0; i < v->n; i++) {
        vec sum = splat(0);
        for (ptrdiff_t j = 0; j < v->n; j += LANES)
            sum = add_abs2(sum, nscale(load(inverses + j), packed_load(block_row(v->h, i), j / LANES)));
        weights[i] = v->scales[i] * sqrt(sum_lanes(sum));
    }
    s->terms = hsvd_take(scratch, s->count);
    for (ptrdiff_t i = 0; i < s->count; i++) {
        vec sum = splat(0);
        for (ptrdiff_t j = 0; j < v->n; j += LANES)
            sum = madd(abs2(packed_load(block_row(s->x, i), j / LANES)), load(weights + j), sum);
        s->terms[i] = sum_lanes(sum);
        if (v->graded && !(s->terms[i] < MOST_CANCELLATION * fabs(s->values[i])))
            return false;
    }
    return true;
}

/* Those rows of Y = X H by the long product. For a graded H it is (X D) (D⁻¹ H), in powers of two. */
static void multiply_long(const smalls *s, const int64_t *rows, ptrdiff_t count, block y,
                          hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const level *v = s->of;
    const ptrdiff_t n = v->n, most = smaller(count, LONG_ROWS);
    const block x = new_block(&context->scratch, most, n), part = new_block(&context->scratch, most, n);
    const block h = v->graded ? new_block(&context->scratch, n, n) : v->h;
    for (ptrdiff_t i = 0; i < n && v->graded; i++) {
        const vec inverse = inverse_of_binade(binade(splat(v->scales[i])));
        for (ptrdiff_t j = 0; j < h.span; j++)
            packed_store(block_row(h, i), j, nscale(inverse, packed_load(block_row(v->h, i), j)));
    }
    for (; count > 0; rows += most, count -= most) {
        const ptrdiff_t some = smaller(count, most);
        for (ptrdiff_t i = 0; i < some; i++)
            for (ptrdiff_t j = 0; j < x.span; j++)
                packed_store(block_row(x, i), j,
                             nscale(v->graded ? binade(load(v->scales + j * LANES)) : splat(1),
                                    packed_load(block_row(s->x, rows[i]), j)));
        KERNEL(long_product)(&(long_product){some, n, x, h, part, 0, v->deep}, context);
        if (v->low.data)
            KERNEL(product)(&(product){some, n, n, with_rows(in_block(s->x), rows), in_block(v->low),
                                       in_block(part), .add = true},
                            context);
        KERNEL(copy)(in_block(part), some, n, 0, with_rows(in_block(y), rows), context);
    }
}

/* Y := X H. */
static void multiply(const smalls *s, block y, hsvd_context *context) {
    int64_t *rows = HSVD_TAKE(&context->scratch, int64_t, s->count);
    ptrdiff_t plain = 0, first_long = s->count;
    for (ptrdiff_t i = 0; i < s->count; i++)
        rows[s->terms && LARGE_SHARE * s->terms[i] <= fabs(s->values[i]) ? plain++ : --first_long] = i;
    KERNEL(product)(&(product){plain, s->of->n, s->of->n, with_rows(in_block(s->x), rows), in_block(s->of->h),
                               .c = with_rows(in_block(y), rows)},
                    context);
    if (plain < s->count)
        multiply_long(s, rows + plain, s->count - plain, y, context);
}

void KERNEL(form_congruence)(const smalls *s, block y, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const level *v = s->of;
    const ptrdiff_t k = s->count, n = v->n;
    multiply(s, y, context);
    KERNEL(product)(&(product){k, n, k, in_block(s->x), adjoint_of(in_block(y)), in_block(s->t),
                               .lower = s->values[0] >= 0},
                    context);
    KERNEL(product)(
        &(product){k, n, s->far, in_block(y), adjoint_of(in_block(v->x)), .c = in_block(s->far_m)}, context);
    KERNEL(copy)(adjoint_of(in_block(s->t)), k, k, 0, in_block(s->m), context);
    for (ptrdiff_t i = 0; i < k; i++)
        for (ptrdiff_t j = 0; j < k; j += LANES) {
            const vec own = splat(fabs(s->values[i])), other = vabs(load_some(s->values + j, k - j));
            const mask mirrored = less(other, own) | (equal(other, own) & before_lane(i - j));
            const num entry = nchoose(mirrored, packed_load(block_row(s->t, i), j / LANES),
                                      packed_load(block_row(s->m, i), j / LANES));
            packed_store(block_row(s->m, i), j / LANES, nchoose(before_lane(k - j), entry, zero()));
        }
    for (ptrdiff_t i = 0; i < k; i++) {
        s->values[i] = element(block_row(s->m, i), i).re[0];
        set_element(block_row(s->m, i), i, zero());
    }
}

double KERNEL(check_couplings)(const smalls *s, hsvd_arena *scratch) {
    double *inverses = hsvd_take_zeros(scratch, whole_vectors(s->count));
    for (ptrdiff_t i = 0; i < s->count; i++)
        inverses[i] = 1 / sqrt(fabs(s->values[i]));
    vec greatest = splat(0);
    for (ptrdiff_t i = 0; i < s->count; i++) {
        vec sum = splat(0);
        for (ptrdiff_t j = 0; j < s->m.span; j++) {
            const vec scaled =
                sum_of_parts(packed_load(block_row(s->m, i), j)) * load(inverses + j * LANES) * inverses[i];
            sum += scaled;
            greatest = vmax(scaled, greatest);
        }
        const bool dominates = sum_lanes(sum) * greater(sqrt(s->terms[i]) * inverses[i], 1) <= 0.5;
        if (!dominates || !(length_of(s->far_m, i, false)[0] <= WEAK_COUPLING * fabs(s->values[i])))
            return INFINITY;
    }
    return max_lanes(greatest);
}
