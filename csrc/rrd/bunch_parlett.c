/* Bunch-Parlett with complete pivoting, with the Schur complements in double-double. Entries are compared by
 * their larger component, and nothing is squared before it is divided, so any finite H is in range.
 *
 * The mass of an entry that is not tracked is taken from those of its row and column. That bound is sharp for
 * a dense H. Where it is too coarse, the factorisation ends as swamped, and a tracked one follows.
 */
#include "rrd/bunch_parlett.h"
#include "dense/slices.h"
#include "analysis/condition.h"
#include "precision/exact.h"
#include "rrd/entries.h"

/* A generous bound on the error that one step adds to h_ij, relative to its mass. */
#define STEP_ERROR (8 * ROUNDING)

/* H's own entry accounts for a mass of so many times its size: the noise is then a millionth of its ε. */
#define EXPLAINED 0x1p32

/* Rows that a thread takes at once. */
#define ROWS_OF_DEAL 16

/* The Schur complement is the leading `live` rows of a lower triangle. Pivots leave by its last place. */
typedef struct {
    ptrdiff_t n;
    const double *h, *h_low; /* the Hermitian part of their sum is factored; h_low may be NULL */
    bool tracked;            /* noise is judged entry by entry, which takes twice as long as by rows */

    double *g, *j; /* the results; all are in NumPy's layout */

    bool swamped; /* noise has overtaken a pivot, and G is unfinished */
    ptrdiff_t live, rank, stride;
    double *triangle;
    double *columns; /* by place: `count` pairs, whose outer products are yet to be added */
    int count;
    double *diagonal, *largest; /* by place: h_ii, and the largest |h_ij| with j < i */
    bool *unchanged;            /* by place: the row needs no update, as is common in a sparse H */
    double *mass;               /* by place: the row's heaviest if tracked, and otherwise Σ |g_ik|² so far */
    double heaviest;            /* of those */
    double unexplained;         /* a bound on the masses that H's own entries are not known to account for */
    double magnified;           /* the most by which such a mass has exceeded a pivot, if it is not tracked */
    int64_t *row_at;            /* by place: the row of the input */
    int64_t *row_order;         /* the rows of the pivots */
    double shift;               /* H has been scaled by 4^shift */
} hsvd_ldl;

enum { MULTIPLIERS, PIVOT_COLUMN };

INLINE double *triangle_row(const hsvd_ldl *f, ptrdiff_t i) { return f->triangle + i * f->stride; }
INLINE double *new_column(const hsvd_ldl *f, int k, int kind) {
    return f->columns + (2 * k + kind) * f->stride;
}

/* Entries first, first + 1, ... of row i of a matrix, and the conjugates of their mirror images. */
INLINE void load_pairs(const double *h, ptrdiff_t n, ptrdiff_t i, ptrdiff_t first, num pair[2]) {
    pair[0] = numpy_load(h + (i * n + first) * PARTS, i + 1 - first);
    pair[1] = nchoose(before_lane(i + 1 - first), mirrored_entries(&(given_matrix){h, n, n, true}, i, first),
                      zero());
}

INLINE entry given_entries(const hsvd_ldl *f, ptrdiff_t i, ptrdiff_t first, scaling half, bool tracked) {
    num high[2], low[2] = {0};
    load_pairs(f->h, f->n, i, first, high);
    if (f->h_low)
        load_pairs(f->h_low, f->n, i, first, low);
    entry x = {.value = tadd((twofold){scaled(high[0], half), scaled(nadd(low[0], low[1]), half)},
                             scaled(high[1], half))};
    const num parts[] = {high[0], high[1], low[0], low[1]};
    for (int k = 0; k < 4 && tracked; k++)
        x.residue = nadd(x.residue, residue_of(parts[k]));
    x = tidied(x);
    x.term = size_of(x);
    return x;
}

INLINE void load_triangle(const hsvd_ldl *f, bool tracked, hsvd_context *context) {
    const scaling half = scaling_by(splat(2 * f->shift - 1));
    for (ptrdiff_t i = 0; i < f->n; i++) {
        f->row_at[i] = i;
        f->j[i] = 1;
        for (ptrdiff_t first = 0; first <= i; first += LANES)
            estore(triangle_row(f, i), first, given_entries(f, i, first, half, tracked), tracked);
        hsvd_spend(context, 4.0 * (double)i * PARTS * HSVD_TWOFOLD_WORK);
    }
}

