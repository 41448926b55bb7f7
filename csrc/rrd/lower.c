/* The J-LQ of any matrix. A very wide one is compressed first, which keeps the work within a core's own
 * cache, and makes the time and the memory linear in the width. */
#include "rrd/lower.h"

#include "dense/product.h"
#include "rrd/split.h"
#include "analysis/tolerances.h"

/* G = narrow T, by an ordinary LQ of each block of columns of one sign. Each LQ is the J-LQ for one sign. So
 * it pivots on rows and on columns, and small ones keep their digits. */
typedef struct compression {
    const struct compression *previous;
    ptrdiff_t count, width; /* of the blocks, and of G */
    hsvd_jlq *blocks;
    ptrdiff_t *starts; /* the first column of `narrow` for each block, and the end */
} compression;

typedef struct {
    const compression *c;
    const double *j;
    double *narrow, *signs;
} compressing;

INLINE double work_of_jlq(ptrdiff_t m, ptrdiff_t n) {
    return 4.0 * (double)m * (double)n * (double)(smaller(m, n) + 8) * PARTS;
}

/* Zero columns make up for a low rank, so that zero values find their vectors. */
static void compress_block(void *job, ptrdiff_t index, hsvd_context *context) {
    const compressing *p = job;
    const ptrdiff_t *starts = p->c->starts;
    hsvd_jlq *q = &p->c->blocks[index];
    for (ptrdiff_t k = starts[index]; k < starts[index + 1]; k++)
        p->signs[k] = p->j[q->columns[0]];
    if (KERNEL(jlq_factor)(q, p->j, context))
        KERNEL(jlq_lower)(q, false, p->narrow + starts[index] * PARTS, starts[p->c->count]);
    else
        q->rank = -1;
}

/* `whole` is the J-LQ that G would have had, and becomes that of `narrow`, which is left in the scratch with
 * its signs. Returns those, or NULL on failure. */
static const double *compress(compression *c, hsvd_jlq *whole, const double *j, ptrdiff_t block_width,
                              hsvd_context *context) {
    const ptrdiff_t m = whole->m, n = c->width = whole->n, most = n / block_width + 2;
    int32_t *columns = HSVD_TAKE(&context->scratch, int32_t, n);
    c->blocks = HSVD_TAKE(&context->kept, hsvd_jlq, most);
    c->starts = HSVD_TAKE_ZEROS(&context->kept, ptrdiff_t, most + 1);
    for (ptrdiff_t sign = 1, listed = 0; sign >= -1; sign -= 2) {
        ptrdiff_t first = listed;
        for (ptrdiff_t k = 0; k < n; k++)
            if (j[k] == (double)sign)
                columns[listed++] = (int32_t)k;
        for (; first < listed; first += block_width, c->count++) {
            hsvd_jlq *q = &c->blocks[c->count];
            *q = *whole;
            q->columns = columns + first;
            q->n = smaller(block_width, listed - first);
            KERNEL(jlq_prepare)(q, &context->kept);
            c->starts[c->count + 1] = c->starts[c->count] + smaller(m, q->n);
        }
    }
    const ptrdiff_t width = c->starts[c->count];
    compressing p = {c, j, hsvd_take_zeros(&context->scratch, m * width * PARTS),
                     hsvd_take(&context->scratch, width)};
    hsvd_each(context, compress_block, &p, c->count, work_of_jlq(m, n));
    *whole = (hsvd_jlq){m, width, p.narrow, width, .tolerance = whole->tolerance};
    for (ptrdiff_t i = 0; i < c->count; i++)
        if (c->blocks[i].rank < 0)
            return NULL;
    return p.signs;
}

/* Sets all but the entries of L, and leaves those in the scratch. Each compression narrows G many times over.
 */
static bool factor(lower_factor *f, signed_matrix g, ptrdiff_t block_width, hsvd_context *context) {
    const int exponent = KERNEL(jlq_exponent)(g.g, g.m, g.n, context);
    *f = (lower_factor){.jlq = {g.m, g.n, g.g, g.n, NULL, exponent, .tolerance = hsvd_uncertainty(g.m, g.n)}};
    const double *j = g.j;
    while (j && f->jlq.n > 2 * block_width) {
        compression *c = HSVD_TAKE_ZEROS(&context->kept, compression, 1);
        c->previous = f->compression;
        f->compression = c;
        j = compress(c, &f->jlq, j, block_width, context);
    }
    KERNEL(jlq_prepare)(&f->jlq, &context->kept);
    if (!j || !KERNEL(jlq_factor)(&f->jlq, j, context))
        return false;
    double *signs = hsvd_take(&context->kept, f->jlq.n);
    KERNEL(jlq_signs)(&f->jlq, signs);
    f->l = (signed_matrix){NULL, signs, g.m, f->jlq.rank, f->jlq.rank, g.exponent + exponent};
    return true;
}

