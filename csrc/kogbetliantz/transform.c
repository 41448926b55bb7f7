/* Section 3: the 2×2 HSVDs of a multi-step, and their row and column transformations. */
#include "kogbetliantz/iterate.h"
#include "kogbetliantz/hsvd2.h"
#include "kogbetliantz/tables.h"

INLINE void set_coefficients(double *table, ptrdiff_t i, num self, num partner, int lane) {
    nstore_lane(table + table_index(i, SELF), 1, self, lane);
    nstore_lane(table + table_index(i, PARTNER), 1, partner, lane);
}

INLINE double *entry(const hsvd_iterate *it, ptrdiff_t row, ptrdiff_t column) {
    return it->columns + column * PARTS * it->ld + row;
}

INLINE int32_t in_strip(int32_t i) { return i * PARTS * LANES; }

/* Completes `order` with the indices that no pivot has blocked, and gives them the identity. */
void KERNEL(plan_idle)(const hsvd_iterate *it, const hsvd_multistep *step, const uint32_t *blocked) {
    ptrdiff_t next = 2 * step->pivots;
    for (int32_t i = 0; i < it->padded; i++)
        if (!blocked[i]) {
            step->order[next++] = i;
            step->partner[i] = in_strip(i);
            set_coefficients(step->left, i, one(), zero(), 0);
            set_coefficients(step->right, i, one(), zero(), 0);
            set_coefficients(step->block, i, nsplat(entry(it, i, i), it->ld), zero(), 0);
        }
}

/* Fills the tables for LANES pivots from `first` on. Returns how many are big steps (Algorithm 5.1). */
ptrdiff_t KERNEL(plan_pivots)(const hsvd_iterate *it, const hsvd_multistep *step, ptrdiff_t first) {
    const int count = (int)smaller(LANES, step->pivots - first);
    const int32_t *order = step->order + 2 * first;
    mat2 g = {0};
    vec j1 = {0}, j2 = {0};
    unrolled_for (int lane = 0; lane < LANES; lane++) {
        ptrdiff_t k = smaller(lane, count - 1), p = order[2 * k], q = order[2 * k + 1];
        nload_lane(&g.a11, lane, it->diagonal + p, it->ld);
        nload_lane(&g.a12, lane, entry(it, p, q), it->ld);
        nload_lane(&g.a21, lane, entry(it, q, p), it->ld);
        nload_lane(&g.a22, lane, it->diagonal + q, it->ld);
        j1[lane] = p < it->positive ? 1 : -1;
        j2[lane] = q < it->positive ? 1 : -1;
    }

    /* The weights have kept out each pair that is undefined, or unsafe and not to be clamped. */
    hsvd2 h = hsvd_of_2x2(g, j1, j2, splat(it->upsilon));
    mat2 block = {real(h.s1), zero(), zero(), real(h.s2)};
    if (any(~h.safe))
        block = mat2_choose(h.safe, block, mat2_product(mat2_product(h.uh, g), h.v));

    vec off_g = largest_off(g);
    vec off_u_or_v = vmax(largest_part(h.uh.a12), largest_part(h.v.a12));
    mask big = less(splat(0), vmin(off_g, off_u_or_v));

    ptrdiff_t big_steps = 0;
    for (int lane = 0; lane < count; lane++) {
        int32_t p = order[2 * lane], q = order[2 * lane + 1];
        step->partner[p] = in_strip(q);
        step->partner[q] = in_strip(p);
        set_coefficients(step->left, p, h.uh.a11, h.uh.a12, lane);
        set_coefficients(step->left, q, h.uh.a22, h.uh.a21, lane);
        set_coefficients(step->right, p, h.v.a11, h.v.a21, lane);
        set_coefficients(step->right, q, h.v.a22, h.v.a12, lane);
        set_coefficients(step->block, p, block.a11, block.a21, lane);
        set_coefficients(step->block, q, block.a22, block.a12, lane);
        big_steps += in_lane(big, lane);
    }
    return big_steps;
}

/* A two-sided transformation takes LANES rows through the cache once, in two halves. The first combines the
 * rows, and leaves them transposed in `strip`, where combining columns is vector work too. */
INLINE void combine_rows(double *const rows[LANES], const double *table, ptrdiff_t padded, ptrdiff_t ld,
                         double *strip) {
    for (ptrdiff_t j = 0; j < padded; j += LANES) {
        num tile[LANES];
        unrolled_for (int k = 0; k < LANES; k += 2) {
            num x = nload(rows[k] + j, ld), y = nload(rows[k + 1] + j, ld);
            tile[k] = combine(coefficient(table, k, SELF), x, coefficient(table, k, PARTNER), y);
            tile[k + 1] = combine(coefficient(table, k + 1, SELF), y, coefficient(table, k + 1, PARTNER), x);
        }
        ntranspose(tile);
        unrolled_for (int k = 0; k < LANES; k++)
            packed_store(strip, j + k, tile[k]);
    }
}

