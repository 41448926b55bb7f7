/* The search for noise in a Schur complement, by which a rounded product of lower rank gets its rank.
 *
 * With the pivots in the leading block, entry (i, j) is s = g_ij - g_i1 G_11⁻¹ g_1j. Let a = g_i1 G_11⁻¹ and
 * b = G_11⁻¹ g_1j. A relative change of δ in the entries of G moves s by up to δ times its sensitivity,
 * [|a| 1] |G| [|b|; 1]. Mass is only a hint of that: where G has zeros, terms can cancel whatever the other
 * entries are, and leave an s that is tiny and certain.
 *
 * Clearing s changes g_ij alone, and not the entries that have made it uncertain. If those are far larger, as
 * across a stiff edge of a network, that would move values which do not depend on them. Such an s stays, and
 * counts as a given entry once a pivot is in doubt. The vectors later show which values it has made. */
#include "analysis/tolerances.h"
#include "rrd/elimination_layout.h"

/* A sensitivity below this fraction of the mass may itself be rounding error. A product of two noises has one
 * of about ε. */
#define LEAST_SENSITIVITY 0x1p-64

/* Where G has zeros, a and b have entries that cancel to any depth. A rounding error in the place of one
 * would meet entries of G that are any number of times too large. So they are solved for in double-double,
 * and dropped below this fraction of their largest term. Those that a rounded product leaves are far above
 * it. */
#define LEAST_OF_TERM 0x1p-90

/* A row of a or of b. Multipliers are at most about 1, so the largest terms do not grow. */
typedef struct {
    double *hi, *lo, *terms;
} long_row;

INLINE long_row long_row_at(double *data, ptrdiff_t count) {
    const ptrdiff_t length = whole_vectors(count) * PARTS;
    return (long_row){data, data + length, data + 2 * length};
}

INLINE twofold long_entries(long_row r, ptrdiff_t j) {
    return (twofold){packed_load(r.hi, j / LANES), packed_load(r.lo, j / LANES)};
}

INLINE void set_long_entries(long_row r, ptrdiff_t j, twofold x, vec term) {
    packed_store(r.hi, j / LANES, x.hi);
    packed_store(r.lo, j / LANES, x.lo);
    store(r.terms + j, term);
}

INLINE void add_to_entries(long_row r, ptrdiff_t j, twofold x, twofold y, vec term) {
    set_long_entries(r, j, tmadd(x, y, long_entries(r, j)), vmax(term, load(r.terms + j)));
}

INLINE twofold if_resolved(twofold sum, vec term) {
    const twofold x = normalised(sum);
    return tscale(only(less(LEAST_OF_TERM * term, largest_part(x.hi)), splat(1)), x);
}

/* Between the low words of Y and those of X, a pivot's row has room for its row of all the b, by place. */
INLINE long_row b_row(const hsvd_elimination *e, ptrdiff_t step) {
    return long_row_at(y_low_row(e, step) + whole_vectors(e->n) * PARTS, e->n);
}

static void take_sizes(hsvd_elimination *e) {
    const scaling by = scaling_by(splat(e->exponent));
    e->sizes = hsvd_take(&e->context->scratch, e->m * whole_vectors(e->n));
    for (ptrdiff_t i = 0; i < e->m; i++)
        for (ptrdiff_t j = 0; j < e->n; j += LANES)
            store(sizes_of_row(e, i) + j,
                  largest_part(scaled(numpy_load(e->g + (i * e->n + j) * PARTS, e->n - j), by)));
}

static void add_sizes(const hsvd_elimination *e, ptrdiff_t i, vec weight, double *sums) {
    for (ptrdiff_t j = 0; j < e->n; j += LANES)
        store(sums + j, madd(weight, load(sizes_of_row(e, i) + j), load(sums + j)));
}

INLINE twofold entry_of_y(const hsvd_elimination *e, ptrdiff_t step, ptrdiff_t column) {
    return (twofold){nsplat(y_row(e, step) + column * PARTS, 1),
                     nsplat(y_low_row(e, step) + column * PARTS, 1)};
}

INLINE twofold entries_of_x(const hsvd_elimination *e, ptrdiff_t i, ptrdiff_t j, ptrdiff_t end) {
    return (twofold){numpy_load(x_row(e, i) + j * PARTS, end - j), packed_load(x_lows(e, i, j), 0)};
}

