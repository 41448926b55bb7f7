/* Householder's QR with complete pivoting, a reflector at a time.
 *
 * A reflector is the pivot's column as it is, with a scale beside it. Normalised, it would lose the rows that
 * are over 300 decades lighter than the pivot.
 *
 * That is not enough if heavy rows of weight w depend on each other and have a residual. A reflector leaks
 * that residual into the light rows, and makes up for it by entries of size 1 / w in the heavy ones. Those
 * drown in the noise of the dependence. Gaussian elimination mixes no light row into a heavy one, so in X = L
 * U it can make that noise an exact zero (Peters and Wilkinson). The QR of L then keeps those entries. */
#include "dense/slices.h"
#include "dense/product.h"
#include "dense/scan.h"
#include "lstsq/tall_qr.h"

typedef struct {
    block x, r;
    ptrdiff_t n, k; /* the columns, and the step in hand */
    pivoting pivots;
    int64_t *order;
    double *multipliers; /* for each column, the size of the multiple of each reflector that it has lost */
    pivot_step step;
    num head;      /* entry k of the reflector or of L's column, which is zero in x meanwhile */
    double *given; /* the size that each row had at first */
} elimination;

INLINE vec unit_of(const elimination *e, ptrdiff_t j) {
    return splat(e->pivots.units ? e->pivots.units[e->order[j]] : 1);
}

/* Entry k of each column goes to R, or its multiplier to U. The maxima gain the sizes of all that remain, by
 * rows of the matrix. */
INLINE void update_columns(const elimination *e, ptrdiff_t first, int count, bool eliminates,
                           double *maxima) {
    const ptrdiff_t k = e->k, left = k / LANES;
    const block y = block_from(e->x, first, left);
    const double *v = block_from(e->x, k, left).data;
    const vec scale = splat(e->step.scale);
    num along[ROWS_AT_ONCE] = {0};
    vec units[ROWS_AT_ONCE];
    if (!eliminates)
        products_with(v, scale, y, count, along);
    unrolled_for (int t = 0; t < count; t++) {
        const num top = element(block_row(e->x, first + t), k);
        along[t] = nmadd_conj(top, nscale(scale, e->head), eliminates ? zero() : along[t]);
        along[t] = nscale(scale, nscale(splat(e->step.beta), along[t]));
        set_element(block_row(e->r, e->order[first + t]), k,
                    eliminates ? along[t] : nmsub(along[t], e->head, top));
        e->multipliers[e->order[first + t] * e->n + k] = largest_part(along[t])[0];
        units[t] = unit_of(e, first + t);
    }
    unrolled_for (int t = 0; t < count; t++) {
        const num z = packed_load(block_row(y, t), 0);
        packed_store(block_row(y, t), 0, nchoose(at_lane(k % LANES), zero(), z));
    }
    for (ptrdiff_t i = 0; i < y.span; i++) {
        const num v_i = packed_load(v, i);
        vec size = load(maxima + (left + i) * LANES);
        unrolled_for (int t = 0; t < count; t++) {
            const num before = packed_load(block_row(y, t), i);
            num z = nmsub(along[t], v_i, before);
            if (eliminates) /* a row may cancel in some entries alone */
                z = nchoose(at_most(largest_part(z), e->pivots.noise * largest_part(before)), zero(), z);
            packed_store(block_row(y, t), i, z);
            size = vmax(units[t] * largest_part(z), size);
        }
        store(maxima + (left + i) * LANES, size);
    }
}

INLINE void update_range(elimination e, range columns, bool eliminates, double *maxima) {
    ptrdiff_t j = e.k + 1 + columns.first;
    for (; j + ROWS_AT_ONCE <= e.k + 1 + columns.last; j += ROWS_AT_ONCE)
        update_columns(&e, j, ROWS_AT_ONCE, eliminates, maxima);
    for (; j < e.k + 1 + columns.last; j++)
        update_columns(&e, j, 1, eliminates, maxima);
}

static void update_band(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const elimination *e = job;
    if (e->pivots.eliminates)
        update_range(*e, (range){first, last}, true, t.maxima);
    else
        update_range(*e, (range){first, last}, false, t.maxima);
}

/* For each step so far, the greatest multiplier among the columns that remain. If the pivot's row had itself
 * lost greater terms, it passes on their errors, and they count instead. */
