/* The reduction of one small matrix, from its texture to its L, and the way back from L's vectors. */
#include <string.h>

#include "driver/member.h"

INLINE double *zeros(double **area, ptrdiff_t count) {
    count = whole_vectors(count);
    return memset(carve(area, count), 0, (size_t)count * sizeof(double));
}

/* Kept: the J-LQ's steps, L and its Vinv, the signs, the rows and the order. Working: the scales or X and Y,
 * and then one factorisation at a time, or the strips of the way back. */
hsvd_jlq_room KERNEL(reduction_room)(const hsvd_batch *b) {
    const ptrdiff_t m = b->m, n = b->n, k = smaller(m, n), indices = whole_vectors(m + n);
    const hsvd_jlq_room jlq = KERNEL(jlq_room)(m, n);
    const ptrdiff_t split = whole_vectors(m * k * PARTS) + whole_vectors(k * n * PARTS);
    const ptrdiff_t one =
        larger(whole_vectors(jlq.working) + k * k * PARTS + k, KERNEL(elimination_scratch)(m, n));
    return (hsvd_jlq_room){whole_vectors(jlq.kept) + whole_vectors(m * k * PARTS) + 3 * indices,
                           larger(whole_vectors(KERNEL(scales_room)(m, n)) + split + one + LANES,
                                  HSVD_UNDO_STRIPS * LANES * n * PARTS)};
}

/* Returns false if the search has failed. It takes its working scratch off the front of the area. */
static bool run_jlq(const hsvd_batch *b, reduction *r, const double *g, ptrdiff_t m, double *kept,
                    double **working) {
    const ptrdiff_t n = b->n;
    const hsvd_jlq_room room = KERNEL(jlq_room)(m, n);
    hsvd_jlq *q = &r->q;
    *q = (hsvd_jlq){.m = m,
                    .n = n,
                    .g = g,
                    .exponent = KERNEL(jlq_exponent)(g, m, n),
                    .tolerance = hsvd_uncertainty(m, n)};
    KERNEL(jlq_start)(q, signs_of(b, r->lower.index), zeros(&kept, room.kept), zeros(working, room.working));
    while (KERNEL(jlq_step)(q) >= 0)
        continue;
    r->lower.columns = r->lower.step = q->rank;
    r->lower.exponent = q->exponent;
    return q->searches <= m;
}

static bool by_jlq(const hsvd_batch *b, reduction *r, double *scales, double *l, int64_t *rows, double *kept,
                   double *working) {
    if (!run_jlq(b, r, slice_of(b, r->lower.index), b->m, kept, &working))
        return false;
    KERNEL(jlq_lower)(&r->q, l, rows);
    return KERNEL(trusts_pivots)(scales, b->m, b->n, l, r->q.rank, r->q.exponent);
}

/* G = X Y, and L is X times the factor of Y. */
static bool by_elimination(const hsvd_batch *b, reduction *r, double *l, int64_t *rows, double *kept,
                           double *working) {
    const ptrdiff_t m = b->m, n = b->n, k = smaller(m, n);
    hsvd_elimination e = {
        .m = m, .n = n, .g = slice_of(b, r->lower.index), .tolerance = hsvd_uncertainty(m, n)};
    e.x = zeros(&working, m * k * PARTS);
    e.y = zeros(&working, k * n * PARTS);
    KERNEL(elimination_start)(&e,
                              memset(working, 0, (size_t)KERNEL(elimination_scratch)(m, n) * sizeof(double)));
    while (KERNEL(elimination_step)(&e) >= 0)
        continue;
    if (!hsvd_factor_holds(b->request.thresholds, e.condition, larger(m, n)))
        return false;
    memcpy(rows, e.row_order, (size_t)m * sizeof *rows);
    if (!run_jlq(b, r, e.y, e.rank, kept, &working))
        return false;
    r->lower.exponent += e.exponent;

    const ptrdiff_t rank = r->q.rank;
    int64_t *rows_of_y = (int64_t *)carve(&working, k);
    KERNEL(jlq_lower)(&r->q, working, rows_of_y);
    memset(l, 0, (size_t)(m * rank * PARTS) * sizeof *l);
    for (ptrdiff_t i = 0; i < m; i++)
        for (ptrdiff_t t = 0; t < e.rank; t++) {
            const num x = nsplat(e.x + (rows[i] * k + rows_of_y[t]) * PARTS, 1);
            for (ptrdiff_t j = 0; j < rank && largest_part(x)[0] > 0; j += LANES) {
                double *to = l + (i * rank + j) * PARTS;
                const num term = numpy_load(working + (t * rank + j) * PARTS, rank - j);
                numpy_store(to, rank - j, nmadd(x, term, numpy_load(to, rank - j)));
            }
        }
    return true;
}

/* By the cheapest means that passes its verdict. Returns false if the slice needs the careful route. */
bool KERNEL(reduce)(const hsvd_batch *b, ptrdiff_t index, reduction *r, double *kept, double *working) {
    const ptrdiff_t m = b->m, n = b->n, indices = whole_vectors(m + n);
    double *l = carve(&kept, whole_vectors(m * smaller(m, n) * PARTS)), *signs = carve(&kept, indices);
    int64_t *rows = (int64_t *)carve(&kept, indices), *order = (int64_t *)carve(&kept, indices);
    double *scales = carve(&working, whole_vectors(KERNEL(scales_room)(m, n)));
    r->lower = (member){.index = index, .a = l, .signs = signs, .rows = rows, .vinv = l, .order = order};
    const bool even =
        KERNEL(choose_reduction)(b->request.thresholds, slice_of(b, index), m, n, scales) == HSVD_JLQ;
    if (!(even && by_jlq(b, r, scales, l, rows, kept, working)) &&
        !by_elimination(b, r, l, rows, kept, working))
        return false;
    KERNEL(jlq_signs)(&r->q, signs);
    return true;
}

/* The slice's Vinv, from that of its L. */
void KERNEL(expand)(const hsvd_batch *b, const reduction *r, double *working) {
    if (!b->vinv)
        return;
    const ptrdiff_t rank = r->q.rank, count = right_count(b);
    const hsvd_jlq_product p = {
        r->lower.vinv, rank, rank, rank, r->lower.order, b->vinv + r->lower.index * count * b->n * PARTS,
        count};
    if (r->q.isotropic)
        for (ptrdiff_t i = 0; i < count * b->n * PARTS; i++)
            p.out[i] = NAN;
    else
        for (ptrdiff_t first = 0; first < count; first += HSVD_UNDO_STRIPS * LANES)
            KERNEL(jlq_undo)(&r->q, &p, first, working);
}
