/* Cholesky's method for a positive definite H, by tiles. Nothing is scaled: no product exceeds the geometric
 * mean of two diagonal entries, and a NaN or an infinity anywhere ends in a pivot. */
#include "cholesky/tiles.h"

/* Strip v holds the columns of L up to its own panel. There, the diagonal is replaced by its reciprocals. */
INLINE ptrdiff_t strips_before(ptrdiff_t v) { return v * (v + 1) / 2 * LANES * PARTS * LANES; }
INLINE double *strip_of(const hsvd_unpivoted *f, ptrdiff_t v) { return f->strips + strips_before(v); }

void KERNEL(definite_start)(hsvd_unpivoted *f, hsvd_arena *scratch) {
    f->strips = hsvd_take(scratch, strips_before(vectors_in(f->c.n)));
}

INLINE void take_panel(const hsvd_unpivoted *f, ptrdiff_t v, int vectors, ptrdiff_t panel) {
    double *strips[ROW_VECTORS];
    unrolled_for (int t = 0; t < vectors; t++)
        strips[t] = strip_of(f, v + t);
    const double *own = strip_of(f, panel), *triangle = own + panel * LANES * PARTS * LANES;
    num sums[ROW_VECTORS][LANES];
    inner_products(strips, vectors, own, panel * LANES, sums);
    unrolled_for (int t = 0; t < vectors; t++) {
        num l[LANES];
        load_square(&f->c, f->source, v + t, panel, l);
        unrolled_for (int q = 0; q < LANES; q++) {
            unrolled_for (int m = 0; m < q; m++)
                sums[t][q] = nmadd_conj(l[m], nsplat(triangle + m * PARTS * LANES + q, LANES), sums[t][q]);
            l[q] = nscale(splat(triangle[q * PARTS * LANES + q]), nsub(l[q], sums[t][q]));
            packed_store(strips[t], panel * LANES + q, l[q]);
        }
        store_square(&f->c, v + t, panel, l);
    }
}

void KERNEL(definite_advance)(const hsvd_unpivoted *f, ptrdiff_t v, int vectors, ptrdiff_t from,
                              ptrdiff_t to) {
    for (ptrdiff_t panel = from; panel < to; panel++)
        if (vectors == ROW_VECTORS)
            take_panel(f, v, ROW_VECTORS, panel);
        else
            for (int t = 0; t < vectors; t++)
                take_panel(f, v + t, 1, panel);
}

bool KERNEL(definite_panel)(hsvd_unpivoted *f, ptrdiff_t v) {
    double *own = strip_of(f, v);
    num sums[ROW_VECTORS][LANES], l[LANES];
    inner_products(&own, 1, own, v * LANES, sums);
    load_diagonal_square(&f->c, f->source, v, l);
    for (int q = 0; q < LANES; q++) {
        for (int m = 0; m < q; m++)
            sums[0][q] = nmadd_conj(l[m], lane_of(&l[m], q), sums[0][q]);
        l[q] = nsub(l[q], sums[0][q]);
        const double pivot = l[q].re[q];
        if (!(pivot > 0 && pivot < INFINITY))
            return false;
        const vec root = splat(sqrt(pivot));
        l[q] = nchoose(from_lane(q + 1), ndiv(l[q], root), real(only(at_lane(q), root)));
        packed_store(own, v * LANES + q, nchoose(at_lane(q), real(1 / root), l[q]));
    }
    store_square(&f->c, v, v, l);
    return true;
}
