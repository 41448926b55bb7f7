/* Gaussian elimination with complete pivoting, on tracked entries. It keeps zeros apart where a reflector
 * would mix them, and it passes over a row whose multiplier is zero. */
#include "rrd/split.h"

#include "analysis/condition.h"
#include "dense/operand.h"
#include "dense/scan.h"
#include "rrd/elimination_layout.h"
#include "analysis/tolerances.h"

/* The low word of a smaller multiplier would underflow. */
#define LEAST_MULTIPLIER 0x1p-960

/* Searches for noise may cost so many multiply-adds for each m n min(m, n), which keeps the whole cubic. What
 * they then leave is taken as exact: that can cost a zero value, but no digits. */
#define SIFT_BUDGET 32

static void load_row(const hsvd_elimination *e, ptrdiff_t i) {
    const scaling by = scaling_by(splat(e->exponent));
    memset(schur_row(e, i), 0, (size_t)e->stride * sizeof(double));
    for (ptrdiff_t j = 0; j < e->n; j += LANES) {
        const num given = numpy_load(e->g + (i * e->n + j) * PARTS, e->n - j), value = scaled(given, by);
        if (any(less(splat(0), largest_part(given))))
            estore(schur_row(e, i), j,
                   (entry){{value, zero()}, largest_part(value), zero(), residue_of(given)}, TRACKED);
    }
    e->row_order[i] = i;
    measure_row(e, i);
}

typedef struct {
    const hsvd_elimination *e;
    ptrdiff_t place; /* of its column */
    vec unit;        /* a power of two that brings it to about 1 */
    entry inverse;   /* of the pivot times that */
} pivot;

INLINE entry over_pivot(const pivot *p, entry x) { return emul(escale(p->unit, x), p->inverse); }

/* Takes the pivot's column out of a row, whose last entry fills the place. */
INLINE entry take_out(const pivot *p, double *row) {
    const entry taken = esplat(row, p->place, TRACKED);
    eset(row, p->place, esplat(row, live_columns(p->e), TRACKED), TRACKED);
    eset(row, live_columns(p->e), (entry){0}, TRACKED);
    return taken;
}

static void update_row(const pivot *p, ptrdiff_t i) {
    const hsvd_elimination *e = p->e;
    double *row = schur_row(e, i);
    entry head = take_out(p, row);
    if ((e->rank - 1) % LANES == 0)
        packed_store(x_lows(e, i, e->rank - 1), 0, zero());
    if (is_void(head))
        return;
    head = as_operand(head, e->rank, splat((double)(e->n + i)), TRACKED);
    const entry multiplier = over_pivot(p, head);
    nstore_lane(x_row(e, i) + (e->rank - 1) * PARTS, 1, multiplier.value.hi, 0);
    set_element(x_lows(e, i, e->rank - 1), (e->rank - 1) % LANES, multiplier.value.lo);

    /* Of the head and the pivot's row, that one is divided by the pivot which stays in range. */
    const bool in_range = size_of(multiplier)[0] >= LEAST_MULTIPLIER;
    const entry factor = eneg(in_range ? multiplier : head);
    const double *from = e->pivot_rows + !in_range * e->stride;
    vec largest = splat(0), heaviest = splat(0);
    for (ptrdiff_t j = 0, live = live_columns(e); j < live; j += LANES) {
        const entry s = without_dust(tidied(emadd(factor, eload(from, j, TRACKED), eload(row, j, TRACKED))));
        estore(row, j, s, TRACKED);
        largest = vmax(size_of(s), largest);
        heaviest = vmax(mass_of(s), heaviest);
    }
    e->largest[i] = max_lanes(largest);
    e->heaviest[i] = max_lanes(heaviest);
}

static void update_part(void *job, ptrdiff_t index, ptrdiff_t count) {
    const pivot *p = job;
    const ptrdiff_t rank = p->e->rank, live = p->e->m - rank;
    for (ptrdiff_t i = rank + live * index / count; i < rank + live * (index + 1) / count; i++)
        update_row(p, p->e->row_order[i]);
}

