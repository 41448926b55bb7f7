/* Householder's QR of one matrix, by panels. */
#include "dense/panel.h"
#include "dense/reflectors.h"
#include "simd/scaling.h"

INLINE block x_of(const hsvd_qr *f) { return (block){f->x, f->x_stride, whole_vectors(f->m) / LANES}; }
INLINE block r_of(const hsvd_qr *f) { return (block){f->r, f->r_stride, whole_vectors(f->n) / LANES}; }

ptrdiff_t KERNEL(qr_scratch)(ptrdiff_t m, ptrdiff_t n) { return panel_scratch(m, n); }

/* Applies the reflectors from `first` up to `last` to the rows after them, up to `height`. */
static double apply_panel(const hsvd_qr *f, ptrdiff_t first, ptrdiff_t last, ptrdiff_t height,
                          bool backwards) {
    const block v = block_from(x_of(f), first, first / LANES);
    return KERNEL(apply_panel)(v, last - first, backwards, block_from(v, last - first, 0), height - last,
                               f->scratch, f->team);
}

/* Factors a panel, or after the last of those, forms one of Q. Returns the multiply-adds that this was worth,
 * or -1 at the end. */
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
    const ptrdiff_t first = (step < panels ? step : 2 * panels - 1 - step) * size,
                    last = smaller(first + size, f->n);
    if (step < panels) {
        make_reflectors(x, r_of(f), first, last, false);
        return apply_panel(f, first, last, f->n, false);
    }
    const double work = apply_panel(f, first, last, f->height, true);
    form_rows(x, first, last, last, false);
    return work;
}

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
