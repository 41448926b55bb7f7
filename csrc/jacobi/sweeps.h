/* Implicit Jacobi (Dopico, Koev and Molera): plane rotations make the rows of W J-orthogonal.
 *
 * One source serves two layouts. If `batched`, each lane is a matrix and each vector an entry.
 * Otherwise there is one matrix, and its rows run along the lanes. */
#pragma once

#include "dense/block.h"
#include "analysis/tolerances.h"

/* The noise of a row into which any other may have been mixed: above every square. */
#define MIXED 0x1p1020

typedef struct {
    ptrdiff_t rows;
    block w, uh;      /* U* takes the same rotations. Its span is 0 if nobody wants it. */
    double *j;        /* a row of signs */
    double *diagonal; /* cells: w_i J w_i* */
    double *norm;     /* cells: |w_i| at the start of the sweep */
    double *noise;    /* cells: the squared size of the rows that have been mixed into w_i */
    double *pair[8];  /* cells, one for each pair of a round: see the enum in run_round */
    double tolerance;
} sweeper;

/* A set of pairs p < q: byte p / LANES of row q has a bit for each lane. */
typedef struct {
    uint8_t *bytes;
    ptrdiff_t stride;
} pair_set;

INLINE double *row_of(const sweeper *z, ptrdiff_t i) { return block_row(z->w, i); }
INLINE double *uh_row(const sweeper *z, ptrdiff_t i) { return block_row(z->uh, i); }

/* x J y*, or x y* if j is NULL. */
INLINE num inner_product(const double *x, const double *y, const double *j, ptrdiff_t width, bool batched) {
    num sum[2] = {0};
    for (ptrdiff_t i = 0; i < width; i += 2)
        unrolled_for (int k = 0; k < 2; k++)
            if (i + k < width) {
                num term = packed_load(x, i + k);
                sum[k] = nmadd(j ? nscale(load(j + (i + k) * LANES), term) : term,
                               nconj(packed_load(y, i + k)), sum[k]);
            }
    num z = nadd(sum[0], sum[1]);
    return batched ? z : nsum_lanes(z);
}

/* Two sums halve both the wait for each, and the error that equal terms pile up. */
INLINE void measure(const sweeper *z, bool batched) {
    for (ptrdiff_t i = 0; i < z->rows; i++) {
        vec squares[2] = {0}, j_squares[2] = {0};
        for (ptrdiff_t k = 0; k < z->w.span; k += 2)
            unrolled_for (int t = 0; t < 2; t++)
                if (k + t < z->w.span) {
                    const vec square = abs2(packed_load(row_of(z, i), k + t));
                    squares[t] += square;
                    j_squares[t] = madd(load(z->j + (k + t) * LANES), square, j_squares[t]);
                }
        set_cell(z->diagonal, i, total(j_squares[0] + j_squares[1], batched), batched);
        set_cell(z->norm, i, vsqrt(total(squares[0] + squares[1], batched)), batched);
    }
}

/* The pairs are visited row by row, which takes graded rows in the order of Gram-Schmidt. Those with one sum
 * p + q are disjoint, and are a round. The sums below `rows` are the head of a sweep, and the others are its
 * tail, which shares its rounds with the head of the next. */
typedef struct {
    ptrdiff_t sum, heads, tails;
} pairing;

INLINE pairing pairing_of(ptrdiff_t rows, ptrdiff_t round, bool with_tail) {
    return (pairing){round, (round + 1) / 2, with_tail ? (rows - 1 - round) / 2 : 0};
}

INLINE void pair_of(ptrdiff_t rows, pairing round, ptrdiff_t k, ptrdiff_t *p, ptrdiff_t *q) {
    const bool head = k < round.heads;
    *p = head ? k : round.sum + 1 + k - round.heads;
    *q = round.sum + (head ? 0 : rows) - *p;
}

/* The rotation [c s; -conj(s) c] that diagonalises [gap a; conj(a) 0], and the rise of the first diagonal
 * entry. It is kept as c - 1, whose rounding error is relative: a rounded c would stretch every row alike. */
typedef struct {
    vec cos_minus_1, rise;
    num sin;
} plane;

INLINE plane plane_rotation(num a, vec gap, mask wanted) {
    if (!any(wanted & ~less(largest_part(a), HSVD_TINY_ANGLE * vabs(gap)))) {
        const num sin = nchoose(wanted, ndiv(a, gap), zero());
        return (plane){-0.5 * abs2(sin), real_dot(sin, a), sin};
    }
    vec unit = binade(vmax(vabs(gap), largest_part(a))), inverse = inverse_of_binade(unit);
    a = nchoose(wanted, nscale(inverse, a), zero());
    vec half = choose(wanted, 0.5 * inverse * gap, splat(1));
    /* tan = a / d and sec = h / d, where h² = d² + |a|². */
    vec d = vabs(half) + vsqrt(madd(half, half, abs2(a))), h = vsqrt(madd(d, d, abs2(a)));
    vec common = 1 / (d * h * (h + d));
    vec sin_over_a = times_sign(common * d * (h + d), half),
        tan_over_a = times_sign(common * h * (h + d), half);
    return (plane){-abs2(a) * d * common, abs2(a) * tan_over_a * unit, nscale(sin_over_a, a)};
}