/* One row of the back substitution with Y. */
static double solve_for_b(const hsvd_elimination *e, ptrdiff_t step) {
    const ptrdiff_t live = live_columns(e);
    const long_row b = b_row(e, step);
    double work = (double)(live + e->rank);
    for (ptrdiff_t j = 0; j < whole_vectors(live); j++) {
        const twofold y = j < live ? entry_of_y(e, step, e->column_at[j]) : (twofold){0};
        set_element(b.hi, j, y.hi);
        set_element(b.lo, j, y.lo);
        b.terms[j] = largest_part(y.hi)[0];
    }
    for (ptrdiff_t later = step + 1; later < e->rank; later++) {
        const twofold y = tscale(splat(-1), entry_of_y(e, step, e->column_order[later]));
        if (largest_part(y.hi)[0] == 0)
            continue;
        const long_row known = b_row(e, later);
        for (ptrdiff_t j = 0; j < live; j += LANES)
            add_to_entries(b, j, y, long_entries(known, j), largest_part(y.hi) * load(known.terms + j));
        work += (double)live;
    }
    for (ptrdiff_t j = 0; j < live; j += LANES) {
        const twofold x = if_resolved(long_entries(b, j), load(b.terms + j));
        set_long_entries(b, j, x, only(less(splat(0), largest_part(x.hi)), load(b.terms + j)));
    }
    return work;
}

/* sums += [|a| 1] |G| for row i, by back substitution with X. */
static double weigh_rows(const hsvd_elimination *e, ptrdiff_t i, double *sums) {
    const long_row a =
        long_row_at(hsvd_take(&e->context->scratch, whole_vectors(e->rank) * (2 * PARTS + 1)), e->rank);
    double work = (double)e->n;
    add_sizes(e, i, splat(1), sums);
    for (ptrdiff_t j = 0; j < e->rank; j += LANES) {
        const twofold x = entries_of_x(e, i, j, e->rank);
        set_long_entries(a, j, x, largest_part(x.hi));
    }
    for (ptrdiff_t step = e->rank - 1; step >= 0; step--) {
        const vec term = splat(a.terms[step]);
        const twofold factor =
            if_resolved((twofold){nneg(element(a.hi, step)), nneg(element(a.lo, step))}, term);
        if (largest_part(factor.hi)[0] == 0)
            continue;
        for (ptrdiff_t j = 0; j < step; j += LANES) {
            const twofold x = entries_of_x(e, e->row_order[step], j, step);
            add_to_entries(a, j, factor, x, term * largest_part(x.hi));
        }
        add_sizes(e, e->row_order[step], largest_part(factor.hi), sums);
        work += (double)(step + e->n);
    }
    return work;
}

/* Clears those among the noisy entries that are within the uncertainty of their own terms, or of those of
 * every value. Returns all that it has changed. */
INLINE mask clear_if_harmless(hsvd_elimination *e, ptrdiff_t i, ptrdiff_t j, mask noisy) {
    double *row = schur_row(e, i);
    const entry s = eload(row, j, TRACKED);
    const mask cleared = noisy & at_most(size_of(s), e->tolerance * vmax(s.term, splat(e->lowest_scale)));
    const mask kept = noisy & ~cleared & every_lane_if(e->settles_all);
    entry next = eonly(~(cleared | kept), s);
    if (any(kept)) {
        next.value.hi = nchoose(kept, s.value.hi, next.value.hi);
        next.term = choose(kept, size_of(s), next.term);
        next.residue = nchoose(kept, residue_of(s.value.hi), next.residue);
        for (int lane = 0; lane < smaller(LANES, live_columns(e) - j); lane++)
            if (in_lane(kept, lane))
                e->rows_with_noise[i] = e->columns_with_noise[e->column_at[j + lane]] = true;
    }
    for (int lane = 0; lane < smaller(LANES, live_columns(e) - j); lane++)
        if (in_lane(cleared, lane)) /* the change must lie within the uncertainty of g_ij from now on */
            sizes_of_row(e, i)[e->column_at[j + lane]] += s.term[lane] + 2 * size_of(s)[lane] / e->tolerance;
    estore(row, j, next, TRACKED);
    return (cleared | kept) & less(splat(0), mass_of(s));
}