bool KERNEL(lower_of_matrix)(lower_factor *f, signed_matrix g, ptrdiff_t block_width, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    if (!factor(f, g, block_width, context))
        return false;
    double *l = hsvd_take(&context->kept, g.m * f->l.n * PARTS);
    KERNEL(jlq_lower)(&f->jlq, true, l, f->l.step);
    f->l.g = l;
    f->rows = memcpy(HSVD_TAKE(&context->kept, int64_t, g.m), f->jlq.row_at, (size_t)g.m * sizeof *f->rows);
    return true;
}

/* A compression keeps a column for each row, and zero values need those. So it gets Y's zero rows too. */
bool KERNEL(lower_of_split)(lower_factor *f, signed_matrix g, const hsvd_split *split, ptrdiff_t block_width,
                            hsvd_context *context) {
    const ptrdiff_t k = smaller(g.m, g.n), rows = g.n > 2 * block_width ? k : split->rank;
    double *l;
    {
        HSVD_SCOPE(&context->scratch);
        if (!factor(f, (signed_matrix){split->y, g.j, rows, g.n, g.n, g.exponent + split->exponent},
                    block_width, context))
            return false;
        l = hsvd_take(&context->kept, g.m * f->l.n * PARTS);
        KERNEL(jlq_lower)(&f->jlq, false, l, f->l.step);
    }
    const operand in_place = in_numpy(l, f->l.step);
    KERNEL(product)(&(product){g.m, split->rank, f->l.n, in_numpy(split->x, k), in_place, .c = in_place},
                    context);
    f->l.g = l;
    f->l.m = g.m;
    return true;
}

typedef struct {
    const compression *c;
    hsvd_jlq_product p;
} expanding;

static void expand_block(void *job, ptrdiff_t index, hsvd_context *context) {
    const expanding *e = job;
    hsvd_jlq_product p = e->p;
    p.z += e->c->starts[index] * PARTS;
    p.z_columns = e->c->starts[index + 1] - e->c->starts[index];
    KERNEL(jlq_undo)(&e->c->blocks[index], &p, context);
}

void KERNEL(times_right_factor)(const lower_factor *f, hsvd_jlq_product p, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    double *out = p.out;
    const compression *c = f->compression;
    p.out = c ? hsvd_take(&context->scratch, p.rows * f->jlq.n * PARTS) : out;
    KERNEL(jlq_undo)(&f->jlq, &p, context);
    for (; c; c = c->previous) {
        double *wider = c->previous ? hsvd_take(&context->scratch, p.rows * c->width * PARTS) : out;
        p = (hsvd_jlq_product){p.out, p.rows, 0, c->starts[c->count], NULL, wider, p.rows};
        hsvd_each(context, expand_block, &(expanding){c, p}, c->count, work_of_jlq(p.rows, c->width) / 2);
    }
}

/* ---- For Python ---- */

void KERNEL(split_by_elimination)(void *job, ptrdiff_t index, hsvd_context *context) {
    (void)index;
    hsvd_splitting *s = job;
    hsvd_hand_over(s, KERNEL(eliminate)(s->g, s->m, s->n, context), PARTS);
}

void KERNEL(split_by_jlq)(void *job, ptrdiff_t index, hsvd_context *context) {
    (void)index;
    hsvd_splitting *s = job;
    lower_factor f;
    s->split.condition = INFINITY;
    if (!factor(&f, (signed_matrix){s->g, s->j, s->m, s->n, s->n, 0}, s->n, context))
        return;
    KERNEL(jlq_lower)(&f.jlq, false, s->split.x, smaller(s->m, s->n));
    memcpy(s->split.y, f.l.j, (size_t)f.l.n * sizeof(double));
    s->split = (hsvd_split){s->split.x, s->split.y, f.l.n, f.l.exponent, 0, false};
}
