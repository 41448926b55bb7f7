/* The two factors, and products with their pseudoinverses. */
#include "lstsq/pseudoinverse.h"

#include "dense/scan.h"
#include "analysis/tolerances.h"

/* The sizes of a factor's rows are centred on 1, as far as the range of a double allows. */
#define HIGHEST_TOP 960

INLINE double top_for(double greatest_lift) { return lesser(floor(greatest_lift / 2), HIGHEST_TOP); }

/* A row can inherit so many times its own noise from the pivots before it. */
#define MOST_INHERITED 0x1p10

/* The condition alone can make the last pivot small. A further factor of this shows that its row is light. */
#define LIGHT_PIVOT 16

static pivoting with_clearing(const independent_columns *c, bool normwise) {
    const double most_noise = lesser(MOST_INHERITED * c->noise, SHARE_OF_LEAST * c->least);
    return (pivoting){true, c->noise, most_noise, normwise, .most_spread = LIGHT_PIVOT / c->least};
}

/* Without weights, the decision's own QR serves. */
void KERNEL(factor_columns)(const tall_matrix *g, const rank_decision *d, pseudoinverse *p,
                            hsvd_context *context) {
    const ptrdiff_t n = g->n, rank = d->columns.rank;
    int64_t *places = NULL;
    if (rank < n) {
        places = HSVD_TAKE(&context->kept, int64_t, n);
        for (ptrdiff_t k = 0; k < n; k++)
            places[d->columns.order[k]] = k < rank ? k : -1;
    }
    const double top = top_for(d->scales.greatest_lift);
    *p = (pseudoinverse){g->adjoint,
                         {g, d->scales.exponents, NULL, top, places},
                         .c = {g->m, rank, d->qr, top, d->scales.lifts, .condition = 1 / d->columns.least}};
    if (d->weighted || !d->qr.x.data) {
        p->c.qr = (tall_qr){g->m, rank, d->weighted ? with_clearing(&d->columns, false) : (pivoting){0},
                            .x = new_block(&context->kept, rank, g->m)};
        KERNEL(factor_tall)(&p->c.qr, &p->columns, context);
    } else if (rank < n)
        KERNEL(select_columns)(&p->c.qr, d->columns.order, rank, context);
    if (rank < n)
        return;
    double *shifts = hsvd_take(&context->kept, whole_vectors(n));
    for (ptrdiff_t j = 0; j < n; j += LANES)
        store(shifts + j, top - load(d->scales.exponents + j));
    p->shifts = shifts;
}

/* Pivoting puts the heaviest columns of G first. Those that depend on each other are then not taken to reach,
 * by their noise, what only a light one can. It also keeps the zeros of unrelated columns. */
void KERNEL(factor_links)(const rank_decision *d, bool with_zeros, pseudoinverse *p, hsvd_context *context) {
    const independent_columns *c = &d->columns;
    const ptrdiff_t n = d->qr.n, rank = c->rank;
    const double *exponents = d->scales.exponents;
    double highest = -INFINITY, lowest = INFINITY, *lifts = hsvd_take_zeros(&context->kept, whole_vectors(n));
    for (ptrdiff_t j = 0; j < n; j++) {
        highest = greater(exponents[j], highest);
        lowest = lesser(exponents[j], lowest);
    }
    const double top = top_for(highest - lowest);
    const block x = zero_block(&context->kept, rank, n);
    for (ptrdiff_t k = 0; k < n; k++) {
        const ptrdiff_t j = rank < n ? c->order[k] : k;
        lifts[j] = highest - exponents[j];
        const vec weight = scale_by(splat(1), splat(greater(top - lifts[j], -3000)));
        if (k < rank)
            set_element(block_row(x, k), j, real(weight));
        for (ptrdiff_t i = 0; i < rank && k >= rank; i++)
            set_element(block_row(x, i), j, nscale(weight, nconj(element(block_row(c->links, k - rank), i))));
    }
    const pivoting pivots =
        with_zeros || highest - lowest > ALIKE_BITS ? with_clearing(c, true) : (pivoting){0};
    p->u = (full_rank_factor){n, rank, {n, rank, pivots, .x = x}, top, .lifts = lifts};
    KERNEL(factor_tall)(&p->u.qr, NULL, context);
    p->shifts = NULL;
    p->exponent = top + p->c.top - highest;
}

vectors KERNEL(times_inverse)(const pseudoinverse *p, bool adjoint, vectors v, const residual_sizes *sizes,
                              hsvd_context *context) {
    if (p->shifts && adjoint) {
        v.shifts = p->shifts;
        return KERNEL(shortest)(&p->c, v, context);
    }
    v = KERNEL(least_squares)(adjoint ? &p->u : &p->c, v, sizes, context);
    v.shifts = p->shifts;
    if (p->shifts)
        return v;
    for (ptrdiff_t t = 0; t < v.count; t++)
        v.exponents[t] += p->exponent;
    return KERNEL(shortest)(adjoint ? &p->c : &p->u, v, context);
}

block KERNEL(columns_as_rows)(const double *x, ptrdiff_t rows, ptrdiff_t columns, hsvd_arena *arena,
                              hsvd_context *context) {
    const block y = new_block(arena, columns, rows);
    operand from = in_numpy(x, columns);
    from.transposed = columns > 1;
    if (work_of_entries(rows, columns) < HSVD_LEAST_SHARED_WORK || columns == 1)
        KERNEL(pack)(&from, (range){0, columns}, (range){0, rows}, y);
    else
        KERNEL(copy)(from, columns, rows, 0, in_block(y), context);
    return y;
}

typedef struct {
    vectors v;
    bool conjugated;
    operand to; /* with the vectors as rows */
} storing;

static void unscale_band(void *job, ptrdiff_t first, ptrdiff_t last) {
    const storing s = *(storing *)job;
    for (ptrdiff_t t = first; t < last; t++)
        for (ptrdiff_t i = 0; i < s.v.length; i += LANES) {
            const vec bits = s.v.exponents[t] + (s.v.shifts ? load(s.v.shifts + i) : splat(0));
            num z = nscale_by(packed_load(block_row(s.v.y, t), i / LANES),
                              vmin(vmax(bits, splat(-3000)), splat(3000)));
            z = nadd(s.conjugated ? nconj(z) : z, zero()); /* which leaves no negative zero */
            store_to(stored_at(&s.to, t, i), s.v.length - i, s.to.numpy, z);
        }
}

void KERNEL(store_vectors)(vectors v, bool as_columns, bool conjugated, double *to, hsvd_context *context) {
    const bool transposes = as_columns && v.count > 1;
    storing s = {v, conjugated, transposes ? in_block(v.y) : in_numpy(to, v.length)};
    hsvd_in_bands(context, unscale_band, &s, v.count, work_of_entries(v.count, v.length));
    s.to.transposed = true;
    if (transposes)
        KERNEL(copy)(s.to, v.length, v.count, 0, in_numpy(to, v.count), context);
}
