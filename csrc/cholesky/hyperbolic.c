/* A factor of a semidefinite L L* + X J X*, by reflectors with pivoting on the rows of [L, X]. The product is
 * never formed, so small pivots keep their digits beside the ones that vanish.
 *
 * A row holds its + columns and then its - columns. The pivot is the row with the greatest J-norm among those
 * where that stands clear of rounding. A row that is no pivot retires in the end, or as soon as its rounding
 * errors would swamp a pivot. Its J-products with the other rows are then dropped, so they must be
 * negligible.
 */
#include "dense/slices.h"
#include "cholesky/pivoted.h"
#include "cholesky/reflector.h"

typedef struct {
    double *plus, *minus; /* by row: the squared norms of what is left of each part */
    double *column;       /* by row: its entry in the new column of G */
    double *v;
} layout;

INLINE double *minus_part(const hsvd_pivoted *f, ptrdiff_t i) {
    return row_in(f, i) + f->spans[0] * PARTS * LANES;
}

INLINE num plus_product(const hsvd_pivoted *f, ptrdiff_t i, ptrdiff_t j, ptrdiff_t first) {
    return rest_product(row_in(f, i), row_in(f, j), first, f->spans[0]);
}

INLINE num minus_product(const hsvd_pivoted *f, ptrdiff_t i, ptrdiff_t j) {
    return rest_product(minus_part(f, i), minus_part(f, j), 0, f->spans[1]);
}

static void load_row(hsvd_pivoted *f, const layout *z, ptrdiff_t i) {
    const hsvd_cholesky *c = &f->c;
    double *row = row_in(f, i);
    for (ptrdiff_t j = 0; j <= i && c->a; j++)
        set_element(row, j, given_entry(c, i, j));
    ptrdiff_t next[2] = {c->a ? c->n : 0, f->spans[0] * LANES};
    for (ptrdiff_t m = 0; m < c->k; m++)
        set_element(row, next[c->j[m] < 0]++, nsplat(c->x + (i * c->k + m) * PARTS, 1));

    const double largest = KERNEL(largest_double)(row, f->stride);
    const vec unit = binade(splat(largest));
    f->failed |= !(largest < INFINITY);
    for (ptrdiff_t t = 0; t < f->spans[0] + f->spans[1]; t++)
        packed_store(row, t, nscale(inverse_of_binade(unit), packed_load(row, t)));
    z->plus[i] = plus_product(f, i, i, 0).re[0];
    z->minus[i] = minus_product(f, i, i).re[0];
    f->units[i] = unit[0];
    f->lengths[i] = largest > 0 ? sqrt(z->plus[i] + z->minus[i]) : 1;
}

/* The row at this place leaves, with zeros in all later columns. */
static void leave(hsvd_pivoted *f, ptrdiff_t place) {
    clear_rest(row_in(f, f->rows[place]), f->rank, f->spans[0]);
    f->rows[place] = f->rows[--f->live];
}

static void retire(hsvd_pivoted *f, const layout *z, ptrdiff_t place) {
    const ptrdiff_t i = f->rows[place];
    for (ptrdiff_t other = 0; other < f->live && !f->failed; other++) {
        const ptrdiff_t j = f->rows[other];
        const double allowed = droppable(&f->c) * f->lengths[i] * f->lengths[j];
        if ((z->plus[i] + z->minus[i]) * (z->plus[j] + z->minus[j]) > allowed * allowed)
            f->failed =
                !(abs2(nsub(plus_product(f, i, j, f->rank), minus_product(f, i, j)))[0] <= allowed * allowed);
    }
    leave(f, place);
}

/* The row of the pivot, or -1. Rounding has moved each row by about ε times the length that it had at first.
 */
