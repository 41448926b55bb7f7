/* What the two attempts without pivoting share, for one matrix along the lanes.
 *
 * They go down the triangle by rows, so it is read once and written once. A tile is a few vectors of rows,
 * and a panel is the LANES columns whose pivots lie in one such vector. A tile takes the panels to its left
 * in turn, and then makes its own. Each vector of rows has a strip of nums in the scratch: its part of X, or
 * of L.
 */
#pragma once

#include "cholesky/cholesky.h"
#include "runtime/kernel.h"
#include "simd/num.h"

/* The attempt without pivoting. */
typedef struct {
    hsvd_cholesky c;
    const double *source; /* of the triangle in this pass over it */
    ptrdiff_t done;       /* vectors of rows, in this pass */
    bool failed;          /* a pivot does not exist */
    ptrdiff_t next[2];    /* where the search of J goes on, for + and for - */
    ptrdiff_t taken[2];   /* the columns of each sign in this pass */
    ptrdiff_t filled;     /* the zero pivots that this pass has made positive */
    int64_t *columns;     /* of X, for this pass */
    double *strips;
    struct panel_data *panels; /* of an update */
    bool saving;               /* it is the first pass of an update in place */
    double *squares;           /* of L, as it was */
    int64_t *saved;            /* their count in each vector of rows */
} hsvd_unpivoted;

/* LANES sums for each fit the registers, beside the operands of an update. */
#define ROW_VECTORS (COMPLEX ? 1 : LANES == 8 ? 2 : 3)

/* The lines of a square in memory are its rows, or if `upper` its columns. */
typedef struct {
    ptrdiff_t offset, lines, length;
} square_place;

INLINE square_place place_of(const hsvd_cholesky *c, ptrdiff_t v, ptrdiff_t panel) {
    const ptrdiff_t line = (c->upper ? panel : v) * LANES, start = (c->upper ? v : panel) * LANES;
    return (square_place){(line * c->n + start) * PARTS, c->n - line, c->n - start};
}

INLINE bool is_plain_square(const hsvd_cholesky *c, ptrdiff_t v) {
    return !COMPLEX && !c->upper && (v + 1) * LANES <= c->n;
}

/* The columns of a panel, in vector v of the rows. They are zero beyond the matrix, or if there is none. */
INLINE void load_square(const hsvd_cholesky *c, const double *a, ptrdiff_t v, ptrdiff_t panel,
                        num columns[LANES]) {
    const square_place at = place_of(c, v, panel);
    if (a && is_plain_square(c, v)) {
        vec x[LANES];
        load_columns(a + at.offset, c->n, x);
        unrolled_for (int i = 0; i < LANES; i++)
            columns[i] = real(x[i]);
        return;
    }
    num z[LANES];
    if (a && (v + 1) * LANES <= c->n)
        unrolled_for (int i = 0; i < LANES; i++)
            z[i] = numpy_load(a + at.offset + i * c->n * PARTS, LANES);
    else
        unrolled_for (int i = 0; i < LANES; i++)
            z[i] = a && i < at.lines ? numpy_load(a + at.offset + i * c->n * PARTS, at.length) : zero();
    if (!c->upper)
        ntranspose(z);
    unrolled_for (int i = 0; i < LANES; i++)
        columns[i] = c->upper ? nconj(z[i]) : z[i];
}

INLINE void store_square(const hsvd_cholesky *c, ptrdiff_t v, ptrdiff_t panel, const num columns[LANES]) {
    const square_place at = place_of(c, v, panel);
    const ptrdiff_t step = c->n * PARTS;
    double *to = c->out + at.offset;
    if (is_plain_square(c, v)) {
        vec x[LANES];
        unrolled_for (int i = 0; i < LANES; i++)
            x[i] = columns[i].re;
        store_columns(to, step, x);
        return;
    }
    num z[LANES];
    unrolled_for (int i = 0; i < LANES; i++)
        z[i] = c->upper ? (num){columns[i].re, 0 - columns[i].im} : columns[i];
    if (!c->upper)
        ntranspose(z);
    if ((v + 1) * LANES <= c->n)
        unrolled_for (int i = 0; i < LANES; i++)
            numpy_store(to + i * step, LANES, z[i]);
    else
        unrolled_for (int i = 0; i < LANES; i++)
            if (i < at.lines)
                numpy_store(to + i * step, at.length, z[i]);
}

/* The square on the diagonal: zeros above it, and ones on it beyond the matrix. */
INLINE void load_diagonal_square(const hsvd_cholesky *c, const double *a, ptrdiff_t v, num columns[LANES]) {
    load_square(c, a, v, v, columns);
    for (int q = 0; q < LANES; q++)
        columns[q] = v * LANES + q < c->n ? nchoose(from_lane(q), columns[q], zero())
                                          : nchoose(at_lane(q), one(), zero());
}

INLINE double *saved_square(const hsvd_unpivoted *f, ptrdiff_t v, ptrdiff_t panel) {
    return f->squares + (v * (v + 1) / 2 + panel) * LANES * PARTS * LANES;
}

INLINE void save_square(const hsvd_unpivoted *f, ptrdiff_t v, ptrdiff_t panel, const num columns[LANES]) {
    if (!f->saving)
        return;
    double *to = saved_square(f, v, panel);
    unrolled_for (int i = 0; i < LANES; i++)
        packed_store(to, i, columns[i]);
    f->saved[v] = panel + 1;
}

INLINE num lane_of(const num *z, int lane) {
    return (num){splat(z->re[lane]), splat(COMPLEX ? z->im[lane] : 0)};
}

/* The inner products of the rows in some strips with those in a panel's own strip. */
INLINE void inner_products(double *const strips[], int vectors, const double *own, ptrdiff_t length,
                           num sums[ROW_VECTORS][LANES]) {
    unrolled_for (int t = 0; t < vectors; t++)
        unrolled_for (int q = 0; q < LANES; q++)
            sums[t][q] = zero();
    for (ptrdiff_t m = 0; m < length; m++) {
        num rows[ROW_VECTORS];
        unrolled_for (int t = 0; t < vectors; t++)
            rows[t] = packed_load(strips[t], m);
        unrolled_for (int q = 0; q < LANES; q++) {
            const num other = nsplat(own + m * PARTS * LANES + q, LANES);
            unrolled_for (int t = 0; t < vectors; t++)
                sums[t][q] = nmadd_conj(rows[t], other, sums[t][q]);
        }
    }
}

/* Each kind has the same three kernels. The first takes its memory. The second takes so many vectors of rows,
 * from v on, through a range of panels. The third makes the panel of vector v, and returns false if a pivot
 * does not exist. */

/* definite.c */
void KERNEL(definite_start)(hsvd_unpivoted *, hsvd_arena *);
void KERNEL(definite_advance)(const hsvd_unpivoted *, ptrdiff_t v, int vectors, ptrdiff_t from, ptrdiff_t to);
bool KERNEL(definite_panel)(hsvd_unpivoted *, ptrdiff_t v);

/* update.c */
void KERNEL(update_start)(hsvd_unpivoted *, ptrdiff_t columns, hsvd_arena *);
void KERNEL(update_load)(const hsvd_unpivoted *, ptrdiff_t v);
void KERNEL(update_advance)(const hsvd_unpivoted *, ptrdiff_t v, int vectors, ptrdiff_t from, ptrdiff_t to);
bool KERNEL(update_panel)(hsvd_unpivoted *, ptrdiff_t v);
