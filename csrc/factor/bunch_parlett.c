/* Bunch-Parlett with complete pivoting, with the Schur complements in double-double. Entries are compared by
 * their larger component, and nothing is squared before it is divided, so any finite H is in range. */
#include <string.h>

#include "runtime/kernels.h"
#include "simd/twofold.h"

/* H's largest entry is scaled to here: the low words of small entries stay normal, with 2^24 to grow. */
#define TOP_EXPONENT 1000

/* A bound, with room, on the error that one step adds to h_ij, relative to the terms that it subtracts. */
#define STEP_ERROR 0x1p-101

/* Rows that a thread takes at once. */
#define ROWS_OF_DEAL 16

INLINE double *triangle_row(const hsvd_ldl *f, ptrdiff_t i) { return f->triangle + i * f->stride; }
INLINE double *new_column(const hsvd_ldl *f, int k) { return f->columns + k * f->stride; }

/* One vector more than a row needs keeps rows from sharing cache sets. */
INLINE ptrdiff_t ldl_stride(ptrdiff_t n) { return whole_vectors(n) / LANES * TWOFOLD + LANES; }
ptrdiff_t KERNEL(ldl_scratch)(ptrdiff_t n) { return (n + 2) * ldl_stride(n) + 4 * whole_vectors(n); }

/* Starts on the Hermitian part of h + h_low, both n×n in NumPy's layout. h_low may be NULL. */
void KERNEL(ldl_start)(hsvd_ldl *f, const double *h, const double *h_low, ptrdiff_t n, double *g, double *j,
                       double *scratch) {
    const ptrdiff_t padded = whole_vectors(n);
    *f = (hsvd_ldl){.n = n, .live = n, .stride = ldl_stride(n), .triangle = scratch, .g = g, .j = j};
    f->columns = triangle_row(f, n);
    f->diagonal = triangle_row(f, n + 2);
    f->largest = f->diagonal + padded;
    f->mass = f->largest + padded;
    f->row_at = (int64_t *)(f->mass + padded);
    memset(f->columns, 0, (size_t)(2 * f->stride + 3 * padded) * sizeof(double));

    const double largest = fmax(KERNEL(largest_double)(h, n * n * PARTS), 0x1p-1074);
    f->shift = floor((TOP_EXPONENT - exponent(splat(largest))[0]) / 2);
    const vec half = splat(2 * f->shift - 1);

    for (ptrdiff_t i = 0; i < n; i++) {
        f->row_at[i] = i;
        for (ptrdiff_t first = 0; first <= i; first += LANES) {
            twofold lower = {0}, upper = {0};
            for (int lane = 0; lane < smaller(LANES, i + 1 - first); lane++) {
                const ptrdiff_t at = (i * n + first + lane) * PARTS,
                                mirror = ((first + lane) * n + i) * PARTS;
                nload_lane(&lower.hi, lane, h + at, 1);
                nload_lane(&upper.hi, lane, h + mirror, 1);
                if (h_low) {
                    nload_lane(&lower.lo, lane, h_low + at, 1);
                    nload_lane(&upper.lo, lane, h_low + mirror, 1);
                }
            }
            twofold sum = {nscale_by(lower.hi, half), nscale_by(nadd(lower.lo, nconj(upper.lo)), half)};
            num other = nscale_by(nconj(upper.hi), half);
            add_exactly(&sum.hi.re, &sum.lo.re, other.re);
            add_exactly(&sum.hi.im, &sum.lo.im, other.im);
            tstore(triangle_row(f, i), first, normalised(sum));
        }
    }
}

