/* The attempt without pivoting for small matrices, one in each lane. They share their signs. */
#include "cholesky/attempts.h"

#include "cholesky/reflector.h"

/* Row i holds n entries of the triangle, and then X's + columns and its - columns. */
typedef struct {
    ptrdiff_t n, k;
    double *rows;
} lanes_of;

INLINE double *row_of(lanes_of z, ptrdiff_t i) { return z.rows + i * (z.n + z.k) * PARTS * LANES; }
INLINE double *columns_of(lanes_of z, ptrdiff_t i, ptrdiff_t first) {
    return row_of(z, i) + (z.n + first) * PARTS * LANES;
}

INLINE void load_triangles(lanes_of z, const hsvd_cholesky c[LANES]) {
    const double *from[LANES];
    unrolled_for (int lane = 0; lane < LANES; lane++)
        from[lane] = c[lane].a;
    for (ptrdiff_t i = 0; i < z.n; i++)
        for (ptrdiff_t j = 0; j <= i; j++) {
            const num a = c->a ? numpy_gather(from, c->upper ? j * z.n + i : i * z.n + j) : zero();
            packed_store(row_of(z, i), j, c->upper ? nconj(a) : a);
        }
}

INLINE void store_triangles(lanes_of z, const hsvd_cholesky c[LANES]) {
    const bool upper = c->upper;
    for (ptrdiff_t i = 0; i < z.n; i++)
        for (ptrdiff_t first = 0; first < z.n; first += LANES) {
            num line[LANES];
            unrolled_for (int q = 0; q < LANES; q++) {
                const ptrdiff_t row = upper ? first + q : i, column = upper ? i : first + q;
                line[q] = column <= row && row < z.n ? packed_load(row_of(z, row), column) : zero();
                line[q].im = upper ? 0 - line[q].im : line[q].im;
            }
            ntranspose(line);
            unrolled_for (int lane = 0; lane < LANES; lane++)
                numpy_store(c[lane].out + (i * z.n + first) * PARTS, z.n - first, line[lane]);
        }
}

INLINE num inner_product(const double *x, const double *y, ptrdiff_t length) {
    num even = zero(), odd = zero();
    for (ptrdiff_t m = 1; m < length; m += 2) {
        even = nmadd_conj(packed_load(x, m - 1), packed_load(y, m - 1), even);
        odd = nmadd_conj(packed_load(x, m), packed_load(y, m), odd);
    }
    return nadd(length % 2 ? nmadd_conj(packed_load(x, length - 1), packed_load(y, length - 1), even) : even,
                odd);
}

INLINE mask factor(lanes_of z) {
    mask sound = every_lane_if(true);
    for (ptrdiff_t j = 0; j < z.n; j++) {
        double *own = row_of(z, j);
        const vec pivot = packed_load(own, j).re - inner_product(own, own, j).re;
        sound &= less(splat(0), pivot) & less(pivot, splat(INFINITY));
        const vec root = vsqrt(pivot), inverse = 1 / root;
        packed_store(own, j, real(root));
        for (ptrdiff_t i = j + 1; i < z.n; i++) {
            double *row = row_of(z, i);
            packed_store(row, j, nscale(inverse, nsub(packed_load(row, j), inner_product(row, own, j))));
        }
    }
    return sound;
}