INLINE void rotate(block x, ptrdiff_t p, ptrdiff_t q, vec cos_minus_1, num sin) {
    double *row_p = block_row(x, p), *row_q = block_row(x, q);
    for (ptrdiff_t i = 0; i < x.span; i++) {
        const num a = packed_load(row_p, i), b = packed_load(row_q, i);
        packed_store(row_p, i, nmadd(sin, b, nmadd_real(cos_minus_1, a, a)));
        packed_store(row_q, i, nmadd(nneg(nconj(sin)), a, nmadd_real(cos_minus_1, b, b)));
    }
}

/* One round of disjoint pairs, in three stages so that their latencies overlap. If there are `marks`, it
 * looks only at the pairs whose bit is set. Returns each matrix's count of rotations. */
INLINE vec run_round(const sweeper *z, pairing round, const uint64_t *marks, bool batched) {
    enum { RE, IM, GAP, LIMIT, COS, RISE, TURNED, PLACE };
    double *const *pair = z->pair;
    ptrdiff_t p, q, pairs = 0;
    for (ptrdiff_t place = 0; place < round.heads + round.tails; place++) {
        if (marks && !(marks[place / 64] >> place % 64 & 1)) {
            place |= marks[place / 64] >> place % 64 ? 0 : 63;
            continue;
        }
        pair_of(z->rows, round, place, &p, &q);
        const ptrdiff_t k = pairs++;
        if (!batched)
            pair[PLACE][k] = (double)place;
        num a = inner_product(row_of(z, p), row_of(z, q), z->j, z->w.span, batched);
        set_cell(pair[RE], k, a.re, batched);
        if (COMPLEX)
            set_cell(pair[IM], k, a.im, batched);
        set_cell(pair[GAP], k, cell(z->diagonal, p, batched) - cell(z->diagonal, q, batched), batched);
        set_cell(pair[LIMIT], k, z->tolerance * cell(z->norm, p, batched) * cell(z->norm, q, batched),
                 batched);
    }

    for (ptrdiff_t k = 0; k < pairs * cell_width(batched); k += LANES) {
        num a = nload(pair[RE] + k, pair[IM] - pair[RE]);
        mask wanted = less(load(pair[LIMIT] + k), largest_part(a));
        if (!batched)
            wanted &= before_lane(pairs - k);
        store(pair[TURNED] + k, only(wanted, splat(1)));
        if (any(wanted)) {
            plane r = plane_rotation(a, load(pair[GAP] + k), wanted);
            nstore(pair[RE] + k, pair[IM] - pair[RE], r.sin);
            store(pair[COS] + k, r.cos_minus_1);
            store(pair[RISE] + k, r.rise);
        }
    }

    vec rotations = splat(0);
    for (ptrdiff_t k = 0; k < pairs; k++) {
        if (!any(less(splat(0), cell(pair[TURNED], k, batched))))
            continue;
        rotations += cell(pair[TURNED], k, batched);
        pair_of(z->rows, round, batched ? k : (ptrdiff_t)pair[PLACE][k], &p, &q);
        const vec shrink = cell(pair[COS], k, batched), rise = cell(pair[RISE], k, batched);
        const num sin = {cell(pair[RE], k, batched), COMPLEX ? cell(pair[IM], k, batched) : splat(0)};
        rotate(z->w, p, q, shrink, sin);
        rotate(z->uh, p, q, shrink, sin);
        vec of_p = cell(z->noise, p, batched), of_q = cell(z->noise, q, batched),
            moved = abs2(sin) * (of_q - of_p);
        set_cell(z->noise, p, of_p + moved, batched);
        set_cell(z->noise, q, of_q - moved, batched);
        set_cell(z->diagonal, p, cell(z->diagonal, p, batched) + rise, batched);
        set_cell(z->diagonal, q, cell(z->diagonal, q, batched) - rise, batched);
    }
    return rotations;
}

/* A sweeper for the rows from `first` up to `last` of one matrix. */
INLINE sweeper some_rows(sweeper z, ptrdiff_t first, ptrdiff_t last) {
    z.w = block_from(z.w, first, 0);
    z.uh = z.uh.span ? block_from(z.uh, first, 0) : z.uh;
    z.rows = last - first;
    z.diagonal += first;
    z.norm += first;
    z.noise += first;
    return z;
}

/* For so many rows of W, with n columns. Its signs and its cells are zero. */
INLINE sweeper new_sweeper(hsvd_arena *arena, block w, block uh, ptrdiff_t rows, ptrdiff_t n, bool batched) {
    sweeper z = {rows, w, uh, hsvd_take_zeros(arena, w.span * LANES),
                 .tolerance = hsvd_orthogonality_tolerance(n)};
    const ptrdiff_t length = whole_vectors(rows * cell_width(batched));
    const block cells = {hsvd_take_zeros(arena, 11 * length), length, 0};
    z.diagonal = block_row(cells, 0);
    z.norm = block_row(cells, 1);
    z.noise = block_row(cells, 2);
    for (int k = 0; k < 8; k++)
        z.pair[k] = block_row(cells, 3 + k);
    return z;
}

/* Where entry `column` of a row of nums lies, for the matrix in `lane`. */
INLINE ptrdiff_t entry_offset(ptrdiff_t column, int lane, bool batched) {
    return batched ? column * PARTS * LANES + lane : offset_along(column);
}