INLINE void update_row(const hsvd_ldl *f, ptrdiff_t i, int count) {
    double *row = triangle_row(f, i);
    const double *columns[2] = {new_column(f, 0), new_column(f, 1)};
    twofold factor[2];
    for (int k = 0; k < count; k++)
        factor[k] = ttimes_sign(-f->j[f->rank - count + k], tsplat(columns[k], i));

    vec largest = splat(0), size = splat(0);
    ptrdiff_t first = 0;
    for (; first <= i; first += LANES) {
        twofold h = tload(row, first);
        for (int k = 0; k < count; k++)
            h = tmadd(factor[k], tconj(tload(columns[k], first)), h);
        h = normalised(h);
        tstore(row, first, h);
        largest = vmax(largest, size);
        size = largest_part(h.hi);
    }
    f->largest[i] =
        max_lanes(vmax(largest, only(less(lane_index(), splat((double)(i + LANES - first))), size)));
    f->diagonal[i] = row[toffset(i)];
    if (COMPLEX) /* rounding leaves an imaginary part, which the search for a pivot would not see */
        tset(row, i, (twofold){real(tsplat(row, i).hi.re), real(tsplat(row, i).lo.re)});
}

/* Subtracts the new columns' outer products from rows [first, last), and finds each row's largest entry. */
static void update_rows(const hsvd_ldl *f, ptrdiff_t first, ptrdiff_t last) {
    for (ptrdiff_t i = first; i < last; i++)
        if (f->count == 2)
            update_row(f, i, 2);
        else if (f->count == 1)
            update_row(f, i, 1);
        else
            update_row(f, i, 0);
}

INLINE double size_at(const hsvd_ldl *f, ptrdiff_t i, ptrdiff_t j) {
    return largest_part(tsplat(triangle_row(f, i), j).hi)[0];
}

INLINE bool is_noise(const hsvd_ldl *f, ptrdiff_t i, ptrdiff_t j, double size) {
    return size <= STEP_ERROR * (double)f->n * sqrt(f->mass[i]) * sqrt(f->mass[j]);
}

/* Clears each entry that rounding alone could have made, so that a singular H gets exact zeros. */
static void clear_noise(hsvd_ldl *f) {
    for (ptrdiff_t i = 0; i < f->live; i++)
        for (ptrdiff_t j = 0; j <= i; j++)
            if (is_noise(f, i, j, size_at(f, i, j)))
                tset(triangle_row(f, i), j, (twofold){0});
    f->count = 0;
    update_rows(f, 0, f->live);
}

/* The pivot (p, q) with p >= q, equal for a 1×1 pivot. Returns its size. */
static double find_pivot(const hsvd_ldl *f, ptrdiff_t *p, ptrdiff_t *q) {
    ptrdiff_t on = 0, off = 0;
    for (ptrdiff_t i = 1; i < f->live; i++) {
        on = fabs(f->diagonal[i]) > fabs(f->diagonal[on]) ? i : on;
        off = f->largest[i] > f->largest[off] ? i : off;
    }
    *p = *q = on;
    if (fabs(f->diagonal[on]) >= HSVD_PIVOT_ALPHA * f->largest[off])
        return fabs(f->diagonal[on]);
    for (*p = off, *q = 0; *q < off - 1 && size_at(f, off, *q) != f->largest[off];)
        ++*q;
    return f->largest[off];
}

INLINE twofold entry_at(const hsvd_ldl *f, ptrdiff_t i, ptrdiff_t j) {
    return i >= j ? tsplat(triangle_row(f, i), j) : tconj(tsplat(triangle_row(f, j), i));
}

static void read_column(const hsvd_ldl *f, ptrdiff_t p, double *column) {
    for (ptrdiff_t i = 0; i < f->live; i++)
        tset(column, i, entry_at(f, i, p));
}

/* to += factor from. */
static void add_column(const hsvd_ldl *f, double *to, twofold factor, const double *from) {
    for (ptrdiff_t i = 0; i < f->live; i += LANES)
        tstore(to, i, normalised(tmadd(factor, tload(from, i), tload(to, i))));
}