static void start(hsvd_ldl *f, hsvd_context *context) {
    const ptrdiff_t n = f->n, padded = whole_vectors(n);
    f->live = n;
    f->magnified = 1;
    f->stride = row_doubles(n, f->tracked);
    f->row_at = HSVD_TAKE(&context->scratch, int64_t, padded);
    f->columns = hsvd_take_zeros(&context->scratch, 4 * f->stride);
    f->diagonal = hsvd_take_zeros(&context->scratch, padded);
    f->largest = hsvd_take_zeros(&context->scratch, padded);
    f->mass = hsvd_take_zeros(&context->scratch, padded);
    f->unchanged = memset(HSVD_TAKE(&context->scratch, bool, n), 0, (size_t)n);
    f->triangle = hsvd_take(&context->scratch, n * f->stride);
    memset(f->g, 0, (size_t)(n * n * PARTS) * sizeof(double));

    const double largest = greater(KERNEL(largest_double)(f->h, n * n * PARTS), 0x1p-1074);
    f->shift = lesser(floor((ENTRY_EXPONENT - exponent(splat(largest))[0]) / 2), 1000);
    if (f->tracked)
        load_triangle(f, true, context);
    else
        load_triangle(f, false, context);
}

/* Adds the new outer products to row i, and finds its largest entry and its heaviest. */
INLINE void update_row(const hsvd_ldl *f, ptrdiff_t i, int count, bool tracked) {
    double *row = triangle_row(f, i);
    const double *columns[2] = {new_column(f, 0, PIVOT_COLUMN), new_column(f, 1, PIVOT_COLUMN)};
    entry factor[2];
    for (int k = 0; k < count; k++)
        factor[k] = eneg(esplat(new_column(f, k, MULTIPLIERS), i, tracked));

    vec largest = splat(0), heaviest = splat(0);
    entry h = {0};
    ptrdiff_t first = 0;
    for (; first <= i; first += LANES) {
        largest = vmax(largest, size_of(h));
        heaviest = vmax(heaviest, mass_of(h));
        h = eload(row, first, tracked);
        for (int k = 0; k < count; k++)
            h = emadd(factor[k], econj(eload(columns[k], first, tracked)), h);
        h = tracked ? without_dust(tidied(h)) : tidied(h);
        estore(row, first, h, tracked);
    }
    const ptrdiff_t diagonal = i - (first - LANES);
    f->largest[i] = max_lanes(vmax(largest, only(before_lane(diagonal), size_of(h))));
    if (tracked)
        f->mass[i] = max_lanes(vmax(heaviest, only(before_lane(diagonal + 1), mass_of(h))));
    h = esplat(row, i, tracked);
    f->diagonal[i] = h.value.hi.re[0];
    h.value.hi.im = h.value.lo.im = splat(0);
    if (COMPLEX) /* rounding leaves an imaginary part, which the search for a pivot would not see */
        eset(row, i, h, tracked);
}

INLINE void update_rows(const hsvd_ldl *f, ptrdiff_t first, ptrdiff_t last, bool tracked) {
    for (ptrdiff_t i = first; i < last; i++) {
        if (f->unchanged[i])
            continue;
        if (f->count == 2)
            update_row(f, i, 2, tracked);
        else if (f->count == 1)
            update_row(f, i, 1, tracked);
        else
            update_row(f, i, 0, tracked);
        f->unchanged[i] = true;
    }
}

/* A fixed deal keeps each row in the cache of one core. */
static void update_part(void *job, ptrdiff_t index, ptrdiff_t count) {
    const hsvd_ldl *f = job;
    for (ptrdiff_t first = index * ROWS_OF_DEAL; first < f->live; first += count * ROWS_OF_DEAL)
        if (f->tracked)
            update_rows(f, first, smaller(first + ROWS_OF_DEAL, f->live), true);
        else
            update_rows(f, first, smaller(first + ROWS_OF_DEAL, f->live), false);
}

INLINE entry entry_at(const hsvd_ldl *f, ptrdiff_t i, ptrdiff_t j, bool tracked) {
    return i >= j ? esplat(triangle_row(f, i), j, tracked) : econj(esplat(triangle_row(f, j), i, tracked));
}

