/* The serial part of a J-LQ step: examining a row, and eliminating or retiring it. */
#include "rrd/jlq_layout.h"

/* However uncertain a row is, a J-norm above this fraction of its squared length is taken at its word:
 * pivoting on it is still backward stable, and to call it isotropic would be a guess. */
#define MOST_UNCERTAIN 0x1p-20

/* The ratio of the sizes of two coupled rows must be a double. */
#define FAINTEST_COUPLING 0x1p-960

/* An isotropic row within this factor of its noise is noise, and no proof that there is no HSVD. */
#define NEARLY_NOISE 32

/* Squared lengths, in a row's own scale, beyond which its downdated norms are renewed. */
INLINE mask off_scale(vec squares) { return ~(less(splat(0x1p-24), squares) & less(squares, splat(0x1p8))); }

/* Where the search for a pivot starts: the nonzero row with the largest |y J y*| / |y|, or -1. Dividing by
 * |y| favours small hyperbolic angles, and so a small T. Among isotropic rows, the longest wins. */
ptrdiff_t KERNEL(jlq_best_row)(const hsvd_jlq *q) {
    vec best = splat(-1), where = splat(-1);
    for (ptrdiff_t first = q->done / LANES * LANES; first < q->m; first += LANES) {
        vec squares = load(q->squares + first);
        vec size = madd(splat(DBL_EPSILON), squares, vabs(load(q->j_squares + first))) / vsqrt(squares) *
                   load(q->unit + first);
        mask better = less(splat(0), squares) & less(best, size);
        best = choose(better, size, best);
        where = choose(better, lane_index() + (double)first, where);
    }
    return (ptrdiff_t)max_lanes(choose(equal(best, splat(max_lanes(best))), where, splat(-1)));
}

/* Makes the row at `place` the candidate. Returns false if it is off its scale, and needs a refresh first. */
bool KERNEL(jlq_examine)(hsvd_jlq *q, ptrdiff_t place) {
    hsvd_jlq_candidate *c = &q->candidate;
    const ptrdiff_t ld = q->ld, width = whole_vectors(q->n);
    double *x = pivot_row(q, q->rank);
    for (ptrdiff_t i = q->low; i < q->high; i++)
        nstore_lane(x + q->live[i], ld, at_place(strip_of(q, place), i, place), 0);

    num f[2][HSVD_PANEL];
    for (int side = PLUS; side <= MINUS; side++)
        for (ptrdiff_t k = 0; k < q->pending; k++)
            f[side][k] = nneg(at_place(multipliers_of(q, place, side), k, place));

    uncertainty u = uncertainty_of(q, splat(q->input_norm[place]), splat(q->unit[place]), HSVD_AS_GIVEN);
    vec plus = splat(0), minus = splat(0), error = splat(0), count = splat(0);
    for (ptrdiff_t j = 0; j < width; j += LANES) {
        mask positive = less(splat(0), load(q->sign + j)), negative = less(load(q->sign + j), splat(0));
        num y = nload(x + j, ld);
        for (ptrdiff_t k = 0; k < q->pending; k++)
            y = nmadd(nchoose(positive, f[PLUS][k], f[MINUS][k]), nload(pivot_row(q, q->flushed + k) + j, ld),
                      y);
        y = nchoose(positive | negative, y, zero());
        nstore(x + j, ld, y);
        y = nscale(splat(1 / ROW_SIZE), y);
        nstore(q->unit_row + j, ld, y);
        plus += only(positive, abs2(y));
        minus += only(negative, abs2(y));
        count += only(less(splat(0), largest_part(y)), splat(1));
        error =
            add_abs2(error, nscale(entry_noise(u, load(q->sizes[HSVD_AS_GIVEN] + j)) * (1 / ROW_SIZE), y));
    }

    for (ptrdiff_t k = 0; k < q->pending; k++) {
        num sum[2] = {0};
        for (ptrdiff_t j = 0; j < width; j += LANES) {
            mask positive = less(splat(0), load(q->sign + j));
            num term = nmul(nload(pivot_row(q, q->flushed + k) + j, ld), nconj(nload(q->unit_row + j, ld)));
            sum[PLUS] = nadd(sum[PLUS], nchoose(positive, term, zero()));
            sum[MINUS] = nadd(sum[MINUS], nchoose(positive, zero(), term));
        }
        for (int side = PLUS; side <= MINUS; side++)
            nstore_lane(c->overlap + (side * HSVD_PANEL + k) * PARTS, 1, nsum_lanes(sum[side]), 0);
    }

    c->row = place;
    c->squares[PLUS] = sum_lanes(plus);
    c->squares[MINUS] = sum_lanes(minus);
    double squares = c->squares[PLUS] + c->squares[MINUS];
    c->own = fabs(c->squares[PLUS] - c->squares[MINUS]);
    c->noise = fmin(fmax(2 * sqrt(sum_lanes(error)), q->tolerance * squares), MOST_UNCERTAIN * squares);
    /* The tolerance grows with the order, but a row that no step has touched knows only its own entries. */
    c->own_noise = c->noise;
    if (q->subtracted[place] == 0)
        c->own_noise *= sqrt(lesser(sum_lanes(count) / (double)smaller(q->m, q->n), 1));
    return !any(off_scale(splat(squares)));
}

