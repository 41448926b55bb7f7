/* Multiplying by the J-LQ's T: its steps in reverse, on strips of LANES rows.
 *
 * A step needs a row's products with its pivot row, and then adds multiples of that. A batch of steps shares
 * one pass for the products and one for the sums, over the columns that outlive them all. */
#include "dense/operand.h"
#include "rrd/jlq_layout.h"

#define BATCH HSVD_UNDO_BATCH

/* Strips that undo a batch together, while its pivot rows are in the nearest cache. */
#define STRIPS 4

/* Steps whose sums fit the registers, and columns of them that fit the nearest cache beside a strip. */
#define TOGETHER (COMPLEX && LANES < 8 ? BATCH / 2 : BATCH)
#define COLUMNS_TOGETHER (COMPLEX ? 96 : 192)

INLINE range outliving(const hsvd_jlq *q, ptrdiff_t k, int side) {
    return side == PLUS ? (range){q->steps[k].low, q->positive} : (range){q->positive, q->steps[k].high};
}

INLINE int dominant_of(const hsvd_jlq *q, ptrdiff_t k) { return q->steps[k].sign > 0 ? PLUS : MINUS; }

INLINE ptrdiff_t pivot_of(const hsvd_jlq *q, ptrdiff_t k) {
    return dominant_of(q, k) == PLUS ? q->steps[k].low - 1 : q->steps[k].high;
}

INLINE double *overlap_at(const hsvd_jlq *q, ptrdiff_t k, int side, int earlier) {
    return q->steps[k].overlap + (side * BATCH + earlier) * PARTS;
}

/* The product of two pivot rows over some columns. */
static num overlap(const hsvd_jlq *q, range columns, ptrdiff_t a, ptrdiff_t b) {
    num sum = zero();
    for (ptrdiff_t j = columns.first / LANES * LANES; j < columns.last; j += LANES) {
        vec index = lane_index() + (double)j;
        mask inside = at_most(splat((double)columns.first), index) & less(index, splat((double)columns.last));
        sum = nmadd(nchoose(inside, nload(pivot_row(q, a) + j, q->ld), zero()),
                    nconj(nload(pivot_row(q, b) + j, q->ld)), sum);
    }
    return nsum_lanes(sum);
}

/* For one batch, counted from the last step. */
static void finish_batch(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_jlq *q = job;
    const ptrdiff_t top = q->rank - 1 - index * BATCH;
    double *sorted = hsvd_take_zeros(&context->scratch, PARTS * q->ld);
    for (ptrdiff_t k = top; k > top - BATCH && k >= 0; k--) {
        double *x = pivot_row(q, k);
        for (ptrdiff_t i = 0; i < q->n; i++)
            nstore_lane(sorted + i, q->ld, nscale(splat(q->steps[k].inverse), nsplat(x + q->live[i], q->ld)),
                        0);
        memcpy(x, sorted, (size_t)(PARTS * q->ld) * sizeof *x);
    }
    for (int side = PLUS; side <= MINUS; side++)
        for (int t = 1; t < BATCH && t <= top; t++)
            for (int u = 0; u < t; u++)
                nstore_lane(overlap_at(q, top - t, side, u), 1,
                            overlap(q, outliving(q, top, side), top - u, top - t), 0);
}

/* After the last step: scales each pivot row so that its dominant part has length 1, and lays it out in the
 * order of `live`. There the columns that outlive a step lie together, with its pivot column next to them.
 * From then on, `live` names the columns of g. */
void KERNEL(jlq_finish)(const hsvd_jlq *q) {
    hsvd_share(q->context, finish_batch, (void *)q, (q->rank + BATCH - 1) / BATCH,
               48.0 * (double)(q->rank * q->n) * PARTS);
    for (ptrdiff_t i = 0; i < q->n; i++)
        q->live[i] = (int32_t)given_column(q, q->live[i]);
}

/* Where the coefficient of row k of the completed T starts out. */
INLINE ptrdiff_t place_of(const hsvd_jlq *q, ptrdiff_t k) {
    return k < q->rank ? pivot_of(q, k) : q->low + k - q->rank;
}