INLINE double size_at(const hsvd_ldl *f, ptrdiff_t i, ptrdiff_t j) {
    return size_of(esplat(triangle_row(f, i), j, f->tracked))[0];
}

INLINE double mass_at(const hsvd_ldl *f, ptrdiff_t i, ptrdiff_t j) {
    return f->tracked ? mass_of(esplat(triangle_row(f, i), j, true))[0] : sqrt(f->mass[i]) * sqrt(f->mass[j]);
}

INLINE bool is_noise(const hsvd_ldl *f, double size, double mass) {
    return size <= STEP_ERROR * (double)f->n * mass;
}

INLINE double given_size(const hsvd_ldl *f, ptrdiff_t i, ptrdiff_t j) {
    return scale_by(largest_part(nsplat(f->h + (f->row_at[i] * f->n + f->row_at[j]) * PARTS, 1)),
                    splat(2 * f->shift))[0];
}

/* Noise is harmless if it is far below the rounding of H's own entry, or of the two on the diagonal beside
 * it. An entry that is all such noise is cleared, so that a singular H gets exact zeros. The masses of the
 * others are `unexplained`. */
static void explain_noise(hsvd_ldl *f) {
    f->unexplained = 0;
    for (ptrdiff_t i = 0; i < f->live; i++)
        for (ptrdiff_t j = 0; j <= i; j++) {
            const double given =
                greater(given_size(f, i, j), sqrt(given_size(f, i, i)) * sqrt(given_size(f, j, j)));
            const double mass = mass_at(f, i, j);
            if (mass / EXPLAINED > given)
                f->unexplained = greater(mass, f->unexplained);
            else if (mass > 0 && is_noise(f, size_at(f, i, j), mass))
                eset(triangle_row(f, i), j, (entry){0}, f->tracked);
        }
    f->count = 0;
    memset(f->unchanged, 0, (size_t)f->live);
    update_part(f, 0, 1);
}

/* The pivot (p, q) with p >= q, equal for a 1×1 pivot. Returns its size. */
static double find_pivot(hsvd_ldl *f, ptrdiff_t *p, ptrdiff_t *q) {
    ptrdiff_t on = 0, off = 0;
    double on_size = 0, off_size = 0, heaviest = 0;
    for (ptrdiff_t i = 0; i < f->live; i++) {
        on = fabs(f->diagonal[i]) > on_size ? i : on;
        off = f->largest[i] > off_size ? i : off;
        on_size = greater(fabs(f->diagonal[i]), on_size);
        off_size = greater(f->largest[i], off_size);
        heaviest = greater(f->mass[i], heaviest);
    }
    f->heaviest = heaviest;
    *p = *q = on;
    if (on_size >= HSVD_PIVOT_ALPHA * off_size)
        return on_size;
    for (*p = off, *q = 0; *q < off - 1 && size_at(f, off, *q) != off_size;)
        ++*q;
    return off_size;
}

INLINE entry operand_at(const hsvd_ldl *f, ptrdiff_t i, ptrdiff_t j, bool tracked) {
    return as_operand(entry_at(f, i, j, tracked), f->rank + j * f->n, splat((double)i), tracked);
}

INLINE bool is_absent(entry x, bool tracked) { return size_of(x)[0] == 0 && (!tracked || is_void(x)); }

/* Column p of the Schur complement, with zeros in the lanes beyond it. */
INLINE void read_column(const hsvd_ldl *f, ptrdiff_t p, double *column, bool tracked) {
    estore(column, whole_vectors(f->live) - LANES, (entry){0}, tracked);
    for (ptrdiff_t i = 0; i < f->live; i++) {
        const entry x = operand_at(f, i, p, tracked);
        eset(column, i, x, tracked);
        f->unchanged[i] &= is_absent(x, tracked);
    }
}

/* Writes places first, first + 1, ... of a column to G: its only rounding to double. */
INLINE void emit(const hsvd_ldl *f, ptrdiff_t column, ptrdiff_t first, twofold g, scaling back,
                 bool tracked) {
    if (!tracked)
        store(f->mass + first, add_abs2(load(f->mass + first), g.hi));
    const num unscaled = scaled(g.hi, back);
    for (int lane = 0; lane < smaller(LANES, f->live - first); lane++)
        nstore_lane(f->g + (f->row_at[first + lane] * f->n + column) * PARTS, 1, unscaled, lane);
}

