/* The tiny components of eigenvectors. */
#include "refine/newton.h"

/* If a sparse H has a tiny component, all below this are treated. */
#define SMALL 0x1p-8

/* A component takes a step that is so many times its own error, and at most so many ε. */
#define MARGIN 64

static bool has_entry_within(block x, ptrdiff_t rows, ptrdiff_t n, double least, double most) {
    mask found = every_lane_if(false);
    for (ptrdiff_t i = 0; i < rows && !any(found); i++)
        for (ptrdiff_t j = 0; j < x.span; j++) {
            const vec size = largest_part(packed_load(block_row(x, i), j));
            found |= at_most(splat(least), size) & at_most(size, splat(most)) & before_lane(n - j * LANES);
        }
    return any(found);
}

/* Where a vector of a sparse H decays, so does the rounding error of its residual. The whole step then takes
 * the error there to about ε², as the weights of a Gauss quadrature need. Elsewhere it would only add noise.
 */
static void follow_decay(const equation *e, newton *s, hsvd_context *context) {
    find_residual(e, s, context, false);
    project(e, s, context, false);
    double *errors = s->terms;
    for (ptrdiff_t i = 0; i < e->count; i++) {
        vec sum = splat(0), least_gap = splat(INFINITY);
        for (ptrdiff_t j = 0; j < s->residual.span; j++)
            sum += sum_of_parts(packed_load(block_row(s->residual, i), j));
        for (ptrdiff_t k = 0; k < s->c.span; k++) {
            const mask own = at_lane(i - k * LANES) | from_lane(e->known - k * LANES);
            const vec gap = choose(own, splat(INFINITY), load(e->values + k * LANES) - e->values[i]);
            least_gap = vmin(vabs(gap), least_gap);
            packed_store(block_row(s->c, i), k, ndiv(packed_load(block_row(s->c, i), k), gap));
        }
        errors[i] = DBL_EPSILON * sum_lanes(sum) / fabs(max_lanes(-least_gap));
    }
    KERNEL(product)(
        &(product){e->count, e->known, e->length, in_block(s->c), in_block(e->x), .c = in_block(s->residual)},
        context);
    for (ptrdiff_t i = 0; i < e->count; i++)
        for (ptrdiff_t j = 0; j < e->x.span; j++) {
            const num x = packed_load(block_row(e->x, i), j),
                      step = packed_load(block_row(s->residual, i), j);
            const mask taken = less(largest_part(x), splat(SMALL)) &
                               less(splat(MARGIN * errors[i]), largest_part(step)) &
                               at_most(largest_part(step), splat(MARGIN * DBL_EPSILON));
            packed_store(block_row(e->x, i), j, nchoose(taken, nsub(x, step), x));
        }
}

/* Returns false if a residual is known to be left above rounding. */
static bool refine_ordinary(const eigenpairs *p, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t n = p->n;
    const equation e = {.count = n,
                        .known = n,
                        .length = n,
                        .width = n,
                        .x = p->x,
                        .y = p->x,
                        .z = p->x,
                        .m = in_block(p->h),
                        .own = p->values,
                        .values = p->values,
                        .shifts = p->values,
                        .sizes = sizes_of_rows(p->h, n, NULL, &context->scratch),
                        .hermitian = true};
    const bool graded = any(are_spread(e.sizes, n, false));
    const bool decays =
        has_entry_within(p->h, n, n, 0, 0) && has_entry_within(p->x, n, n, 0x1p-1074, TINY_COMPONENT);
    if (!graded && !decays)
        return true;
    newton s = new_newton(&e, &context->scratch, false);
    if (decays)
        follow_decay(&e, &s, context);
    return !graded || !find_residual(&e, &s, context, false) || iterate(&e, &s, context, false);
}

/* It needs all n vectors, best by falling magnitude of their values. Fewer are only checked, and the result
 * is false if a residual is above rounding. Without a B, the cheaper steps of newton.h come first. */
bool KERNEL(refine_eigenpairs)(const eigenpairs *p, hsvd_context *context) {
    if (!p->b.data && p->count == p->n && refine_ordinary(p, context))
        return true;
    return KERNEL(refine_rowwise)(p, context);
}