/* Loads X, and scales each row of [L, X] to about 1. Returns the count of + columns. */
INLINE ptrdiff_t load_x(lanes_of z, const hsvd_cholesky c[LANES], double *units, int64_t *columns) {
    ptrdiff_t plus = 0, last = z.k;
    for (ptrdiff_t m = 0; m < z.k; m++)
        columns[c->j[m] > 0 ? plus++ : --last] = m;
    const double *from[LANES];
    unrolled_for (int lane = 0; lane < LANES; lane++)
        from[lane] = c[lane].x;
    for (ptrdiff_t i = 0; i < z.n; i++) {
        double *row = row_of(z, i), *y = columns_of(z, i, 0);
        vec largest = splat(0);
        for (ptrdiff_t j = 0; j <= i; j++)
            largest = vmax(largest_part(packed_load(row, j)), largest);
        for (ptrdiff_t m = 0; m < z.k; m++) {
            const num x = numpy_gather(from, i * z.k + columns[m]);
            packed_store(y, m, x);
            largest = vmax(largest_part(x), largest);
        }
        store(units + i * LANES, binade(largest));
        const vec factor = inverse_of_binade(binade(largest));
        for (ptrdiff_t j = 0; j <= i; j++)
            packed_store(row, j, nscale(factor, packed_load(row, j)));
        for (ptrdiff_t m = 0; m < z.k; m++)
            packed_store(y, m, nscale(factor, packed_load(y, m)));
    }
    return plus;
}

/* A lane whose row has become faint, yet is not zero, is given up. */
INLINE mask reflect_column(lanes_of z, ptrdiff_t j, ptrdiff_t first, ptrdiff_t length, bool minus) {
    const double *y = columns_of(z, j, first);
    const vec l = packed_load(row_of(z, j), j).re, square = inner_product(y, y, length).re;
    const mask faint = less(madd(l, l, square), splat(FAINT_SQUARE));
    mask idle = faint & equal(l, splat(0));
    for (ptrdiff_t m = 0; m < length && any(idle); m++)
        idle &= equal(largest_part(packed_load(y, m)), splat(0));
    const reflector r = reflector_for(l, square, minus, idle);
    packed_store(row_of(z, j), j, real(r.length));
    for (ptrdiff_t i = j + 1; i < z.n; i++) {
        double *other = columns_of(z, i, first);
        const num a = packed_load(row_of(z, i), j);
        const num next = nmadd_real(r.gain * r.inverse, inner_product(other, y, length), nscale(r.keep, a));
        const num w = nscale(-r.inverse, nadd(a, next));
        packed_store(row_of(z, i), j, next);
        for (ptrdiff_t m = 0; m < length; m++)
            packed_store(other, m, nmadd(w, packed_load(y, m), packed_load(other, m)));
    }
    return r.exists & (idle | ~faint);
}

INLINE mask update(lanes_of z, const hsvd_cholesky c[LANES], hsvd_arena *scratch) {
    double *units = hsvd_take(scratch, z.n * LANES);
    const ptrdiff_t plus = load_x(z, c, units, HSVD_TAKE(scratch, int64_t, z.k));
    mask sound = every_lane_if(true);
    for (ptrdiff_t j = 0; j < z.n; j++) {
        const polar pivot = polar_form(packed_load(row_of(z, j), j));
        packed_store(row_of(z, j), j, real(pivot.modulus));
        for (ptrdiff_t i = j + 1; i < z.n; i++)
            packed_store(row_of(z, i), j, nmul(packed_load(row_of(z, i), j), nconj(pivot.phase)));
        if (plus > 0)
            sound &= reflect_column(z, j, 0, plus, false);
        if (plus < z.k)
            sound &= reflect_column(z, j, plus, z.k - plus, true);
        for (ptrdiff_t i = j; i < z.n; i++) {
            const num l = nscale(load(units + i * LANES), packed_load(row_of(z, i), j));
            packed_store(row_of(z, i), j, l);
            sound &= is_finite(l);
        }
    }
    return sound;
}

unsigned KERNEL(batched)(const hsvd_cholesky c[LANES], hsvd_arena *scratch) {
    HSVD_SCOPE(scratch);
    const lanes_of z = {c->n, c->k, hsvd_take(scratch, c->n * (c->n + c->k) * PARTS * LANES)};
    load_triangles(z, c);
    const mask sound = c->x ? update(z, c, scratch) : factor(z);
    store_triangles(z, c);
    return lane_bits(sound);
}