static const double *greatest_multipliers(const elimination *e, hsvd_arena *scratch) {
    const ptrdiff_t padded = whole_vectors(e->k);
    double *greatest = hsvd_take_zeros(scratch, 2 * padded), *terms = greatest + padded;
    for (ptrdiff_t j = e->k; j < e->n; j++)
        for (ptrdiff_t k = 0; k < e->k; k += LANES)
            raise_lanes(greatest + k, load_some(e->multipliers + e->order[j] * e->n + k, e->k - k));
    for (ptrdiff_t k = 0; k < e->k; k++) {
        const double *v = block_row(e->x, k);
        raise_to(greatest + k, terms[k] / largest_part(element(v, k))[0]);
        for (ptrdiff_t i = k / LANES; i < padded / LANES; i++)
            raise_lanes(terms + i * LANES, greatest[k] * largest_part(packed_load(v, i)));
    }
    return greatest;
}

/* Only cancellation makes noise: what remains of a row with uneven entries can be tiny and exact. So the
 * level that a vector of rows has had is replaced by that of the terms which their entries have lost. */
static mask clear_noise(const elimination *e, ptrdiff_t i, vec size, mask suspect, const double *multipliers,
                        double *noise) {
    vec term = e->pivots.normwise ? load(e->given + i * LANES) : splat(0);
    for (ptrdiff_t k = 0; k < e->k; k++)
        term = vmax(multipliers[k] * largest_part(packed_load(block_row(e->x, k), i)), term);
    const mask is_noise = suspect & at_most(size, e->pivots.noise * term);
    store(noise, choose(suspect, vmin(e->pivots.most_noise * vmax(term, size), load(noise)), load(noise)));
    for (ptrdiff_t j = e->k; j < e->n && any(is_noise); j++)
        packed_store(block_row(e->x, j), i, nchoose(is_noise, zero(), packed_load(block_row(e->x, j), i)));
    return is_noise;
}

/* Clears the rows that are noise, and returns the one with the largest entry, or -1 if all are zero. Left in
 * place, the noise of a heavy row that depends on others would be a constraint on the light ones. */
static ptrdiff_t pivot_row(const elimination *e, const double *sizes, double *noise, hsvd_arena *scratch) {
    HSVD_SCOPE(scratch);
    const double *multipliers = NULL;
    vec best = splat(0), where = splat(-1);
    for (ptrdiff_t i = e->k / LANES; i < e->x.span; i++) {
        const vec size = load(sizes + i * LANES);
        const mask suspect = less(splat(0), size) & at_most(size, load(noise + i * LANES));
        mask better = less(best, size);
        if (any(suspect)) {
            multipliers = multipliers ? multipliers : greatest_multipliers(e, scratch);
            better &= ~clear_noise(e, i, size, suspect, multipliers, noise + i * LANES);
        }
        best = choose(better, size, best);
        where = choose(better, lane_index() + (double)(i * LANES), where);
    }
    return (ptrdiff_t)max_lanes(choose(equal(best, splat(max_lanes(best))), where, splat(-1)));
}

/* The earlier reflectors change their rows too, so that a vector can take all exchanges before them. */
static void bring_forward(elimination *e, ptrdiff_t row, double *noise) {
    const ptrdiff_t k = e->k;
    ptrdiff_t column = k;
    double largest = 0;
    for (ptrdiff_t j = 0; j < e->n; j++) {
        double *x = block_row(e->x, j);
        const num entry = element(x, row);
        set_element(x, row, element(x, k));
        set_element(x, k, entry);
        const double size = j >= k ? (unit_of(e, j) * largest_part(entry))[0] : 0;
        column = size > largest ? j : column;
        largest = greater(size, largest);
    }
    noise[row] = noise[k];
    e->given[row] = e->given[k];
    swap_rows(block_from(e->x, 0, k / LANES), k, column);
    const int64_t chosen = e->order[column];
    e->order[column] = e->order[k];
    e->order[k] = chosen;
}

