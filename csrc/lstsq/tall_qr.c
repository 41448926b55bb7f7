/* The levels of the QR, and products with its Q. */
#include "lstsq/tall_qr.h"

#include "dense/qr.h"
#include "dense/scan.h"

/* The doubles in a slab, and the fewest rows for each column in one that make up for the next level. */
#define SLAB_DOUBLES 16384
#define LEAST_ASPECT 16

/* From so many vectors on, reflectors are applied by panels. */
#define MANY_VECTORS 24

INLINE block part_of(block x, const tall_qr *q, ptrdiff_t slab) {
    const ptrdiff_t span = vectors_in(q->m), first = span * slab / q->slabs;
    return (block){x.data ? block_from(x, 0, first).data : NULL, x.stride,
                   span * (slab + 1) / q->slabs - first};
}

INLINE double work_of_level(const tall_qr *q, ptrdiff_t count) {
    return 2.0 * (double)q->m * (double)(q->n + 4) * (double)(count + 4) * PARTS * PARTS;
}

typedef struct {
    tall_qr *q;
    const scaled_matrix *source;
    block triangles;
} factoring;

static void factor_slab(void *job, ptrdiff_t slab, hsvd_context *context) {
    const factoring *f = job;
    tall_qr *q = f->q;
    const ptrdiff_t n = q->n, first = vectors_in(q->m) * slab / q->slabs * LANES;
    const block triangle = block_from(f->triangles, 0, slab * vectors_in(n));
    block x = part_of(q->x, q, slab);
    if (!x.data)
        x = new_block(&context->scratch, n, x.span * LANES);
    if (f->source)
        KERNEL(pack_scaled)(f->source, (range){first, smaller(first + x.span * LANES, q->m)}, x,
                            &context->scratch);
    if (q->pivots.on) {
        int64_t *order = q->order ? q->order : HSVD_TAKE(&context->scratch, int64_t, n);
        const pivoted_outcome found =
            KERNEL(pivoted_qr)(x, n, q->pivots, q->steps + slab * n, order, triangle, context);
        if (q->order)
            q->rank = found.rank;
        if (found.needs_elimination)
            __atomic_store_n(&q->needs_elimination, true, __ATOMIC_RELAXED);
        return;
    }
    const block r = zero_block(&context->scratch, n, n);
    KERNEL(qr_by_panels)(&(qr_factors){x.span * LANES, n, 0, x, r}, context);
    const operand adjoint = adjoint_of(in_block(r));
    KERNEL(pack)(&adjoint, (range){0, n}, (range){0, n}, triangle);
}

static void factor_levels(tall_qr *, const scaled_matrix *source, hsvd_context *);

static void factor_next(tall_qr *q, block x, ptrdiff_t n, hsvd_context *context) {
    tall_qr *last = q;
    while (last->next)
        last = last->next;
    tall_qr *next = last->next = HSVD_TAKE(&context->kept, tall_qr, 1);
    *next = (tall_qr){x.span * LANES, n, q->pivots, .x = x};
    factor_levels(next, NULL, context);
    q->needs_elimination |= next->needs_elimination;
    q->r = next->r;
    q->order = next->order;
    q->rank = next->rank;
}

static void factor_levels(tall_qr *q, const scaled_matrix *source, hsvd_context *context) {
    const ptrdiff_t m = q->m, n = q->rank = q->n;
    const ptrdiff_t slabs = smaller(m * n * PARTS / SLAB_DOUBLES, m / (LEAST_ASPECT * whole_vectors(n)));
    q->slabs = q->pivots.eliminates ? 1 : larger(slabs, 1);
    q->steps = q->pivots.on ? HSVD_TAKE(&context->kept, pivot_step, q->slabs * n) : NULL;
    q->order = q->pivots.on && q->slabs == 1 ? HSVD_TAKE(&context->kept, int64_t, n) : NULL;
    q->r = zero_block(&context->kept, n, q->slabs * whole_vectors(n));
    hsvd_each(context, factor_slab, &(factoring){q, source, q->r}, q->slabs, work_of_level(q, n));
    if (q->slabs > 1)
        factor_next(q, q->r, n, context);
}

void KERNEL(factor_tall)(tall_qr *q, const scaled_matrix *source, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const tall_qr given = *q;
    const hsvd_mark before = hsvd_mark_of(&context->kept);
    const block spare =
        q->pivots.most_spread > 0 && !source ? copy_of_rows(q->x, q->n, &context->scratch) : (block){0};
    factor_levels(q, source, context);
    if (!q->needs_elimination)
        return;
    hsvd_release(&before);
    *q = given;
    q->pivots.eliminates = true;
    for (ptrdiff_t j = 0; j < q->n && !source; j++)
        copy_row(spare, q->x, j);
    factor_levels(q, source, context);
}

void KERNEL(select_columns)(tall_qr *q, const int64_t *columns, ptrdiff_t count, hsvd_context *context) {
    const block x = new_block(&context->kept, count, q->n);
    KERNEL(copy)(with_rows(in_block(q->r), columns), count, q->n, 0, in_block(x), context);
    factor_next(q, x, count, context);
}