/* A step on the pivot in row_order[at]. */
static void take_step(hsvd_elimination *e, ptrdiff_t at, ptrdiff_t place) {
    const ptrdiff_t step = e->rank++, i = e->row_order[at], live = live_columns(e);
    e->row_order[at] = e->row_order[step];
    e->row_order[step] = i;
    e->column_order[step] = e->column_at[place];
    e->column_at[place] = e->column_at[live];

    pivot p = {.e = e, .place = place};
    const entry head = as_operand(take_out(&p, schur_row(e, i)), step, splat(-1), TRACKED);
    p.unit = inverse_of_binade(binade(size_of(head)));
    p.inverse = einverse(escale(p.unit, head), TRACKED);
    nstore_lane(e->d + step * PARTS, 1, head.value.hi, 0);
    x_row(e, i)[step * PARTS] = 1;
    y_row(e, step)[e->column_order[step] * PARTS] = 1;
    for (ptrdiff_t j = 0; j < live; j += LANES) {
        const entry s =
            as_operand(eload(schur_row(e, i), j, TRACKED), step, lane_index() + (double)j, TRACKED);
        const entry ratio = over_pivot(&p, s);
        estore(e->pivot_rows, j, s, TRACKED);
        estore(e->pivot_rows + e->stride, j, ratio, TRACKED);
    }
    for (ptrdiff_t j = 0; j < live; j++) {
        const twofold ratio = esplat(e->pivot_rows + e->stride, j, TRACKED).value;
        nstore_lane(y_row(e, step) + e->column_at[j] * PARTS, 1, ratio.hi, 0);
        nstore_lane(y_low_row(e, step) + e->column_at[j] * PARTS, 1, ratio.lo, 0);
    }
    const double work = (double)(e->m - step) * (double)(live + LANES) * PARTS * HSVD_TWOFOLD_WORK;
    hsvd_in_parts(e->context, update_part, &p, work);
}

static ptrdiff_t place_of_largest(const hsvd_elimination *e, ptrdiff_t i) {
    ptrdiff_t j = 0;
    while (j + 1 < live_columns(e) && size_of(esplat(schur_row(e, i), j, TRACKED))[0] != e->largest[i])
        j++;
    return j;
}

typedef struct {
    ptrdiff_t at, place;
    bool is_last, swamped, doubtful, vanishes; /* the first, if all that remains is zero or has underflowed */
} candidate;

static candidate find_candidate(const hsvd_elimination *e) {
    candidate c = {.at = e->rank};
    double heaviest = 0;
    for (ptrdiff_t at = e->rank; at < e->m; at++) {
        c.at = e->largest[e->row_order[at]] > e->largest[e->row_order[c.at]] ? at : c.at;
        heaviest = greater(e->heaviest[e->row_order[at]], heaviest);
    }
    c.is_last = heaviest == 0;
    if (c.is_last)
        return c;
    c.place = place_of_largest(e, e->row_order[c.at]);
    const entry head = esplat(schur_row(e, e->row_order[c.at]), c.place, TRACKED);
    c.swamped = swamps(heaviest, size_of(head)[0]);
    c.doubtful = c.swamped || any(suspects(e, head));
    c.vanishes = any(residue_is_zero(head.residue));
    return c;
}

/* A step adds the noise in the pivot's row and column to other entries, from which it cannot be cleared. That
 * does harm only if some row or column is far lighter than the rest. */
static bool may_bury_entries(const hsvd_elimination *e, candidate c) {
    if (c.is_last || !e->has_light_line)
        return false;
    bool found = holds_suspects(e, e->row_order[c.at]);
    for (ptrdiff_t at = e->rank; at < e->m && !found; at++)
        found = any(suspects(e, esplat(schur_row(e, e->row_order[at]), c.place, TRACKED)));
    return found;
}

static candidate after_sift(hsvd_elimination *e, bool settles_all) {
    e->settles_all = settles_all;
    KERNEL(sift)(e);
    return find_candidate(e);
}

/* By the largest entries of the rows and columns that are not zero. */
static void weigh_lines(hsvd_elimination *e) {
    HSVD_SCOPE(&e->context->scratch);
    const extremes sizes = KERNEL(extremes_of)(e->g, e->m, e->n, e->n, e->context);
    double least = INFINITY;
    for (ptrdiff_t i = 0; i < e->m + e->n; i++) {
        const double size = i < e->m ? sizes.rows[i] : sizes.columns[i - e->m];
        least = size > 0 ? lesser(size, least) : least;
    }
    e->common_size = least >= sizes.largest / sqrt(BALANCE) ? ldexp(least, e->exponent) : 0;
    e->has_light_line = least <= CANCELLED * sizes.largest;
}