INLINE void record(hsvd_ldl *f, ptrdiff_t p, double sign) {
    f->row_order[f->rank] = f->row_at[p];
    f->j[f->rank++] = sign;
}

/* The last live row and column move to place p. */
INLINE void vacate(hsvd_ldl *f, ptrdiff_t p, bool tracked) {
    const ptrdiff_t last = --f->live;
    const double *from = triangle_row(f, last);
    if (p == last)
        return;
    for (ptrdiff_t j = 0; j < p; j += LANES)
        estore(triangle_row(f, p), j, eload(from, j, tracked), tracked);
    eset(triangle_row(f, p), p, esplat(from, last, tracked), tracked);
    f->unchanged[p] = false;
    for (ptrdiff_t i = p + 1; i < last; i++) {
        const entry x = esplat(from, i, tracked);
        eset(triangle_row(f, i), p, econj(x), tracked);
        f->unchanged[i] &= is_absent(x, tracked);
    }
    for (int k = 0; k < 2 * f->count; k++)
        eset(f->columns + k * f->stride, p, esplat(f->columns + k * f->stride, last, tracked), tracked);
    f->mass[p] = f->mass[last];
    f->row_at[p] = f->row_at[last];
}

/* Both factors of the outer product are the column over the root of its pivot. A root has no residue, so for
 * those the multipliers are divided by the pivot itself. */
INLINE void take_1x1(hsvd_ldl *f, ptrdiff_t p, scaling back, bool tracked) {
    double *column = new_column(f, 0, PIVOT_COLUMN);
    const entry pivot = operand_at(f, p, p, tracked);
    const double sign = copysign(1, f->diagonal[p]);
    entry factor = {.value = inverse_root(pivot.value), .residue = one()};
    factor.drift.re = -0.5 * (pivot.drift.re / pivot.value.hi.re) * factor.value.hi.re;
    const num inverse = tracked ? residue_inverse(pivot.residue) : one();
    f->swamped = any(residue_is_zero(inverse));

    read_column(f, p, column, tracked);
    for (ptrdiff_t i = 0; i < f->live; i += LANES) {
        entry g = emul(factor, eload(column, i, tracked));
        emit(f, f->rank, i, g.value, back, tracked);
        estore(column, i, g, tracked);
        g = escale(splat(sign), g);
        g.residue = residue_product(inverse, g.residue);
        estore(new_column(f, 0, MULTIPLIERS), i, g, tracked);
    }
    record(f, p, sign);
    f->count = 1;
    vacate(f, p, tracked);
}

/* x* [a b; conj(b) d] x for x = (1, τ). */
INLINE twofold quadratic_form(entry a, entry b, entry d, twofold tau) {
    const twofold second = tmadd(d.value, tau, tconj(b.value));
    return normalised(tmadd(tconj(tau), normalised(second), tmadd(b.value, tau, a.value)));
}

/* The block E = [a b; conj(b) d] and its columns C leave as a whole: C E⁻¹ C* is subtracted. So a zero in E
 * adds nothing, where two steps of rank one would add large terms and cancel them.
 *
 * G's columns are C x and C E⁻¹ y over the roots of x* E x and y* E⁻¹ y, for the orthogonal x = (1, τ) and
 * y = (-conj τ, 1). The phase τ makes the first of those forms greatest, and the second is that over det E.
 */