typedef struct {
    const tall_qr *q;
    q_product product;
    block y;
    ptrdiff_t count;
} applying;

INLINE void reflect_vectors(const double *v, pivot_step step, bool inversely, block y, int count) {
    const vec scale = splat(step.scale), before = inversely ? splat(1) : scale,
              after = inversely ? scale : splat(1);
    num along[ROWS_AT_ONCE];
    products_with(v, before, y, count, along);
    unrolled_for (int t = 0; t < count; t++)
        along[t] = nscale(scale, nscale(splat(step.beta), along[t]));
    for (ptrdiff_t i = 0; i < y.span; i++) {
        const num v_i = nscale(after, packed_load(v, i));
        unrolled_for (int t = 0; t < count; t++)
            packed_store(block_row(y, t), i, nmsub(along[t], v_i, packed_load(block_row(y, t), i)));
    }
}

static void exchange_rows(const pivot_step *steps, ptrdiff_t n, bool backwards, block y, int count) {
    for (int t = 0; t < count; t++)
        for (ptrdiff_t done = 0; done < n; done++) {
            const ptrdiff_t k = backwards ? n - 1 - done : done;
            double *row = block_row(y, t);
            const num entry = element(row, k);
            set_element(row, k, element(row, steps[k].row));
            set_element(row, steps[k].row, entry);
        }
}

INLINE void apply_to_some(const applying *a, ptrdiff_t slab, block y, int count) {
    const ptrdiff_t n = a->q->n;
    const block x = part_of(a->q->x, a->q, slab);
    const pivot_step *steps = a->q->steps ? a->q->steps + slab * n : NULL;
    const bool backwards = a->product != Q_ADJOINT;
    if (steps && !backwards)
        exchange_rows(steps, n, false, y, count);
    for (ptrdiff_t done = 0; done < n; done++) {
        const ptrdiff_t k = backwards ? n - 1 - done : done;
        reflect_vectors(block_from(x, k, k / LANES).data, steps ? steps[k] : (pivot_step){k, 1, 1},
                        a->product == Q_ON_INVERSE_GRADING, block_from(y, 0, k / LANES), count);
    }
    if (steps && backwards)
        exchange_rows(steps, n, true, y, count);
}

/* A task has one slab, and some of the vectors. */
static void apply_by_reflectors(void *job, ptrdiff_t index, hsvd_context *context) {
    (void)context;
    const applying *a = job;
    const ptrdiff_t groups = (a->count + ROWS_AT_ONCE - 1) / ROWS_AT_ONCE;
    const ptrdiff_t slab = index / groups, first = index % groups * ROWS_AT_ONCE;
    const block y = part_of(a->y, a->q, slab);
    if (first + ROWS_AT_ONCE <= a->count)
        apply_to_some(a, slab, block_from(y, first, 0), ROWS_AT_ONCE);
    else
        for (ptrdiff_t t = first; t < a->count; t++)
            apply_to_some(a, slab, block_from(y, t, 0), 1);
}

static void apply_by_panels(void *job, ptrdiff_t slab, hsvd_context *context) {
    const applying *a = job;
    KERNEL(apply_reflectors)(part_of(a->q->x, a->q, slab), a->q->n, a->product != Q_ADJOINT,
                             part_of(a->y, a->q, slab), a->count, context);
}

static void apply_level(applying *a, hsvd_context *context) {
    const tall_qr *q = a->q;
    const double work = work_of_level(q, a->count);
    if (!q->pivots.on && a->count >= MANY_VECTORS && q->n >= MANY_VECTORS)
        hsvd_each(context, apply_by_panels, a, q->slabs, work / 2);
    else
        hsvd_share(context, apply_by_reflectors, a, q->slabs * ((a->count + ROWS_AT_ONCE - 1) / ROWS_AT_ONCE),
                   work);
}

/* The vectors that a triangle has in each slab, to the next level or back. */
static void move_heads(const applying *a, block heads, bool back) {
    const ptrdiff_t span = vectors_in(a->q->n);
    for (ptrdiff_t slab = 0; slab < a->q->slabs; slab++)
        for (ptrdiff_t t = 0; t < a->count; t++) {
            double *own = block_row(part_of(a->y, a->q, slab), t),
                   *next = block_from(heads, t, slab * span).data;
            memcpy(back ? own : next, back ? next : own, (size_t)(span * LANES * PARTS) * sizeof(double));
        }
}

void KERNEL(apply_q)(const tall_qr *q, q_product product, block y, ptrdiff_t count, hsvd_context *context) {
    applying a = {q, product, y, count};
    if (product == Q_ADJOINT)
        apply_level(&a, context);
    if (q->next) {
        HSVD_SCOPE(&context->scratch);
        const block heads = new_block(&context->scratch, count, q->next->m);
        move_heads(&a, heads, false);
        KERNEL(apply_q)(q->next, product, heads, count, context);
        move_heads(&a, heads, true);
    }
    if (product != Q_ADJOINT)
        apply_level(&a, context);
}