/* What the second half works on. */
enum { G_ALONE, G_AND_SQUARES, GRAM };

/* The second half. It may sum the squares of each row, times scale². For the Gram matrix, the table is
 * conjugated. This half reads only the cache, so it fetches the `next` rows meanwhile. */
INLINE vec combine_columns(const hsvd_iterate *it, const hsvd_multistep *step, double *const rows[LANES],
                           const double *strip, int what, double *const next[LANES]) {
    const ptrdiff_t padded = it->padded, ld = it->ld;
    const double *table = what == GRAM ? step->right : step->left;
    const int32_t *partner = step->partner;
    const vec scale = splat(it->scale);
    vec squares[2] = {splat(0), splat(0)};
    for (ptrdiff_t j = 0; j < padded; j += LANES) {
        num tile[LANES];
        unrolled_for (int k = 0; k < LANES; k++) {
            const num a = coefficient(table, j + k, SELF), b = coefficient(table, j + k, PARTNER);
            const num x = packed_load(strip, j + k), y = nload(strip + partner[j + k], LANES);
            tile[k] = what == GRAM ? combine(nconj(a), x, nconj(b), y) : combine(a, x, b, y);
            for (int part = 0; part < PARTS; part++)
                __builtin_prefetch(next[k] + part * ld + j, 1, 2);
            if (what == G_AND_SQUARES)
                squares[k % 2] = add_abs2(squares[k % 2], nscale(scale, tile[k]));
        }
        ntranspose(tile);
        unrolled_for (int k = 0; k < LANES; k++)
            nstore(rows[k] + j, ld, tile[k]);
    }
    return squares[0] + squares[1];
}

/* Applies a multi-step, from both sides, to the columns order[first], ..., order[first + LANES - 1] of G and
 * to the same rows of the Gram matrix. */
void KERNEL(transform)(const hsvd_iterate *it, const hsvd_multistep *step, ptrdiff_t first, double *strip) {
    const ptrdiff_t padded = it->padded, ld = it->ld;
    const int32_t *index = step->order + first;
    double *rows[LANES], *gram_rows[LANES], *next_rows[LANES], right[2 * PARTS * LANES];
    for (int k = 0; k < LANES; k++) {
        rows[k] = entry(it, 0, index[k]);
        next_rows[k] = entry(it, 0, step->order[smaller(first + LANES + k, padded - 1)]);
        gram_rows[k] = it->steered ? it->gram + index[k] * PARTS * ld : next_rows[k];
        set_coefficients(right, k, coefficient(step->right, index[k], SELF),
                         coefficient(step->right, index[k], PARTNER), 0);
    }

    combine_rows(rows, right, padded, ld, strip);
    for (int k = 0; k < LANES; k++) { /* the pivot blocks come from the 2×2 HSVDs, and stay out of the sums */
        nstore_lane(strip + in_strip(index[k]) + k, LANES, zero(), 0);
        nstore_lane(strip + step->partner[index[k]] + k, LANES, zero(), 0);
    }
    if (step->measure)
        store(step->squares + first, combine_columns(it, step, rows, strip, G_AND_SQUARES, gram_rows));
    else
        combine_columns(it, step, rows, strip, G_ALONE, gram_rows);
    for (int k = 0; k < LANES; k++) {
        const ptrdiff_t j = index[k];
        nstore_lane(rows[k] + step->partner[j] / in_strip(1), ld, coefficient(step->block, j, PARTNER), 0);
        nstore_lane(rows[k] + j, ld, coefficient(step->block, j, SELF), 0);
    }

    if (it->steered) {
        combine_rows(gram_rows, right, padded, ld, strip);
        combine_columns(it, step, gram_rows, strip, GRAM, next_rows);
    }
}

/* Renews what the weights need to know of each column. Threads would fight over these cache lines. */
void KERNEL(conclude)(hsvd_iterate *it, const hsvd_multistep *step) {
    for (ptrdiff_t k = 0; k < it->padded && step->measure; k++) {
        const num left_over = nscale(splat(it->scale), coefficient(step->block, step->order[k], PARTNER));
        it->off_squares[step->order[k]] = step->squares[k] + abs2(left_over)[0];
    }
    for (ptrdiff_t j = 0; j < it->padded; j++)
        nstore_lane(it->diagonal + j, it->ld, coefficient(step->block, j, SELF), 0);
    mask faint = every_lane_if(false);
    for (ptrdiff_t j = 0; j < it->padded; j += LANES) {
        const num scaled = nscale(splat(it->scale), nload(it->diagonal + j, it->ld));
        nstore(it->scaled_diagonal + j, it->ld, scaled);
        store(it->diagonal_squares + j, abs2(scaled));
        store(it->negligible + j, DBL_EPSILON / 2 * largest_part(scaled));
        faint |= less(abs2(scaled), splat(HSVD_LEAST_SQUARE)) & before_lane(it->n - j);
    }
    it->faint = any(faint);
}