static void pack_strip(const hsvd_jlq *q, const hsvd_jlq_product *p, ptrdiff_t first, double *strip) {
    const double *z[LANES];
    vec source = splat(0);
    for (int lane = 0; lane < LANES; lane++) {
        const int64_t place = smaller(first + lane, p->rows - 1), row = p->source ? p->source[place] : place;
        source[lane] = (double)row;
        z[lane] = p->z + (row < p->z_rows ? row : 0) * p->z_step * PARTS;
    }
    const mask in_z = less(source, splat((double)p->z_rows));
    for (ptrdiff_t k = 0; k < q->n; k++) {
        num entry = zero();
        if (k < p->z_columns)
            unrolled_for (int lane = 0; lane < LANES; lane++)
                nload_lane(&entry, lane, z[lane] + k * PARTS, 1);
        packed_store(strip, place_of(q, k),
                     nchoose(in_z, entry, real(only(equal(source, splat((double)k)), splat(1)))));
    }
}

static void unpack_strip(const hsvd_jlq *q, const hsvd_jlq_product *p, ptrdiff_t first, const double *strip) {
    for (int lane = 0; lane < smaller(LANES, p->rows - first); lane++)
        for (ptrdiff_t j = 0; j < q->n; j++)
            for (int part = 0; part < PARTS; part++)
                p->out[((first + lane) * q->step + q->live[j]) * PARTS + part] =
                    strip[(j * PARTS + part) * LANES + lane];
}

static void undo_boosts(const hsvd_jlq *q, double *strip) {
    for (ptrdiff_t k = 0; k < q->rank; k++) {
        const double stretch = q->steps[k].stretch;
        if (stretch == 0)
            continue;
        const num phase = nsplat(q->steps[k].phase, 1), x = packed_load(strip, pivot_of(q, k));
        const num y = nmul(phase, packed_load(strip, pivot_of(q, k + 1)));
        const num sum = nscale(splat(stretch / 2), nadd(x, y)),
                  difference = nscale(splat(0.5 / stretch), nsub(x, y));
        packed_store(strip, pivot_of(q, k), nadd(sum, difference));
        packed_store(strip, pivot_of(q, k + 1), nmul(nconj(phase), nsub(sum, difference)));
    }
}

/* The steps top, top - 1, ..., top - count + 1, and what each strip has for each of them, by side. */
typedef struct {
    ptrdiff_t top;
    int count, strips;
    num dots[STRIPS][2][BATCH], factors[STRIPS][2][BATCH];
} batch;

INLINE const double *row_in(const hsvd_jlq *q, const batch *g, int t) {
    return pivot_row(q, larger(g->top - t, 0));
}

INLINE void add_dots(const hsvd_jlq *q, const batch *g, int first, range columns, const double *strip,
                     num *dots) {
    const double *x[TOGETHER];
    num sum[TOGETHER] = {0};
    unrolled_for (int t = 0; t < TOGETHER; t++)
        x[t] = row_in(q, g, first + t);
    for (ptrdiff_t j = columns.first, ld = q->ld; j < columns.last; j++)
        unrolled_for (int t = 0; t < TOGETHER; t++)
            sum[t] = nmadd(packed_load(strip, j), nconj(nsplat(x[t] + j, ld)), sum[t]);
    unrolled_for (int t = 0; t < TOGETHER; t++)
        dots[first + t] = nadd(dots[first + t], sum[t]);
}

INLINE void add_multiples(const hsvd_jlq *q, const batch *g, int first, range columns, double *strip,
                          const num *factors) {
    const double *x[TOGETHER];
    num by[TOGETHER];
    unrolled_for (int t = 0; t < TOGETHER; t++) {
        x[t] = row_in(q, g, first + t);
        by[t] = factors[first + t];
    }
    for (ptrdiff_t j = columns.first, ld = q->ld; j < columns.last; j++) {
        num y[2] = {packed_load(strip, j), nmul(by[0], nsplat(x[0] + j, ld))};
        unrolled_for (int t = 1; t < TOGETHER; t++)
            y[!(t % 2)] = nmadd(by[t], nsplat(x[t] + j, ld), y[!(t % 2)]);
        packed_store(strip, j, nadd(y[0], y[1]));
    }
}

/* One of the two passes over the columns that outlive the batch. */
INLINE void pass_over(const hsvd_jlq *q, batch *g, double *strips, bool of_dots) {
    for (int side = PLUS; side <= MINUS; side++) {
        const range all = outliving(q, g->top, side);
        for (ptrdiff_t j = all.first; j < all.last; j += COLUMNS_TOGETHER)
            for (int s = 0; s < g->strips; s++)
                for (int t = 0; t < g->count; t += TOGETHER) {
                    const range columns = {j, smaller(j + COLUMNS_TOGETHER, all.last)};
                    double *strip = strips + s * q->n * PARTS * LANES;
                    if (of_dots)
                        add_dots(q, g, t, columns, strip, g->dots[s][side]);
                    else
                        add_multiples(q, g, t, columns, strip, g->factors[s][side]);
                }
    }
}

