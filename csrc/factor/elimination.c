/* Gaussian elimination with complete pivoting, on tracked entries. It keeps zeros apart where a reflector
 * would mix them, and it passes over a row whose multiplier is zero. */
#include "factor/elimination_layout.h"
#include "simd/scaling.h"

/* The low word of a smaller multiplier would underflow. */
#define LEAST_MULTIPLIER 0x1p-960

/* Searches for noise may cost so many multiply-adds for each m n min(m, n), which keeps the whole cubic. What
 * they then leave is taken as exact: that can cost a zero value, but no digits. */
#define SIFT_BUDGET 16

/* For the search for noise. In the end, the estimate of the condition runs on into it from the rows. */
INLINE ptrdiff_t spare_doubles(ptrdiff_t m, ptrdiff_t n) {
    return 2 * whole_vectors(n) + 3 * smaller(m, n) * PARTS * LANES;
}

ptrdiff_t KERNEL(elimination_scratch)(ptrdiff_t m, ptrdiff_t n) {
    return (m + 2) * row_doubles(n, TRACKED) + spare_doubles(m, n) + 4 * m + (3 + PARTS) * n;
}

/* The scratch must be zero. */
void KERNEL(elimination_start)(hsvd_elimination *e, double *scratch) {
    const ptrdiff_t m = e->m, n = e->n;
    e->condition = INFINITY;
    e->stride = row_doubles(n, TRACKED);
    e->rows = carve(&scratch, m * e->stride);
    e->pivot_rows = carve(&scratch, 2 * e->stride);
    e->spare = carve(&scratch, spare_doubles(m, n));
    e->noisy_rows = carve(&scratch, m);
    e->noisy_columns = carve(&scratch, n);
    e->d = carve(&scratch, n * PARTS);
    e->largest = carve(&scratch, m);
    e->heaviest = carve(&scratch, m);
    e->row_order = (int64_t *)carve(&scratch, m);
    e->column_order = (int64_t *)carve(&scratch, n);
    e->column_at = (int64_t *)scratch;
    for (ptrdiff_t j = 0; j < n; j++)
        e->column_at[j] = j;
    const double largest = greater(KERNEL(largest_double)(e->g, m * n * PARTS), 0x1p-1074);
    e->exponent = (int)lesser(TOP_EXPONENT - exponent(splat(largest))[0], 2000);
}

static void load_row(const hsvd_elimination *e, ptrdiff_t i) {
    const scaling by = scaling_by(splat(e->exponent));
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
    if (is_void(head))
        return;
    head = as_operand(head, e->rank, splat((double)(e->n + i)), TRACKED);
    const entry multiplier = over_pivot(p, head);
    nstore_lane(x_row(e, i) + (e->rank - 1) * PARTS, 1, multiplier.value.hi, 0);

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

/* A step on the pivot in row_order[at]. Returns the multiply-adds that it can have been worth. */
static double eliminate(hsvd_elimination *e, ptrdiff_t at, ptrdiff_t place) {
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
        for (int lane = 0; lane < smaller(LANES, live - j); lane++)
            nstore_lane(y_row(e, step) + e->column_at[j + lane] * PARTS, 1, ratio.value.hi, lane);
    }
    const double work = (double)(e->m - step) * (double)(live + LANES) * PARTS * HSVD_TWOFOLD_WORK;
    hsvd_share(e->team, update_part, &p, work);
    return work;
}

static ptrdiff_t place_of_largest(const hsvd_elimination *e, ptrdiff_t i) {
    ptrdiff_t j = 0;
    while (j + 1 < live_columns(e) && size_of(esplat(schur_row(e, i), j, TRACKED))[0] != e->largest[i])
        j++;
    return j;
}

/* The Schur complement has left its room free. */
static double finish(hsvd_elimination *e) {
    for (ptrdiff_t j = 0; j < live_columns(e); j++)
        e->column_order[e->rank + j] = e->column_at[j];
    const hsvd_trapezoid x = {e->x, e->row_order, e->m, e->rank, smaller(e->m, e->n), 1};
    const hsvd_trapezoid y = {e->y, e->column_order, e->n, e->rank, 1, e->n};
    e->condition = greater(KERNEL(condition)(&x, e->rows), KERNEL(condition)(&y, e->rows));
    for (ptrdiff_t step = 0; step < e->rank; step++) {
        const num d = nsplat(e->d + step * PARTS, 1);
        for (ptrdiff_t i = 0; i < (e->pivots_in_x ? e->m : e->n); i++) {
            double *number = e->pivots_in_x ? x_row(e, i) + step * PARTS : y_row(e, step) + i * PARTS;
            nstore_lane(number, 1, nmul(d, nsplat(number, 1)), 0);
        }
    }
    return -1;
}

/* Loads a row, goes on with a search for noise, or takes a pivot. Returns the multiply-adds that this was
 * worth, or -1 at the end. Each pivot has at most one search before it. */
double KERNEL(elimination_step)(hsvd_elimination *e) {
    if (e->loaded < e->m) {
        load_row(e, e->loaded++);
        return 4.0 * (double)e->n * PARTS * HSVD_TWOFOLD_WORK;
    }
    if (e->sift_step)
        return KERNEL(sift)(e);

    ptrdiff_t best = e->rank;
    double heaviest = 0;
    for (ptrdiff_t at = e->rank; at < e->m; at++) {
        best = e->largest[e->row_order[at]] > e->largest[e->row_order[best]] ? at : best;
        heaviest = greater(e->heaviest[e->row_order[at]], heaviest);
    }
    if (heaviest == 0) /* all that remains is zero, or has underflowed */
        return finish(e);

    const ptrdiff_t place = place_of_largest(e, e->row_order[best]);
    const entry head = esplat(schur_row(e, e->row_order[best]), place, TRACKED);
    const bool swamped = swamps(heaviest, size_of(head)[0]);
    const double budget = SIFT_BUDGET * (double)e->m * (double)e->n * (double)smaller(e->m, e->n);
    if ((swamped || any(suspects(e, head))) && e->sifted_rank <= e->rank && e->sift_work < budget) {
        e->sifted_rank = e->rank + 1;
        return KERNEL(sift)(e);
    }
    return swamped || any(residue_is_zero(head.residue)) ? -1 : eliminate(e, best, place);
}