/* Clears the entries of row i that cancellation has brought within their uncertainty. */
static double sift_row(hsvd_elimination *e, ptrdiff_t i) {
    const ptrdiff_t live = live_columns(e);
    if (!holds_suspects(e, i))
        return (double)live;

    hsvd_arena *scratch = &e->context->scratch;
    HSVD_SCOPE(scratch);
    double *row = schur_row(e, i), *sums = hsvd_take_zeros(scratch, whole_vectors(e->n));
    double *sensitivity = hsvd_take(scratch, whole_vectors(live));
    double work = weigh_rows(e, i, sums);
    for (ptrdiff_t j = 0; j < whole_vectors(live); j++)
        sensitivity[j] = j < live ? sums[e->column_at[j]] : 0;
    for (ptrdiff_t step = 0; step < e->rank; step++) {
        const vec sum = splat(sums[e->column_order[step]]);
        for (ptrdiff_t j = 0; j < live && sum[0] > 0; j += LANES)
            store(sensitivity + j,
                  madd(sum, largest_part(packed_load(b_row(e, step).hi, j / LANES)), load(sensitivity + j)));
        work += sum[0] > 0 ? (double)live : 1;
    }
    for (ptrdiff_t j = 0; j < live; j += LANES) {
        const entry s = eload(row, j, TRACKED);
        const vec reach = load(sensitivity + j);
        const mask has_cancelled = at_most(size_of(s), CANCELLED * mass_of(s));
        const mask within_uncertainty = at_most(size_of(s), e->tolerance * reach);
        const mask reach_is_resolved = at_most(LEAST_SENSITIVITY * mass_of(s), reach);
        const mask changed =
            clear_if_harmless(e, i, j, has_cancelled & within_uncertainty & reach_is_resolved);
        for (int lane = 0; lane < smaller(LANES, live - j); lane++)
            if (in_lane(changed, lane) && e->settles_all)
                e->noisy_rows[i] = e->noisy_columns[e->column_at[j + lane]] = 1;
    }
    measure_row(e, i);
    return work;
}

/* An entry can be below its own rounding error, and yet not be zero. Beside noise, it is taken for a product
 * of two noises. Elsewhere it may be tiny and certain, and is left for exact deflation. So is one beside
 * noise that was cleared before it could enter a product. */
static double sweep_row(hsvd_elimination *e, ptrdiff_t i) {
    double *row = schur_row(e, i);
    for (ptrdiff_t j = 0; j < live_columns(e) && e->heaviest[i] > 0; j += LANES) {
        const entry s = eload(row, j, TRACKED);
        vec beside = splat(0);
        for (int lane = 0; lane < smaller(LANES, live_columns(e) - j); lane++)
            beside[lane] = e->noisy_rows[i] + e->noisy_columns[e->column_at[j + lane]];
        clear_if_harmless(e, i, j, less(splat(0), beside) & at_most(size_of(s), MOST_ROUNDING * mass_of(s)));
    }
    measure_row(e, i);
    return (double)(live_columns(e) * LANES);
}

static void charge(hsvd_elimination *e, double work) {
    e->sift_work += work;
    hsvd_spend(e->context, 4 * work * PARTS);
}

/* The least among the last pivot, and each row's largest entry that has not cancelled. */
static double least_certain(const hsvd_elimination *e) {
    double least = largest_part(nsplat(e->d + (e->rank - 1) * PARTS, 1))[0];
    for (ptrdiff_t at = e->rank; at < e->m; at++) {
        vec largest = splat(0);
        for (ptrdiff_t j = 0; j < live_columns(e); j += LANES) {
            const entry s = eload(schur_row(e, e->row_order[at]), j, TRACKED);
            largest = vmax(only(less(CANCELLED * mass_of(s), size_of(s)), size_of(s)), largest);
        }
        least = max_lanes(largest) > 0 ? lesser(max_lanes(largest), least) : least;
    }
    return least;
}

/* One search. It goes through the rows of the pivots from the last to the first, and then twice through the
 * others. */
void KERNEL(sift)(hsvd_elimination *e) {
    if (!e->sizes)
        take_sizes(e);
    e->lowest_scale = greater(e->common_size, e->rank > 0 ? least_certain(e) : 0);
    for (ptrdiff_t step = e->rank - 1; step >= 0; step--)
        charge(e, solve_for_b(e, step));
    for (ptrdiff_t at = e->rank; at < e->m; at++)
        charge(e, sift_row(e, e->row_order[at]));
    for (ptrdiff_t at = e->rank; at < e->m; at++)
        charge(e, sweep_row(e, e->row_order[at]));
}