/* Finds the factors of step top - t, and undoes it in the batch's own pivot columns. */
INLINE void undo_step(const hsvd_jlq *q, batch *g, int t, double *strips) {
    const ptrdiff_t k = g->top - t, p = pivot_of(q, k), ld = q->ld;
    const int dominant = dominant_of(q, k);
    const double *x = row_in(q, g, t), sech = q->steps[k].sech;
    const num head = nsplat(x + p, ld);
    const polar pivot = polar_form(head);
    for (int s = 0; s < g->strips; s++) {
        double *strip = strips + s * q->n * PARTS * LANES;
        num(*f)[BATCH] = g->factors[s], plus = g->dots[s][PLUS][t], minus = g->dots[s][MINUS][t];
        for (int u = 0; u < t; u++) { /* what the batch's other steps have added, and their pivot columns */
            const ptrdiff_t j = pivot_of(q, g->top - u);
            const num term = nmul(packed_load(strip, j), nconj(nsplat(x + j, ld)));
            const mask positive = less(splat(0), splat(q->steps[g->top - u].sign));
            plus = nadd(plus, nmadd(f[PLUS][u], nsplat(overlap_at(q, k, PLUS, u), 1),
                                    nchoose(positive, term, zero())));
            minus = nadd(minus, nmadd(f[MINUS][u], nsplat(overlap_at(q, k, MINUS, u), 1),
                                      nchoose(positive, zero(), term)));
        }

        /* The hyperbolic rotation in its mixed form, and then the reflector. */
        const num dot[2] = {plus, minus},
                  along = ndiv(nadd(packed_load(strip, p), dot[!dominant]), splat(sech));
        f[!dominant][t] = nsub(along, ndiv(dot[!dominant], splat(1 + sech)));
        f[dominant][t] = nsub(along, ndiv(dot[dominant], 1 + pivot.modulus));
        packed_store(strip, p, combine(head, along, nneg(pivot.phase), dot[dominant]));
        for (int u = 0; u < t; u++) {
            const ptrdiff_t j = pivot_of(q, g->top - u);
            packed_store(strip, j,
                         nmadd(f[dominant_of(q, g->top - u)][t], nsplat(x + j, ld), packed_load(strip, j)));
        }
    }
}

OUT_OF_LINE void undo_batch(const hsvd_jlq *q, batch *restrict g, ptrdiff_t top, double *strips, int count) {
    g->top = top;
    g->count = (int)smaller(BATCH, top + 1);
    g->strips = count;
    for (int s = 0; s < count; s++)
        for (int side = PLUS; side <= MINUS; side++)
            unrolled_for (int t = 0; t < BATCH; t++) {
                g->dots[s][side][t].re = g->factors[s][side][t].re = splat(0);
                if (COMPLEX)
                    g->dots[s][side][t].im = g->factors[s][side][t].im = splat(0);
            }
    pass_over(q, g, strips, true);
    for (int t = 0; t < g->count; t++)
        undo_step(q, g, t, strips);
    pass_over(q, g, strips, false);
}

typedef struct {
    const hsvd_jlq *q;
    const hsvd_jlq_product *p;
} undoing;

static void undo_strips(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_jlq *q = ((undoing *)job)->q;
    const hsvd_jlq_product *p = ((undoing *)job)->p;
    const ptrdiff_t first = index * STRIPS * LANES, step = q->n * PARTS;
    const ptrdiff_t rows = smaller(STRIPS * LANES, p->rows - first);
    double *strips = hsvd_take(&context->scratch, whole_vectors(rows) * step);
    for (ptrdiff_t i = 0; i < rows; i += LANES) {
        pack_strip(q, p, first + i, strips + i * step);
        undo_boosts(q, strips + i * step);
    }
    batch *g = HSVD_TAKE(&context->scratch, batch, 1);
    for (ptrdiff_t top = q->rank - 1; top >= 0; top -= BATCH)
        undo_batch(q, g, top, strips, (int)(whole_vectors(rows) / LANES));
    for (ptrdiff_t i = 0; i < rows; i += LANES)
        unpack_strip(q, p, first + i, strips + i * step);
}

void KERNEL(jlq_undo)(const hsvd_jlq *q, const hsvd_jlq_product *p, hsvd_context *context) {
    hsvd_share(context, undo_strips, &(undoing){q, p}, (p->rows + STRIPS * LANES - 1) / (STRIPS * LANES),
               (double)p->rows * (double)q->n * (double)(q->rank + 16) * PARTS * PARTS);
}
