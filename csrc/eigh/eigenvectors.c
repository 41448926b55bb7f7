/* The last stage of eigenvectors: their tiny components, their scales and their phases. */
#include "dense/slices.h"
#include "dense/scan.h"
#include "dense/sort.h"
#include "eigh/pencil.h"

bool KERNEL(refine_eigenvectors)(const pencil *p, block x, ptrdiff_t count, const double *given) {
    hsvd_arena *scratch = &p->context->scratch;
    HSVD_SCOPE(scratch);
    const ptrdiff_t n = p->n;
    const int shift = (int)smaller(REFINED_EXPONENT - exponent_of(p), 2000);
    double *values = hsvd_take_zeros(scratch, whole_vectors(n));
    double *units = p->scales ? hsvd_take_zeros(scratch, whole_vectors(n)) : NULL;
    const double heaviest = p->scales ? KERNEL(largest_double)(p->scales, n) : 1;
    for (ptrdiff_t i = 0; i < n && units; i++)
        units[i] = p->scales[i] / heaviest;
    for (ptrdiff_t i = 0; i < count; i++) {
        if (!(fabs(given[i]) < INFINITY))
            return true;
        values[i] = fabs(given[i]) < DBL_MIN ? 0 : scale_by(splat(given[i]), splat(shift))[0];
    }
    const block h = new_block(scratch, n, n), b = p->b ? new_block(scratch, n, n) : (block){0};
    KERNEL(load_hermitian)(p->h, n, shift, 0, h, (block){0}, p->context);
    if (p->b)
        KERNEL(load_hermitian)(p->b, n, 0, 0, b, (block){0}, p->context);
    return KERNEL(refine_eigenpairs)(&(eigenpairs){n, count, h, b, x, values, units, p->s->signs},
                                     p->context);
}

typedef struct {
    const pencil *p;
    block x;
    const int64_t *rows;
} delivery;

static void finish_row(void *job, ptrdiff_t index, hsvd_context *context) {
    const delivery *d = job;
    const ptrdiff_t n = d->p->n;
    const side row = {block_from(d->x, d->rows[index], 0), .count = 1};
    for (ptrdiff_t j = 0; j < n && d->p->b; j += LANES) {
        const num entries = ndiv(packed_load(row.rows.data, j / LANES), load_some(d->p->scales + j, n - j));
        packed_store(row.rows.data, j / LANES, nchoose(before_lane(n - j), entries, zero()));
    }
    KERNEL(fix_phases)(&row, (block){0}, 0, NULL, false, context);
}

static void store_vectors(const pencil *p, block x, const int64_t *rows) {
    const ptrdiff_t n = p->n, count = p->s->count;
    KERNEL(copy)(adjoint_of(with_rows(in_block(x), rows)), n, count, 0,
                 in_numpy(p->s->x + p->index * n * count * PARTS, count), p->context);
}

void KERNEL(deliver_eigenvectors)(const pencil *p, block x, const int64_t *rows) {
    const ptrdiff_t count = p->s->count;
    hsvd_share(p->context, finish_row, &(delivery){p, x, rows}, count, 2 * work_of_entries(count, p->n));
    store_vectors(p, x, rows);
}

/* For all n vectors of a slice that has been factored. Without a B, real ones have their signs already. */
void KERNEL(finish_eigenvectors)(void *job, ptrdiff_t index, hsvd_context *context) {
    const pencil p = KERNEL(pencil_of)(job, index, context);
    const ptrdiff_t n = p.n;
    const bool refines = is_graded(&p) || (p.has_zero && !p.b);
    if (!refines && !p.b)
        return;
    const double *given = p.s->values + index * n;
    double *values = hsvd_take(&context->scratch, n);
    int64_t *order = HSVD_TAKE(&context->scratch, int64_t, n),
            *rows = HSVD_TAKE(&context->scratch, int64_t, n);
    for (ptrdiff_t i = 0; i < n; i++)
        values[i] = fabs(given[i]);
    sort_indices(values, n, FALLING, order);
    for (ptrdiff_t i = 0; i < n; i++) {
        rows[order[i]] = i;
        values[i] = given[order[i]];
    }
    const block x = new_block(&context->scratch, n, n);
    KERNEL(copy)(adjoint_of(in_numpy(p.s->x + index * n * n * PARTS, n)), n, n, 0,
                 with_rows(in_block(x), rows), context);
    if (refines)
        KERNEL(refine_eigenvectors)(&p, x, n, values);
    (COMPLEX || p.b ? KERNEL(deliver_eigenvectors) : store_vectors)(&p, x, rows);
}

/* For all n vectors of a slice with `signs`. They keep their order and their phases. */
void KERNEL(refine_modes)(void *job, ptrdiff_t index, hsvd_context *context) {
    const pencil p = KERNEL(pencil_of)(job, index, context);
    const block x = new_block(&context->scratch, p.n, p.n);
    if (!is_graded(&p))
        return;
    KERNEL(copy)(adjoint_of(in_numpy(p.s->x + index * p.n * p.n * PARTS, p.n)), p.n, p.n, 0, in_block(x),
                 context);
    KERNEL(refine_eigenvectors)(&p, x, p.n, p.s->values + index * p.n);
    store_vectors(&p, x, NULL);
}