/* Divides a column by the root of its pivot, and writes it to G: its only rounding to double. */
static void emit_column(hsvd_ldl *f, double *column, twofold pivot) {
    const twofold factor = inverse_root(pivot);
    for (ptrdiff_t i = 0; i < f->live; i += LANES) {
        twofold g = normalised(tmadd(factor, tload(column, i), (twofold){0}));
        mask live = less(lane_index(), splat((double)(f->live - i)));
        g = (twofold){nchoose(live, g.hi, zero()), nchoose(live, g.lo, zero())};
        tstore(column, i, g);
        store(f->mass + i, add_abs2(load(f->mass + i), g.hi));
        num unscaled = nscale_by(g.hi, splat(-f->shift));
        for (int lane = 0; lane < smaller(LANES, f->live - i); lane++)
            nstore_lane(f->g + (f->row_at[i + lane] * f->n + f->rank) * PARTS, 1, unscaled, lane);
    }
    f->j[f->rank++] = copysign(1, pivot.hi.re[0]);
}

/* The last live row and column move to place p. */
static void vacate(hsvd_ldl *f, ptrdiff_t p) {
    const ptrdiff_t last = --f->live;
    const double *from = triangle_row(f, last);
    if (p == last)
        return;
    for (ptrdiff_t j = 0; j < p; j += LANES)
        tstore(triangle_row(f, p), j, tload(from, j));
    tset(triangle_row(f, p), p, tsplat(from, last));
    for (ptrdiff_t i = p + 1; i < last; i++)
        tset(triangle_row(f, i), p, tconj(tsplat(from, i)));
    for (int k = 0; k < f->count; k++)
        tset(new_column(f, k), p, tsplat(new_column(f, k), last));
    f->mass[p] = f->mass[last];
    f->row_at[p] = f->row_at[last];
}

/* After an update: takes the next pivot. Returns false when nothing is left of H.
 *
 * A 2×2 pivot is two rank-one steps, which need no rotation in double-double: one along t = e_p + τ e_q,
 * with the phase τ that makes |t* H t| greatest, and one along e_q in what that leaves. */
static bool take_pivot(hsvd_ldl *f) {
    if (f->live == 0)
        return false;
    ptrdiff_t p, q;
    double size = find_pivot(f, &p, &q);
    if (size > 0 && is_noise(f, p, q, size)) {
        clear_noise(f);
        size = find_pivot(f, &p, &q);
    }
    if (size == 0)
        return false;

    double *first = new_column(f, 0), *second = new_column(f, 1);
    read_column(f, p, first);
    f->count = p == q ? 1 : 2;
    if (p == q) {
        emit_column(f, first, tsplat(first, p));
        vacate(f, p);
        return true;
    }
    read_column(f, q, second);
    const vec sign = splat(copysign(1, f->diagonal[p] + f->diagonal[q]));
    const twofold tau = {nscale(sign, polar_form(tsplat(first, q).hi).phase), zero()};
    add_column(f, first, tau, second);
    emit_column(f, first, normalised(tmadd(tconj(tau), tsplat(first, q), tsplat(first, p))));
    add_column(f, second, ttimes_sign(-f->j[f->rank - 1], tconj(tsplat(first, q))), first);
    emit_column(f, second, tsplat(second, q));
    vacate(f, p);
    vacate(f, q);
    return true;
}

/* A fixed deal keeps each row in the cache of one core. */
static void update_part(void *job, ptrdiff_t index, ptrdiff_t count) {
    const hsvd_ldl *f = job;
    for (ptrdiff_t first = index * ROWS_OF_DEAL; first < f->live; first += count * ROWS_OF_DEAL)
        update_rows(f, first, smaller(first + ROWS_OF_DEAL, f->live));
}

/* An update and a pivot. Returns the multiply-adds that they were worth, or -1 when nothing is left of H. */
double KERNEL(ldl_step)(hsvd_ldl *f) {
    const double work = 0.5 * (double)f->live * (double)f->live * PARTS * HSVD_LDL_WORK;
    hsvd_share(f->team, update_part, f, work);
    return take_pivot(f) ? work : -1;
}
