/* Implicit Jacobi as the solver of block Kogbetliantz's pivots. */
#include "hsvd/slice.h"

/* Returns false if the pivot is singular or has no HSVD, to working precision. */
static bool decompose(const hsvd_thresholds *thresholds, const hsvd_pivot *pivot, hsvd_context *context) {
    HSVD_SCOPE(&context->kept);
    hsvd_thresholds t = *thresholds;
    if (pivot->weak)
        t.warm_order = PTRDIFF_MAX;
    hsvd_record record = {0};
    hsvd_stack s = {.count = 1,
                    .m = pivot->n,
                    .n = pivot->n,
                    .g = pivot->g,
                    .j = pivot->j,
                    .request = {&t, HSVD_TRIANGLE, .left = true, .right = true},
                    .u = pivot->u,
                    .s = pivot->s,
                    .vinv = pivot->vinv,
                    .signs = HSVD_TAKE(&context->kept, int64_t, pivot->n),
                    .records = &record};
    const slice x = KERNEL(slice_of)(&s, 0, context);
    solution found;
    if (!KERNEL(by_jacobi)(&x, &x.g, HSVD_TRIANGLE, &found))
        return false;
    KERNEL(deliver)(&x, &found, NULL);
    return record.outcome == HSVD_SOLVED;
}

hsvd_ruling KERNEL(solve_pivot)(const hsvd_thresholds *t, const hsvd_blocks *b, const hsvd_group *g,
                                hsvd_context *context) {
    hsvd_pivot pivot = KERNEL(take_pivot)(b, g, context);
    if (!decompose(t, &pivot, context))
        return HSVD_REFUSED;
    KERNEL(keep_left_factor)(b, g, &pivot);
    const hsvd_ruling ruling =
        KERNEL(judge_pivot)(b, g, KERNEL(keep_right_factor)(b, g, &pivot), &pivot, context);
    if (ruling == HSVD_REPLACED) {
        if (!decompose(t, &pivot, context))
            return HSVD_REFUSED;
        KERNEL(keep_right_factor)(b, g, &pivot);
    }
    KERNEL(settle_pivot)(b, g, ruling, context);
    return ruling;
}
