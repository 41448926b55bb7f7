/* Householder's QR of one matrix by panels. With the panel's reflectors as the rows of V, their product is
 * I + V* T V, and that is applied to the other rows by matrix products. */
#include <string.h>

#include "dense/reflectors.h"
#include "simd/scaling.h"

/* From this order on, the passes over the matrix cost more than wider panels do. */
#define WIDE_ORDER 320
#define MOST_PANEL (2 * STRIP_COLUMNS)

/* Rows that stay in the cache between their two products, and that a thread takes at once. */
#define ROWS_OF_DEAL 8

INLINE ptrdiff_t panel_of(ptrdiff_t n) { return n < WIDE_ORDER ? STRIP_COLUMNS : MOST_PANEL; }
INLINE block x_of(const hsvd_qr *f) { return (block){f->x, f->x_stride, whole_vectors(f->m) / LANES}; }
INLINE block r_of(const hsvd_qr *f) { return (block){f->r, f->r_stride, whole_vectors(f->n) / LANES}; }

ptrdiff_t KERNEL(qr_scratch)(ptrdiff_t m, ptrdiff_t n) {
    const ptrdiff_t panel = whole_vectors(smaller(panel_of(n), n));
    return (whole_vectors(m) + 2 * panel) * panel * PARTS;
}

typedef struct {
    block v, adjoint, t, others;
    ptrdiff_t count, rows; /* of V, and of the others */
} panel;

static void apply_part(void *job, ptrdiff_t index, ptrdiff_t count) {
    const panel *p = job;
    double room[2][ROWS_OF_DEAL * MOST_PANEL * PARTS];
    const block along = {room[0], p->t.stride, p->t.span}, factors = {room[1], p->t.stride, p->t.span};
    for (ptrdiff_t i = index * ROWS_OF_DEAL; i < p->rows; i += count * ROWS_OF_DEAL) {
        const block y = block_from(p->others, i, 0);
        const ptrdiff_t rows = smaller(ROWS_OF_DEAL, p->rows - i);
        KERNEL(multiply)(along, rows, y, y.span * LANES, p->adjoint, false);
        KERNEL(multiply)(factors, rows, along, p->count, p->t, false);
        KERNEL(multiply)(y, rows, factors, p->count, p->v, true);
    }
}

/* Applies the reflectors from `first` up to `last`, in that order or backwards, to the rows after them up to
 * `height`. Returns the multiply-adds that this was worth. */
static double apply_panel(const hsvd_qr *f, ptrdiff_t first, ptrdiff_t last, ptrdiff_t height, bool backwards) {
    const ptrdiff_t count = last - first, span = whole_vectors(count) / LANES, stride = span * PARTS * LANES;
    const block v = block_from(x_of(f), first, first / LANES);
    const double work = 2.0 * (double)(height - first) * (double)(count * v.span * LANES) * PARTS * PARTS;
    if (height <= last)
        return work;
    double *scratch = f->scratch;
    const block gram = {carve(&scratch, count * stride), stride, span}, t = {carve(&scratch, count * stride), stride, span};
    panel p = {v, {scratch, stride, span}, t, block_from(v, count, 0), count, height - last};
    KERNEL(adjoint_of_rows)(v, count, NULL, p.adjoint);
    KERNEL(multiply)(gram, count, v, v.span * LANES, p.adjoint, false);

    /* Row i of T is -e_i, less the rows of the reflectors that act after it, times their overlaps. */
    memset(t.data, 0, (size_t)(count * stride) * sizeof(double));
    for (ptrdiff_t done = 0; done < count; done++) {
        const ptrdiff_t i = backwards ? done : count - 1 - done;
        for (ptrdiff_t k = 0; k < span; k++) {
            num sum = real(only(equal(lane_index(), splat((double)(i - k * LANES))), splat(1)));
            for (ptrdiff_t j = backwards ? 0 : i + 1; j < (backwards ? i : count); j++)
                sum = nmadd(element(block_row(gram, i), j), packed_load(block_row(t, j), k), sum);
            packed_store(block_row(t, i), k, nneg(sum));
        }
    }
    hsvd_share(f->team, apply_part, &p, work);
    return work;
}

/* Factors a panel, or after the last of those, forms one of Q. Returns the multiply-adds that this was worth, or
 * -1 at the end. */
double KERNEL(qr_step)(hsvd_qr *f) {
    const ptrdiff_t size = panel_of(f->n), panels = (f->n + size - 1) / size, step = f->steps++;
    const block x = x_of(f);
    if (step == 0) {
        normalise_rows(x, r_of(f), f->n, false);
        for (ptrdiff_t i = f->n; i < f->height; i++)
            set_element(block_row(x, i), i, one());
    }
    if (step >= (f->height ? 2 : 1) * panels)
        return -1;
    const ptrdiff_t first = (step < panels ? step : 2 * panels - 1 - step) * size, last = smaller(first + size, f->n);
    if (step < panels) {
        make_reflectors(x, r_of(f), first, last, false);
        return apply_panel(f, first, last, f->n, false);
    }
    const double work = apply_panel(f, first, last, f->height, true);
    form_rows(x, first, last, last, false);
    return work;
}

/* The doubles between the rows of x or r, for rows of n numbers. */
ptrdiff_t KERNEL(qr_stride)(ptrdiff_t n) { return block_stride(n); }

/* Fills x with the columns of 2^shift G in the given order. G is in NumPy's layout. */
void KERNEL(qr_load)(const hsvd_qr *f, const double *g, const int64_t *order, int shift) {
    enum { ROWS_TOGETHER = 32 };
    const scaling by = scaling_by(splat(shift));
    for (ptrdiff_t top = 0; top < f->m; top += ROWS_TOGETHER)
        for (ptrdiff_t j = 0; j < f->n; j++)
            for (ptrdiff_t i = top; i < smaller(top + ROWS_TOGETHER, f->m); i += LANES) {
                num z = zero();
                unrolled_for (int lane = 0; lane < LANES; lane++)
                    if (i + lane < f->m)
                        nload_lane(&z, lane, g + ((i + lane) * f->n + order[j]) * PARTS, 1);
                packed_store(block_row(x_of(f), j), i / LANES, scaled(nconj(z), by));
            }
}

/* In the end: puts each row in NumPy's layout, where it lies. Then x is the transpose of Q. */
void KERNEL(qr_unload)(const hsvd_qr *f) {
    for (int of_q = 0; of_q < 2 && COMPLEX; of_q++) {
        const block x = of_q ? x_of(f) : r_of(f);
        for (ptrdiff_t i = 0; i < (of_q ? f->height : f->n); i++)
            for (ptrdiff_t k = 0; k < x.span; k++) {
                const num z = packed_load(block_row(x, i), k);
                numpy_store(block_row(x, i) + k * PARTS * LANES, LANES, of_q ? nconj(z) : z);
            }
    }
}