/* Returns false if noise has swamped a pivot. */
static bool take_all_steps(hsvd_elimination *e) {
    hsvd_arena *scratch = &e->context->scratch;
    HSVD_SCOPE(scratch);
    const ptrdiff_t m = e->m, n = e->n;
    e->stride = row_doubles(n, TRACKED) + (PARTS - 1) * 2 * LANES; /* room for the first low words of X */
    weigh_lines(e);
    e->pivot_rows = hsvd_take_zeros(scratch, 2 * e->stride);
    e->noisy_rows = hsvd_take_zeros(scratch, m);
    e->noisy_columns = hsvd_take_zeros(scratch, n);
    e->largest = hsvd_take(scratch, m);
    e->heaviest = hsvd_take(scratch, m);
    e->column_at = HSVD_TAKE(scratch, int64_t, n);
    e->rows = hsvd_take(scratch, m * e->stride);
    for (ptrdiff_t j = 0; j < n; j++)
        e->column_at[j] = j;
    for (ptrdiff_t i = 0; i < m; i++) {
        load_row(e, i);
        hsvd_spend(e->context, 4.0 * (double)n * PARTS * HSVD_TWOFOLD_WORK);
    }

    const double budget = SIFT_BUDGET * (double)m * (double)n * (double)smaller(m, n);
    for (ptrdiff_t step = 0; step < smaller(m, n); step++) {
        candidate c = find_candidate(e);
        if (!c.doubtful && e->sift_work < budget / 2 && may_bury_entries(e, c))
            c = after_sift(e, false);
        if (c.doubtful && e->sift_work < budget)
            c = after_sift(e, true);
        if (c.is_last)
            break;
        if (c.swamped || c.vanishes)
            return false;
        take_step(e, c.at, c.place);
    }
    for (ptrdiff_t j = 0; j < live_columns(e); j++)
        e->column_order[e->rank + j] = e->column_at[j];
    return true;
}

static hsvd_split new_split(ptrdiff_t m, ptrdiff_t n, hsvd_arena *arena) {
    const ptrdiff_t k = smaller(m, n);
    return (hsvd_split){hsvd_take_zeros(arena, m * k * PARTS), hsvd_take_zeros(arena, k * n * PARTS),
                        .condition = INFINITY};
}

static ptrdiff_t count_of(const bool *flags, ptrdiff_t length) {
    ptrdiff_t count = 0;
    for (ptrdiff_t i = 0; i < length; i++)
        count += flags[i];
    return count;
}

/* The pivots go into Y, or into X. */
static void factor(const double *g, ptrdiff_t m, ptrdiff_t n, bool pivots_in_x, hsvd_split *split,
                   hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    split->exponent = (int)smaller(ENTRY_EXPONENT - KERNEL(exponent_above)(g, m * n * PARTS, context), 2000);
    hsvd_elimination e = {m,
                          n,
                          g,
                          .tolerance = hsvd_uncertainty(m, n),
                          .context = context,
                          .x = split->x,
                          .y = split->y,
                          .exponent = split->exponent};
    e.d = hsvd_take(&context->scratch, smaller(m, n) * PARTS);
    e.row_order = HSVD_TAKE(&context->scratch, int64_t, m);
    e.column_order = HSVD_TAKE(&context->scratch, int64_t, n);
    e.rows_with_noise = HSVD_TAKE_ZEROS(&context->scratch, bool, m);
    e.columns_with_noise = HSVD_TAKE_ZEROS(&context->scratch, bool, n);
    const bool resolved = take_all_steps(&e);
    split->noisy_pivots = (int)smaller(count_of(e.rows_with_noise, m), count_of(e.columns_with_noise, n));
    if (!resolved)
        return;
    split->rank = e.rank;
    const trapezoid x = {e.x, e.row_order, m, e.rank, smaller(m, n), 1},
                    y = {e.y, e.column_order, n, e.rank, 1, n};
    split->condition = greater(KERNEL(condition)(&x, context), KERNEL(condition)(&y, context));
    for (ptrdiff_t step = 0; step < e.rank; step++) {
        const num d = nsplat(e.d + step * PARTS, 1);
        for (ptrdiff_t i = 0; i < (pivots_in_x ? m : n); i++) {
            double *number = pivots_in_x ? x_row(&e, i) + step * PARTS : y_row(&e, step) + i * PARTS;
            nstore_lane(number, 1, nmul(d, nsplat(number, 1)), 0);
        }
    }
}

/* The vectors lie along the rows, so a tall matrix is factored as its adjoint. */
hsvd_split KERNEL(eliminate)(const double *g, ptrdiff_t m, ptrdiff_t n, hsvd_context *context) {
    if (m <= 2 * n) {
        hsvd_split split = new_split(m, n, &context->scratch);
        factor(g, m, n, false, &split, context);
        return split;
    }
    HSVD_SCOPE(&context->kept);
    hsvd_split wide = new_split(n, m, &context->kept);
    double *adjoint = hsvd_take(&context->kept, m * n * PARTS);
    KERNEL(copy)(adjoint_of(in_numpy(g, n)), n, m, 0, in_numpy(adjoint, m), context);
    factor(adjoint, n, m, true, &wide, context);
    const hsvd_split split = new_split(m, n, &context->scratch);
    KERNEL(copy)(adjoint_of(in_numpy(wide.y, m)), m, n, 0, in_numpy(split.x, n), context);
    KERNEL(copy)(adjoint_of(in_numpy(wide.x, n)), n, n, 0, in_numpy(split.y, n), context);
    return (hsvd_split){split.x, split.y, wide.rank, wide.exponent, wide.condition, wide.noisy_pivots};
}
