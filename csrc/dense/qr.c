/* The QR by panels. A very tall matrix is first cut into parts that stay in a core's own cache. */
#include "dense/qr.h"

#include "dense/panel.h"
#include "dense/product.h"
#include "dense/reflectors.h"
#include "dense/scan.h"

/* Doubles in a part, and the fewest parts, and rows for each column in one, that make up for joining them. */
#define PART_DOUBLES 50000
#define LEAST_PARTS 4
#define LEAST_ASPECT 16

INLINE ptrdiff_t panels_of(const qr_factors *f) { return (f->n + panel_of(f->n) - 1) / panel_of(f->n); }

INLINE range rows_of_panel(const qr_factors *f, ptrdiff_t index) {
    return (range){index * panel_of(f->n), smaller((index + 1) * panel_of(f->n), f->n)};
}

/* It acts on the rows after its own, up to `height`. */
static panel panel_at(const qr_factors *f, range rows, ptrdiff_t height) {
    const block v = block_from(f->x, rows.first, rows.first / LANES);
    return (panel){v, block_from(v, rows.last - rows.first, 0), rows.last - rows.first, height - rows.last};
}

static void normalise_band(void *job, ptrdiff_t first, ptrdiff_t last) {
    const qr_factors *f = job;
    normalise_rows(f->x, f->r, first, last, false);
}

static panel panel_for_r(void *job, ptrdiff_t index) {
    const qr_factors *f = job;
    const range rows = rows_of_panel(f, index);
    make_reflectors(f->x, f->r, rows.first, rows.last, false);
    return panel_at(f, rows, f->n);
}

/* Q grows from the last panel to the first. */
static panel panel_for_q(void *job, ptrdiff_t index) {
    const qr_factors *f = job;
    return panel_at(f, rows_of_panel(f, panels_of(f) - 1 - index), f->height);
}

static void form_own_rows(void *job, ptrdiff_t index) {
    const qr_factors *f = job;
    const range rows = rows_of_panel(f, panels_of(f) - 1 - index);
    form_rows(f->x, rows.first, rows.last, rows.last, false);
}

void KERNEL(qr_by_panels)(const qr_factors *f, hsvd_context *context) {
    void *job = (void *)f;
    const ptrdiff_t count = panels_of(f), size = smaller(panel_of(f->n), f->n);
    const ptrdiff_t span = larger(f->n, f->height) > size ? f->x.span : 0; /* otherwise no panel acts */
    hsvd_in_bands(context, normalise_band, job, f->n, work_of_entries(f->n, f->m));
    KERNEL(apply_panels)(&(panels){panel_for_r, NULL, job, count, size, span, false}, context);
    for (ptrdiff_t i = f->n; i < f->height; i++)
        set_element(block_row(f->x, i), i, one());
    if (f->height > 0)
        KERNEL(apply_panels)(&(panels){panel_for_q, form_own_rows, job, count, size, span, true}, context);
}

typedef struct {
    qr_factors f;
    bool backwards;
    block y;
    ptrdiff_t rows;
} reflecting;

static panel panel_for_rows(void *job, ptrdiff_t index) {
    const reflecting *r = job;
    const range own = rows_of_panel(&r->f, r->backwards ? panels_of(&r->f) - 1 - index : index);
    const ptrdiff_t left = own.first / LANES;
    return (panel){block_from(r->f.x, own.first, left), block_from(r->y, 0, left), own.last - own.first,
                   r->rows};
}

void KERNEL(apply_reflectors)(block x, ptrdiff_t n, bool backwards, block y, ptrdiff_t rows,
                              hsvd_context *context) {
    reflecting r = {{.n = n, .x = x}, backwards, y, rows};
    KERNEL(apply_panels)(
        &(panels){panel_for_rows, NULL, &r, panels_of(&r.f), smaller(panel_of(n), n), x.span, backwards},
        context);
}

/* The parts' triangles are stacked, each on whole vectors of rows, and factored again. */
typedef struct {
    const qr_factors *whole;
    qr_factors joint;
    ptrdiff_t count;
} parts;

INLINE range vectors_of_part(const parts *p, ptrdiff_t index) {
    const ptrdiff_t span = vectors_in(p->whole->m);
    return (range){span * index / p->count, span * (index + 1) / p->count};
}

INLINE block rows_of_part(const parts *p, ptrdiff_t index) {
    const range own = vectors_of_part(p, index);
    return (block){block_from(p->whole->x, 0, own.first).data, p->whole->x.stride, own.last - own.first};
}

INLINE block joint_of_part(const parts *p, ptrdiff_t index) {
    return block_from(p->joint.x, 0, index * vectors_in(p->whole->n));
}

static void factor_part(void *job, ptrdiff_t index, hsvd_context *context) {
    const parts *p = job;
    const ptrdiff_t n = p->whole->n;
    const block x = rows_of_part(p, index);
    const block r = zero_block(&context->scratch, n, n);
    KERNEL(qr_by_panels)(&(qr_factors){x.span * LANES, n, p->whole->height, x, r}, context);
    const operand adjoint = adjoint_of(in_block(r));
    KERNEL(pack)(&adjoint, (range){0, n}, (range){0, n}, joint_of_part(p, index));
}

static void join_part(void *job, ptrdiff_t index, hsvd_context *context) {
    const parts *p = job;
    KERNEL(transform_rows)(in_block(joint_of_part(p, index)), p->whole->n, rows_of_part(p, index), NULL,
                           false, context);
}

INLINE ptrdiff_t parts_in(ptrdiff_t m, ptrdiff_t n) {
    return smaller(m * n * PARTS / PART_DOUBLES, m / (LEAST_ASPECT * whole_vectors(n) + 1));
}

static void by_parts(const qr_factors *f, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t m = f->m, n = f->n, count = parts_in(m, n), stacked = count * whole_vectors(n);
    parts p = {f, {stacked, n, f->height, new_block(&context->scratch, n, stacked), f->r}, count};
    const double work = (double)m * (double)n * (double)(n + 16) * PARTS * PARTS;
    hsvd_each(context, factor_part, &p, count, 2 * work);
    KERNEL(qr)(&p.joint, context);
    if (f->height > 0)
        hsvd_each(context, join_part, &p, count, work / 3);
}

void KERNEL(qr)(const qr_factors *f, hsvd_context *context) {
    REQUIRE(f->m >= f->n);
    REQUIRE(f->height == 0 || (f->n <= f->height && f->height <= f->m));
    if (parts_in(f->m, f->n) < LEAST_PARTS || f->height > f->n)
        KERNEL(qr_by_panels)(f, context);
    else
        by_parts(f, context);
}
