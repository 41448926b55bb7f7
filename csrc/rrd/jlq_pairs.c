/* The J-LQ's 2×2 pivots: two rows are rotated until they are J-orthogonal, and taken as 1×1 pivots.
 *
 * The longer row is first shrunk to the size of the shorter. Otherwise the rotation would round away the
 * shorter row's digits, and with them those of all the values that follow. Undoing that leaves two columns of
 * L nearly parallel, and a hyperbolic rotation, here called a boost, parts them again. */
#include "rrd/jlq_layout.h"

/* Rows whose sizes are within this factor are mixed as they are. */
#define ALIKE 4

/* The rook's choice bounds the J-products of each row with the pair. So a boosted difference is at most these
 * multiples of the long row's boosted sum: for that row itself, and for any other. */
#define MOST_OWN_DIFFERENCE 2
#define MOST_DIFFERENCE 16

/* [x; y] := [cos sin; -conj(sin) cos] [of_x x; of_y y], where imaginary parts lie `gap` further on. */
INLINE void mix(double *x, double *y, ptrdiff_t gap, num cos, num sin, double of_x, double of_y) {
    const num old_x = nscale(splat(of_x), nsplat(x, gap)), old_y = nscale(splat(of_y), nsplat(y, gap));
    nstore_lane(x, gap, combine(cos, old_x, sin, old_y), 0);
    nstore_lane(y, gap, combine(nneg(nconj(sin)), old_x, cos, old_y), 0);
}

/* After the products: makes the candidate and the row at `other` J-orthogonal. `other_j_square` is that row's
 * y J y* in its own units. */
pair KERNEL(jlq_mix)(hsvd_jlq *q, ptrdiff_t other, double other_j_square) {
    const hsvd_jlq_candidate *c = &q->candidate;
    const ptrdiff_t x = c->row, y = other, places[2] = {x, y};
    pair p = {.step = q->rank, .rows = {q->row_at[x], q->row_at[y]}};
    const double least = lesser(q->unit[x], q->unit[y]);
    for (int k = 0; k < 2; k++) {
        const double ratio = q->unit[places[k]] / least;
        p.shrunk[k] = ratio > ALIKE ? lesser(ratio, 0x1p1000) : 1;
        q->unit[places[k]] /= p.shrunk[k];
        q->input_norm[places[k]] /= p.shrunk[k];
    }

    const double unit = greater(q->unit[x], q->unit[y]), of_x = q->unit[x] / unit, of_y = q->unit[y] / unit;
    const polar product = polar_form(j_product(q, y));
    const double gap = (c->squares[PLUS] - c->squares[MINUS]) * of_x * of_x - other_j_square * of_y * of_y;
    const vec twice = 2 * product.modulus * of_x * of_y;
    const vec tan =
        times_sign(twice, splat(gap)) / vmax(fabs(gap) + vhypot(splat(gap), twice), splat(DBL_MIN));
    p.cos = real(1 / vsqrt(vfma(tan, tan, splat(1))));
    p.sin = nscale(tan * p.cos.re, nconj(product.phase));

    for (ptrdiff_t i = q->low; i < q->high; i++) {
        const ptrdiff_t offset = i * PARTS * LANES;
        mix(strip_of(q, x) + offset + x % LANES, strip_of(q, y) + offset + y % LANES, LANES, p.cos, p.sin,
            of_x, of_y);
    }
    for (int side = PLUS; side <= MINUS; side++)
        for (ptrdiff_t k = 0; k < q->pending; k++)
            mix(multipliers_of(q, x, side) + k * PARTS * LANES + x % LANES,
                multipliers_of(q, y, side) + k * PARTS * LANES + y % LANES, LANES, p.cos, p.sin, of_x, of_y);

    /* The second of the two is examined before its length matters, so an estimate will do. */
    q->squares[x] = q->squares[y] = (q->squares[x] * of_x * of_x + q->squares[y] * of_y * of_y) / 2;
    q->input_norm[x] = q->input_norm[y] = greater(q->input_norm[x], q->input_norm[y]);
    q->subtracted[x] = q->subtracted[y] = q->input_norm[x];
    q->unit[x] = q->unit[y] = unit;
    return p;
}

INLINE double *lower_at(const hsvd_jlq *q, ptrdiff_t row, ptrdiff_t step) {
    return q->lower + (step * q->m + row) * PARTS;
}

/* In the coordinates l₁ ± phase l₂, a boost divides the sum by its stretch and multiplies the difference. The
 * phase leaves the long row next to no difference, and the stretch balances its sum with the short row's.
 * The stretch also multiplies the rounding error of a difference, which is all that one above its bound
 * holds. To clear that changes the row by a rounding, and keeps L well-conditioned. */
static void boost(hsvd_jlq *q, ptrdiff_t step, ptrdiff_t long_row, ptrdiff_t short_row) {
    const polar head[2] = {polar_form(nsplat(lower_at(q, long_row, step), 1)),
                           polar_form(nsplat(lower_at(q, long_row, step + 1), 1))};
    const num phase = nmul(head[0].phase, nconj(head[1].phase));
    const num batched = nmadd(nneg(phase), nsplat(lower_at(q, short_row, step + 1), 1),
                              nsplat(lower_at(q, short_row, step), 1));
    const vec stretch = binade(vsqrt(head[0].modulus + head[1].modulus) / vsqrt(largest_part(batched)));
    if (!(stretch[0] > 1 && stretch[0] < 0x1p1000))
        return;
    const double size = (0.5 / stretch * (head[0].modulus + head[1].modulus))[0];
    for (ptrdiff_t row = 0; row < q->m; row++) {
        const num first = nsplat(lower_at(q, row, step), 1),
                  second = nmul(phase, nsplat(lower_at(q, row, step + 1), 1));
        const num sum = nscale(0.5 / stretch, nadd(first, second));
        num difference = nscale(0.5 * stretch, nsub(first, second));
        if (!(largest_part(difference)[0] <=
              (row == long_row ? MOST_OWN_DIFFERENCE : MOST_DIFFERENCE) * size))
            difference = zero();
        nstore_lane(lower_at(q, row, step), 1, nadd(sum, difference), 0);
        nstore_lane(lower_at(q, row, step + 1), 1, nmul(nconj(phase), nsub(sum, difference)), 0);
    }
    q->steps[step].stretch = stretch[0];
    nstore_lane(q->steps[step].phase, 1, phase, 0);
}

/* After the pair's steps: gives its rows of L back to the rows of the input. */
void KERNEL(jlq_unmix)(hsvd_jlq *q, const pair *p) {
    for (ptrdiff_t step = p->step; step < q->rank; step++) {
        mix(lower_at(q, p->rows[0], step), lower_at(q, p->rows[1], step), 1, p->cos, nneg(p->sin), 1, 1);
        for (int k = 0; k < 2; k++)
            nstore_lane(lower_at(q, p->rows[k], step), 1,
                        nscale(splat(p->shrunk[k]), nsplat(lower_at(q, p->rows[k], step), 1)), 0);
    }
    const int longer = p->shrunk[1] > 1;
    if (p->shrunk[longer] > 1 && q->rank == p->step + 2 &&
        q->steps[p->step].sign != q->steps[p->step + 1].sign)
        boost(q, p->step, p->rows[longer], p->rows[!longer]);
}