static void make_reflector(elimination *e) {
    const block v = block_from(e->x, e->k, e->k / LANES);
    const vec unit = binade(largest_in(v.data, v.span, false)), scale = inverse_of_binade(unit);
    vec square = splat(0);
    for (ptrdiff_t i = 0; i < v.span; i++)
        square = add_abs2(square, nscale(scale, packed_load(v.data, i)));
    const vec norm = vsqrt(total(square, false));
    const polar head = polar_form(nscale(scale, element(block_row(e->x, e->k), e->k)));
    set_element(block_row(e->r, e->order[e->k]), e->k, nscale(-norm * unit, head.phase));
    e->head = nscale((norm + head.modulus) * unit, head.phase);
    e->step = (pivot_step){e->k, scale[0], 1 / (norm * (norm + head.modulus))[0]};
}

/* U has a unit diagonal, so the column stays as it is. */
static void make_multipliers(elimination *e) {
    e->head = element(block_row(e->x, e->k), e->k);
    const vec scale = inverse_of_binade(binade(largest_part(e->head)));
    set_element(block_row(e->r, e->order[e->k]), e->k, one());
    e->step = (pivot_step){e->k, scale[0], 1 / abs2(nscale(scale, e->head))[0]};
}

/* Leaves the sizes of the rows that remain in the scratch. */
static const double *take_step(elimination *e, hsvd_context *context) {
    const ptrdiff_t rest = e->n - e->k - 1, height = e->x.span * LANES;
    (e->pivots.eliminates ? make_multipliers : make_reflector)(e);
    set_element(block_row(e->x, e->k), e->k, zero());
    const tally t =
        fold_rows((fold){update_band, e, rest, 0, height, work_of_entries(rest, height - e->k) / 4}, context);
    set_element(block_row(e->x, e->k), e->k, e->head);
    e->k++;
    return t.maxima;
}

/* L = Q R, with no further pivoting. R U then takes the place of U. */
static void factor_lower(const elimination *done, pivot_step *steps, hsvd_context *context) {
    const ptrdiff_t n = done->n, rank = done->k;
    elimination e = {done->x, zero_block(&context->scratch, rank, rank), rank,
                     .order = HSVD_TAKE(&context->scratch, int64_t, rank), done->multipliers};
    for (ptrdiff_t k = 0; k < rank; k++)
        e.order[k] = k;
    for (ptrdiff_t k = 0; k < rank; k++) {
        HSVD_SCOPE(&context->scratch);
        take_step(&e, context);
        steps[k] = (pivot_step){steps[k].row, e.step.scale, e.step.beta};
    }
    const block u = copy_of_rows(done->r, n, &context->scratch);
    KERNEL(product)(&(product){n, rank, rank, in_block(u), in_block(e.r), .c = in_block(done->r)}, context);
}

pivoted_outcome KERNEL(pivoted_qr)(block x, ptrdiff_t n, pivoting pivots, pivot_step *steps, int64_t *order,
                                   block r, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t height = x.span * LANES;
    elimination e = {x, r, n, .pivots = pivots, order, hsvd_take(&context->scratch, n * n)};
    double *noise = hsvd_take(&context->scratch, height),
           *sizes = e.given = hsvd_take_zeros(&context->scratch, height);
    for (ptrdiff_t j = 0; j < n; j++) {
        order[j] = j;
        steps[j] = (pivot_step){j, 0, 0};
        for (ptrdiff_t i = 0; i < x.span; i++)
            raise_lanes(sizes + i * LANES, unit_of(&e, j) * largest_part(packed_load(block_row(x, j), i)));
    }
    for (ptrdiff_t i = 0; i < height; i += LANES)
        store(noise + i, pivots.most_noise * load(sizes + i));

    for (ptrdiff_t row = pivot_row(&e, sizes, noise, &context->scratch); row >= 0;) {
        HSVD_SCOPE(&context->scratch);
        bring_forward(&e, row, noise);
        const double *remaining = take_step(&e, context);
        steps[e.k - 1] = (pivot_step){row, e.step.scale, e.step.beta};
        row = e.k < n ? pivot_row(&e, remaining, noise, &context->scratch) : -1;
    }
    if (pivots.eliminates)
        factor_lower(&e, steps, context);
    const double heaviest = KERNEL(largest_double)(e.given + e.k, height - e.k);
    return (pivoted_outcome){e.k, pivots.most_spread > 0 &&
                                      heaviest > pivots.most_spread * largest_part(e.head)[0]};
}