static ptrdiff_t find_pivot(hsvd_pivoted *f, const layout *z) {
    const double noise = greater(hsvd_noise_after(f->rank), f->c.rounding);
    ptrdiff_t p = -1;
    double greatest = f->c.least, longest = 0;
    for (ptrdiff_t place = 0; place < f->live; place++) {
        const ptrdiff_t i = f->rows[place];
        const double weight = 1 / (f->lengths[i] * f->lengths[i]),
                     pivot = (z->plus[i] - z->minus[i]) * weight;
        f->failed |= pivot < -droppable(&f->c);
        longest = greater((z->plus[i] + z->minus[i]) * weight, longest);
        if (pivot > greatest && pivot > noise * sqrt((z->plus[i] + z->minus[i]) * weight)) {
            greatest = pivot;
            p = i;
        }
    }
    if (p >= 0)
        f->growth = greater(sqrt(longest / greatest), f->growth);
    return p;
}

/* The + parts are reflected first. That changes no J-product, so a row can still retire after it. */
static void take_pivot(hsvd_pivoted *f, const layout *z, ptrdiff_t p) {
    const ptrdiff_t column = f->rank;
    const num phase = nconj(gather_rest(row_in(f, p), z->plus[p], column, f->spans[0], z->v));
    const reflector r =
        reflector_for(splat(sqrt(z->plus[p])), splat(z->minus[p]), true, every_lane_if(false));
    for (ptrdiff_t place = 0; place < f->live; place++) {
        const ptrdiff_t i = f->rows[place];
        if (i != p)
            reflect_rest(row_in(f, i), z->v, column, f->spans[0]);
        const num a = nmul(element(row_in(f, i), column), phase);
        set_element(row_in(f, i), column, a);
        set_element(z->column, i, nmadd_real(r.gain * r.inverse, minus_product(f, i, p), nscale(r.keep, a)));
    }
    const double most = MOST_MULTIPLIER * r.length[0] / f->lengths[p];
    for (ptrdiff_t place = f->live - 1; place >= 0 && !f->failed; place--) {
        const ptrdiff_t i = f->rows[place];
        if (i != p && !(largest_part(element(z->column, i))[0] <= most * f->lengths[i]))
            retire(f, z, place);
    }
    f->rank++;
    for (ptrdiff_t place = f->live - 1; place >= 0; place--) {
        const ptrdiff_t i = f->rows[place];
        const num a = element(row_in(f, i), column), next = i == p ? real(r.length) : element(z->column, i);
        set_element(row_in(f, i), column, next);
        if (i == p) {
            leave(f, place);
            continue;
        }
        add_multiple(minus_part(f, i), nscale(-r.inverse, nadd(a, next)), minus_part(f, p), 0, f->spans[1]);
        z->plus[i] = plus_product(f, i, i, f->rank).re[0];
        z->minus[i] = minus_product(f, i, i).re[0];
    }
}

void KERNEL(hyperbolic_factor)(hsvd_pivoted *f, hsvd_context *context) {
    hsvd_arena *scratch = &context->scratch;
    HSVD_SCOPE(scratch);
    const ptrdiff_t n = f->c.n;
    ptrdiff_t minus = 0;
    for (ptrdiff_t m = 0; m < f->c.k; m++)
        minus += f->c.j[m] < 0;
    const ptrdiff_t plus = (f->c.a ? n : 0) + f->c.k - minus;
    f->spans[0] = vectors_in(plus);
    f->spans[1] = vectors_in(minus);
    const layout z = {hsvd_take(scratch, n), hsvd_take(scratch, n), new_block(scratch, 1, n).data,
                      new_block(scratch, 1, plus).data};
    for (ptrdiff_t i = 0; i < n; i++) {
        load_row(f, &z, i);
        hsvd_spend(context, 32.0 * (double)f->stride);
    }
    if (minus == 0) { /* the rows are a factor as they are */
        f->rank = plus;
        f->floor = 0;
        return;
    }
    while (f->live > 0 && !f->failed) { /* each turn takes at least one row away */
        hsvd_spend(context, 8.0 * (double)f->live * (double)f->stride * PARTS);
        const ptrdiff_t p = find_pivot(f, &z);
        if (p >= 0)
            take_pivot(f, &z, p);
        else
            retire(f, &z, f->live - 1);
    }
}