/* |y J x*| of the row at `place` and the candidate x, in the candidate's units. */
double KERNEL(jlq_coupling)(const hsvd_jlq *q, ptrdiff_t place) {
    return polar_form(j_product(q, place)).modulus[0] * q->unit[place] / q->unit[q->candidate.row];
}

/* After the products: finds the candidate's rival. */
void KERNEL(jlq_find_rival)(hsvd_jlq *q) {
    hsvd_jlq_candidate *c = &q->candidate;
    vec best = splat(0), where = splat(-1);
    for (ptrdiff_t first = q->done / LANES * LANES; first < q->m; first += LANES) {
        ptrdiff_t i = first / LANES * 2;
        num product = nsub(packed_load(q->products, i + PLUS), packed_load(q->products, i + MINUS));
        vec size = vsqrt(abs2(product)) * load(q->unit + first), place = lane_index() + (double)first;
        mask better = less(best, size) & ~equal(place, splat((double)c->row));
        best = choose(better, size, best);
        where = choose(better, place, where);
    }
    c->rival = (ptrdiff_t)max_lanes(choose(equal(best, splat(max_lanes(best))), where, splat(-1)));
    c->largest = c->rival < 0 ? 0 : KERNEL(jlq_coupling)(q, c->rival);
}

/* Whether the candidate's product with its rival is certain for the rival's own size, however small that is.
 */
bool KERNEL(jlq_rival_is_certain)(const hsvd_jlq *q) {
    const ptrdiff_t place = q->candidate.rival;
    return q->candidate.largest > FAINTEST_COUPLING &&
           largest_part(j_product(q, place))[0] * q->unit[place] > MOST_UNCERTAIN * q->input_norm[place];
}

/* Takes the candidate out of the matrix. The first row that remains moves to its place. */
static void remove_candidate(hsvd_jlq *q) {
    const ptrdiff_t from = q->done++, to = q->candidate.row;
    for (ptrdiff_t i = q->low; i < q->high; i++)
        set_at_place(strip_of(q, to), i, to, at_place(strip_of(q, from), i, from));
    for (int side = PLUS; side <= MINUS; side++)
        for (ptrdiff_t k = 0; k < q->pending; k++)
            set_at_place(multipliers_of(q, to, side), k, to,
                         at_place(multipliers_of(q, from, side), k, from));
    q->unit[to] = q->unit[from];
    q->input_norm[to] = q->input_norm[from];
    const int64_t row = q->row_at[to];
    q->row_at[to] = q->row_at[from];
    q->row_at[from] = q->row_at[q->rank];
    q->row_at[q->rank] = row;
    q->squares[to] = q->squares[from];
    q->j_squares[to] = q->j_squares[from];
    q->subtracted[to] = q->subtracted[from];
    q->squares[from] = 0;
}

/* Takes the column of the candidate's largest entry on one side out of the live ones, and returns where
 * it then lies. `rest` becomes the squared length of the other entries on that side. */
static ptrdiff_t remove_pivot_column(hsvd_jlq *q, int side, double *rest) {
    ptrdiff_t best = first_live(q, side);
    double largest = 0;
    for (ptrdiff_t i = best; i < last_live(q, side); i++) {
        double size = abs2(nsplat(q->unit_row + q->live[i], q->ld))[0];
        *rest += size > largest ? largest : size;
        if (size > largest) {
            largest = size;
            best = i;
        }
    }
    const int32_t p = q->live[best];
    const ptrdiff_t end = side == PLUS ? q->low++ : --q->high;
    q->live[best] = q->live[end];
    q->live[end] = p;
    q->sign[p] = 0;
    for (ptrdiff_t first = q->done / LANES * LANES; first < q->m; first += LANES) {
        double *strip = strip_of(q, first);
        const num column = packed_load(strip, best);
        packed_store(strip, best, packed_load(strip, end));
        packed_store(strip, end, column);
    }
    return end;
}

