/* The tiny components of U and V. */
#include "refine/newton.h"

/* Vinv J G* = ±Σ U*, or U* G = Σ Vinv. */
INLINE void refine_side(const triplets *t, bool right, hsvd_context *context, bool batched) {
    HSVD_SCOPE(&context->scratch);
    const side *x = right ? &t->right : &t->left, *y = right ? &t->left : &t->right;
    const ptrdiff_t count = x->graded ? x->count : t->rank,
                    cells = whole_vectors(count * cell_width(batched));
    double *weights = hsvd_take(&context->scratch, x->rows.span * LANES),
           *own = hsvd_take(&context->scratch, cells);
    for (ptrdiff_t j = 0; j < x->rows.span * LANES; j += LANES)
        store(weights + j, t->scale * (x->signs ? load(x->signs + j) : splat(1)));
    for (ptrdiff_t i = 0; i < cells; i += LANES)
        store(own + i, right ? load(t->values + i) : vabs(load(t->values + i)));
    const equation e = {.count = count,
                        .known = t->rank,
                        .length = x->length,
                        .width = y->length,
                        .x = x->rows,
                        .y = y->rows,
                        .z = y->rows,
                        .m = right ? adjoint_of(t->g) : t->g,
                        .weights = weights,
                        .signs = y->signs,
                        .own = own,
                        .values = t->values,
                        .sizes = x->sizes,
                        .sizes_for_y = y->graded ? y->sizes : NULL};
    newton s = new_newton(&e, &context->scratch, batched);
    if (x->graded)
        on_rows(CLEAR_FAINT, &e, &s, context, batched);
    if (find_residual(&e, &s, context, batched) && x->graded)
        iterate(&e, &s, context, batched);
}

/* The side that is not graded goes first, since it only serves the other. */
void KERNEL(refine_triplets)(const triplets *t, hsvd_context *context) {
    for (int turn = 0; turn < 2; turn++)
        if (t->batched)
            refine_side(t, t->left.graded != turn, context, true);
        else
            refine_side(t, t->left.graded != turn, context, false);
}
