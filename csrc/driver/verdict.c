/* The part of the verdict that reads the matrix. */
#include "runtime/kernels.h"
#include "simd/scaling.h"

/* The noise may be so many times what one rounding of the entries could do. */
#define ALLOWANCE 8

/* A product with a row of G may be all rounding error if it has cancelled to this fraction of the row and of
 * the noise. */
#define UNRESOLVED 0x1p-40

/* One rounding of each entry can move w along itself by ε |u|ᵀ b, where b = |G| |d|, and d is w's
 * `direction`: a unit row in NumPy's layout. Returns whether that covers w's noise.
 *
 * The sum is taken from below, over the entries of u = G J d* / σ that stand clear of rounding error, and it
 * ends as soon as it is large enough. Under graded columns none may do so. But if b is even, u matters
 * little. */
bool KERNEL(entries_allow)(const hsvd_matrix *a, hsvd_row w, const double *direction) {
    const scaling by = scaling_by(splat(a->exponent));
    const double needed = w.noise / ALLOWANCE * (fabs(w.j_square) / w.norm);
    double sum = 0, least = INFINITY;
    for (ptrdiff_t i = 0; i < a->m && sum < needed; i++) {
        num product = zero();
        vec bound = splat(0), largest = splat(0);
        for (ptrdiff_t j = 0; j < a->n; j += LANES) {
            const num entry = scaled(numpy_load(a->g + (i * a->n + j) * PARTS, a->n - j), by);
            const num d = nscale(load_some(a->j + j, a->n - j), numpy_load(direction + j * PARTS, a->n - j));
            product = nmadd(entry, nconj(d), product);
            bound = madd(sum_of_parts(entry), sum_of_parts(d), bound);
            largest = vmax(largest_part(entry), largest);
        }
        const double unresolved = UNRESOLVED * (max_lanes(largest) + w.noise);
        const double along = largest_part(nsum_lanes(product))[0] - unresolved;
        sum += greater(along, 0) * sum_lanes(bound);
        least = lesser(sum_lanes(bound), least);
    }
    return sum >= needed || least * sqrt((double)a->m) >= w.noise / ALLOWANCE;
}

/* The verdict on min(m, n) values s, each with its row of vinv, from a method that has mixed all rows.
 * Rounding has then moved w by ε times each column's norm, of which only the part along w counts. `columns`
 * is from the profile, and `scratch` holds a row. */
bool KERNEL(trusts)(const hsvd_matrix *a, hsvd_stage stage, const double *columns, const double *s,
                    const double *vinv, double *scratch) {
    const ptrdiff_t n = a->n;
    for (ptrdiff_t i = 0; i < smaller(a->m, n); i++) {
        /* A factor's values need not share one range, and nothing but their own rows is asked about. */
        const double *v = vinv + i * n * PARTS,
                     value = stage == HSVD_GIVEN ? ldexp(s[i], a->exponent) : s[i] > 0;
        vec squares = splat(0);
        for (ptrdiff_t j = 0; j < n; j += LANES)
            squares = add_abs2(squares, numpy_load(v + j * PARTS, n - j));
        const double length = sqrt(sum_lanes(squares));
        vec noise = splat(0);
        for (ptrdiff_t j = 0; j < n; j += LANES) {
            const num d = nscale(splat(1 / length), numpy_load(v + j * PARTS, n - j));
            noise = madd(abs2(d), load(columns + j), noise);
            numpy_store(scratch + j * PARTS, n - j, d);
        }
        const hsvd_row w = {value * length, value * value, sqrt(sum_lanes(noise))};
        const hsvd_verdict verdict = hsvd_judge(w, stage);
        if (verdict == HSVD_ASK_THE_ENTRIES ? !KERNEL(entries_allow)(a, w, scratch) : verdict != HSVD_TRUSTED)
            return false;
    }
    return true;
}

/* Between the least and the greatest of the exponents that are finite. */
static double spread(const double *exponents, ptrdiff_t count) {
    double least = INFINITY, greatest = -INFINITY;
    for (ptrdiff_t i = 0; i < count; i++) {
        least = exponents[i] > -INFINITY ? lesser(exponents[i], least) : least;
        greatest = greater(exponents[i], greatest);
    }
    return greatest - least;
}

/* Leaves the k greatest at the front, in falling order. */
static void sort_greatest(double *x, ptrdiff_t count, ptrdiff_t k) {
    for (ptrdiff_t i = 1; i < count; i++) {
        const double value = x[i];
        ptrdiff_t place = smaller(i, k);
        for (; place > 0 && x[place - 1] < value; place--)
            x[place] = x[place - 1];
        x[place] = value;
    }
}

/* The verdict on the J-LQ's m×rank factor of an m×n matrix times 2^shift. It uses up the `scales` that
 * choose_reduction has left. */
bool KERNEL(trusts_pivots)(double *scales, ptrdiff_t m, ptrdiff_t n, const double *l, ptrdiff_t rank,
                           int shift) {
    double *rows = scales, *columns = scales + m, *pivots = columns + whole_vectors(n);
    const bool two_sided = lesser(spread(rows, m), spread(columns, n)) >= HSVD_MILD_BITS;
    for (ptrdiff_t j = 0; j < rank; j += LANES)
        store(pivots + j, splat(0x1p-1074));
    for (ptrdiff_t i = 0; i < m; i++)
        for (ptrdiff_t j = 0; j < rank; j += LANES)
            store(pivots + j,
                  vmax(largest_part(numpy_load(l + (i * rank + j) * PARTS, rank - j)), load(pivots + j)));
    for (ptrdiff_t j = 0; j < rank; j += LANES)
        store(pivots + j, exponent(load(pivots + j)) - shift);
    const ptrdiff_t k = smaller(m, n);
    sort_greatest(rows, m, k);
    sort_greatest(columns, n, k);
    sort_greatest(pivots, rank, rank);

    double previous = 0;
    for (ptrdiff_t i = 0; i < rank; i++) {
        const double lost = rows[i] + columns[i] - pivots[i];
        if (two_sided ? lost > HSVD_PIVOT_BITS : lost > HSVD_NOISE_BITS && lost > previous + HSVD_GAP_BITS)
            return false;
        previous = lost;
    }
    return !two_sided || rank == k || rows[rank] + columns[rank] == -INFINITY;
}