/* After the products: a step with the candidate as its 1×1 pivot. */
void KERNEL(jlq_eliminate)(hsvd_jlq *q) {
    const hsvd_jlq_candidate *c = &q->candidate;
    const int dominant = c->squares[PLUS] > c->squares[MINUS] ? PLUS : MINUS;
    const double sign = dominant == PLUS ? 1 : -1, length = sqrt(c->squares[dominant]);
    const double tanh2 = c->squares[!dominant] / c->squares[dominant],
                 sech = sqrt(c->own / c->squares[dominant]);
    double rest = 0;
    const ptrdiff_t at = remove_pivot_column(q, dominant, &rest), p = q->live[at];
    const double inherited = fmin(q->subtracted[c->row] / q->unit[c->row], 1 / DBL_EPSILON);
    const double carried[2] = {sqrt(rest) + inherited, sqrt(c->squares[!dominant]) + inherited};
    const polar pivot = polar_form(nsplat(q->unit_row + p, q->ld));
    double *column = q->lower + q->rank * q->m * PARTS;

    for (ptrdiff_t first = q->done / LANES * LANES; first < q->m; first += LANES) {
        num head = packed_load(strip_of(q, first), at);
        for (ptrdiff_t k = 0; k < q->pending; k++)
            head = nmadd(nneg(packed_load(multipliers_of(q, first, dominant), k)),
                         nsplat(pivot_row(q, q->flushed + k) + p, q->ld), head);
        head = nmul(nscale(splat(1 / ROW_SIZE), head), nconj(pivot.phase));

        /* The reflector leaves `along` in column p, and the rotation, in its mixed form, leaves l. */
        num along = ndiv(packed_load(q->products, first / LANES * 2 + dominant), splat(length));
        num batched = ndiv(packed_load(q->products, first / LANES * 2 + !dominant), splat(length));
        num l = ndiv(nsub(along, batched), splat(sech));
        mask others = less(splat(0), load(q->squares + first)) & ~at_lane(c->row - first);
        num reflected = ndiv(nadd(along, head), length + pivot.modulus);
        num rotated = ndiv(nadd(ndiv(batched, splat(1 + sech)), l), splat(length));
        packed_store(multipliers_of(q, first, dominant), q->pending, nchoose(others, reflected, zero()));
        packed_store(multipliers_of(q, first, !dominant), q->pending, nchoose(others, rotated, zero()));

        vec lost = largest_part(reflected) * carried[0] + largest_part(rotated) * carried[1];
        store(q->subtracted + first,
              load(q->subtracted + first) + only(others, lost * load(q->unit + first)));
        vec change = tanh2 * abs2(l) - abs2(along) - abs2(batched) - 2 * sech * real_dot(batched, l);
        vec squares = only(others, vmax(load(q->squares + first) + change, splat(DBL_MIN)));
        q->stale |= any(others & off_scale(squares));
        store(q->squares + first, squares);
        store(q->j_squares + first, load(q->j_squares + first) - sign * abs2(l));

        l = nscale(load(q->unit + first), l);
        for (int lane = 0; lane < LANES; lane++)
            if (in_lane(others, lane))
                nstore_lane(column + q->row_at[first + lane] * PARTS, 1, l, lane);
    }
    column[q->row_at[c->row] * PARTS] = sqrt(c->own) * q->unit[c->row];

    q->steps[q->rank] = (hsvd_jlq_step){
        .low = q->low, .high = q->high, .sign = sign, .sech = sech, .inverse = 1 / ROW_SIZE / length};
    q->stale |= ++q->pending == HSVD_PANEL;
    remove_candidate(q);
    q->rank++;
}

static bool candidate_is_nearly_noise(const hsvd_jlq *q) {
    const ptrdiff_t place = q->candidate.row;
    uncertainty u =
        uncertainty_of(q, splat(q->input_norm[place]), splat(q->unit[place]), HSVD_WITH_UNIT_ROWS);
    vec excess = splat(0);
    for (ptrdiff_t j = 0; j < q->n; j += LANES)
        excess = add_abs2(excess, ndiv(nload(pivot_row(q, q->rank) + j, q->ld),
                                       entry_noise(u, load(q->sizes[HSVD_WITH_UNIT_ROWS] + j))));
    return sum_lanes(excess) <= NEARLY_NOISE * NEARLY_NOISE;
}

/* After the products: retires a candidate that is J-orthogonal to all rows, itself included. The others
 * lose their component along it. That changes no J-product, and spares a tall matrix a step for each row. */
void KERNEL(jlq_retire)(hsvd_jlq *q) {
    const hsvd_jlq_candidate *c = &q->candidate;
    if (!candidate_is_nearly_noise(q)) {
        for (ptrdiff_t first = q->done / LANES * LANES; first < q->m; first += LANES) {
            ptrdiff_t i = first / LANES * 2;
            num along = nadd(packed_load(q->products, i + PLUS), packed_load(q->products, i + MINUS));
            along = ndiv(along, splat(c->squares[PLUS] + c->squares[MINUS]));
            for (int side = PLUS; side <= MINUS; side++)
                packed_store(multipliers_of(q, first, side), q->pending, along);
            store(q->subtracted + first, load(q->input_norm + first));
        }
        q->pending++;
        q->stale = q->isotropic = true;
    }
    remove_candidate(q);
}