INLINE void take_2x2(hsvd_ldl *f, ptrdiff_t p, ptrdiff_t q, double size, scaling back, bool tracked) {
    const vec root = inverse_of_binade(binade(vsqrt(splat(size))));
    const entry a = escale(root, escale(root, operand_at(f, p, p, tracked)));
    const entry b = escale(root, escale(root, operand_at(f, p, q, tracked)));
    const entry d = escale(root, escale(root, operand_at(f, q, q, tracked)));
    entry determinant = tidied(emadd(a, d, emadd(eneg(b), econj(b), (entry){0})));
    determinant.value.hi.im = determinant.value.lo.im = splat(0);
    const entry inverse = einverse(determinant, tracked);
    const entry over[3] = {emul(d, inverse), eneg(emul(b, inverse)), emul(a, inverse)}; /* E⁻¹, by rows */
    f->swamped = tracked && any(residue_is_zero(inverse.residue));

    const double sign = copysign(1, f->diagonal[p] + f->diagonal[q]);
    const twofold tau = {nscale(splat(sign), nconj(polar_form(b.value.hi).phase)), zero()};
    const twofold form = quadratic_form(a, b, d, tau);
    const twofold factors[2] = {inverse_root(form), inverse_root(tmul(form, inverse.value))};

    read_column(f, p, new_column(f, 0, PIVOT_COLUMN), tracked);
    read_column(f, q, new_column(f, 1, PIVOT_COLUMN), tracked);
    for (ptrdiff_t i = 0; i < f->live; i += LANES) {
        entry c[2], w[2];
        for (int k = 0; k < 2; k++)
            c[k] = escale(root, eload(new_column(f, k, PIVOT_COLUMN), i, tracked));
        w[0] = tidied(emadd(c[0], over[0], emadd(c[1], econj(over[1]), (entry){0})));
        w[1] = tidied(emadd(c[0], over[1], emadd(c[1], over[2], (entry){0})));
        const twofold sums[2] = {tmadd(tau, c[1].value, c[0].value),
                                 tmadd(tscale(splat(-1), tconj(tau)), w[0].value, w[1].value)};
        for (int k = 0; k < 2; k++) {
            estore(new_column(f, k, PIVOT_COLUMN), i, c[k], tracked);
            estore(new_column(f, k, MULTIPLIERS), i, w[k], tracked);
            emit(f, f->rank + k, i, tmul(factors[k], normalised(sums[k])), back, tracked);
        }
    }
    record(f, p, sign);
    record(f, q, -sign);
    f->count = 2;
    vacate(f, p, tracked);
    vacate(f, q, tracked);
}

/* After an update: takes the next pivot. Returns false at the end. */
INLINE bool take_pivot(hsvd_ldl *f, bool tracked) {
    ptrdiff_t p, q;
    double size = find_pivot(f, &p, &q);
    if (swamps(tracked ? f->heaviest : lesser(f->unexplained, f->heaviest), size / f->magnified) ||
        (is_noise(f, size, f->heaviest) && is_noise(f, size, mass_at(f, p, q)))) {
        explain_noise(f);
        size = find_pivot(f, &p, &q);
        f->swamped = swamps(f->unexplained, size / f->magnified);
    }
    if (size == 0 || f->swamped)
        return false;

    if (!tracked) /* the pivot's error goes into all its terms */
        f->magnified = greater(lesser(f->unexplained, mass_at(f, p, q)) / size, f->magnified);
    f->unexplained = greater(size, f->unexplained);
    const scaling back = scaling_by(splat(-f->shift));
    if (p == q)
        take_1x1(f, p, back, tracked);
    else
        take_2x2(f, p, q, size, back, tracked);
    return f->live > 0 && !f->swamped;
}

/* Each turn of the loop takes one or two rows away. */
static void factor(hsvd_ldl *f, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    start(f, context);
    do
        hsvd_in_parts(context, update_part, f,
                      0.5 * (double)f->live * (double)f->live * PARTS * HSVD_TWOFOLD_WORK);
    while (f->tracked ? take_pivot(f, true) : take_pivot(f, false));
    memcpy(f->row_order + f->rank, f->row_at, (size_t)f->live * sizeof *f->row_at);
}

void KERNEL(bunch_parlett)(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_hermitian_stack *s = job;
    const ptrdiff_t n = s->n, at = index * n * n * PARTS;
    int64_t *row_order = s->orders + index * n;
    s->conditions[index] = INFINITY;
    for (int tracked = 0; tracked < 2; tracked++) {
        hsvd_ldl f = {n,         s->h + at,        s->h_low ? s->h_low + at : NULL, tracked,
                      s->g + at, s->j + index * n, .row_order = row_order};
        factor(&f, context);
        if (!f.swamped) {
            s->conditions[index] = KERNEL(condition)(&(trapezoid){f.g, row_order, n, f.rank, n, 1}, context);
            return;
        }
    }
}
