/* The values of a bidiagonal matrix whose signs are all alike, in O(n²) operations.
 *
 * Its entries form a path. The differential qd transform factors B* B - x² I from their squares, and the
 * signs of the pivots count the values above x. That count is exact for entries that are off by about ε, so
 * bisection finds each value to its last digits (Demmel and Kahan; Fernando). */
#include "dense/scan.h"
#include "hsvd/slice.h"

/* Beside the largest entry. Above this, no underflow or overflow in a count matters. */
#define LEAST_VALUE 0x1p-450

/* Each halves the doubles between two bounds. */
#define BISECTIONS 61

/* Vectors of values, whose divisions overlap. */
#define TOGETHER 6

/* The time of a division, in multiply-adds. */
#define WORK_OF_DIVISION 12

typedef struct {
    ptrdiff_t length, rank;
    double *squares, *values;
} path;

INLINE num entry_at(const signed_matrix *a, ptrdiff_t i, ptrdiff_t j) {
    return i < a->m && j < a->n ? nsplat(a->g + (i * a->step + j) * PARTS, 1) : zero();
}

static bool is_zero_beyond_path(const signed_matrix *a, bool lower, hsvd_context *context) {
    for (ptrdiff_t i = 0; i < a->m; i++) {
        for (ptrdiff_t j = 0; j < a->n; j += LANES) {
            const mask beyond = before_lane(i - lower - j) | from_lane(i - lower + 2 - j);
            if (any(beyond & less(splat(0), sizes_at(a, i, j))))
                return false;
        }
        hsvd_spend(context, 4.0 * (double)a->n);
    }
    return true;
}

/* Of the values that are at least x. After a zero pivot the shift is infinite, and its ratio to the next
 * is 1. */
INLINE void count_values(const path *p, const vec x[TOGETHER], vec counts[TOGETHER]) {
    vec shifts[TOGETHER];
    unrolled_for (int t = 0; t < TOGETHER; t++) {
        shifts[t] = -x[t] * x[t];
        counts[t] = splat(0);
    }
    for (ptrdiff_t i = 0; i < p->length; i += 2)
        unrolled_for (int t = 0; t < TOGETHER; t++) {
            const vec pivot = p->squares[i] + shifts[t], ratio = shifts[t] / pivot;
            const vec carried = p->squares[i + 1] * choose(equal(ratio, ratio), ratio, splat(1));
            shifts[t] = (p->squares[i + 1] == 0 ? splat(0) : carried) - x[t] * x[t];
            counts[t] += only(at_most(splat(0), pivot), splat(1));
        }
    unrolled_for (int t = 0; t < TOGETHER; t++)
        counts[t] += only(at_most(splat(0), shifts[t]), splat(1));
}

static void bisect(void *job, ptrdiff_t index, hsvd_context *context) {
    (void)context;
    const path *p = job;
    vec low[TOGETHER], high[TOGETHER], middle[TOGETHER], counts[TOGETHER];
    unrolled_for (int t = 0; t < TOGETHER; t++) {
        low[t] = splat(LEAST_VALUE);
        high[t] = splat(4);
    }
    for (int turn = 0; turn < BISECTIONS; turn++) {
        unrolled_for (int t = 0; t < TOGETHER; t++)
            middle[t] = (vec)(((uvec)low[t] + (uvec)high[t]) >> 1);
        count_values(p, middle, counts);
        unrolled_for (int t = 0; t < TOGETHER; t++) {
            const mask above = less(lane_index() + (double)((index * TOGETHER + t) * LANES), counts[t]);
            low[t] = choose(above, middle[t], low[t]);
            high[t] = choose(above, high[t], middle[t]);
        }
    }
    unrolled_for (int t = 0; t < TOGETHER; t++)
        store(p->values + (index * TOGETHER + t) * LANES, low[t]);
}

/* The rank is the most nonzero entries of which no two are neighbours. */
static path read_path(const signed_matrix *a, bool lower, int shift, hsvd_arena *scratch) {
    const ptrdiff_t k = smaller(a->m, a->n);
    path p = {2 * k, 0, hsvd_take(scratch, 2 * k), hsvd_take(scratch, k + TOGETHER * LANES)};
    bool taken = false;
    for (ptrdiff_t i = 0; i < p.length; i++) {
        const num entry = entry_at(a, (i + lower) / 2, (i + !lower) / 2);
        p.squares[i] = abs2(nscale_by(entry, splat(-shift)))[0];
        taken = !taken && largest_part(entry)[0] > 0;
        p.rank += taken;
    }
    return p;
}

bool KERNEL(by_bisection)(const slice *x) {
    hsvd_context *context = x->context;
    HSVD_SCOPE(&context->scratch);
    const signed_matrix *a = &x->g;
    for (ptrdiff_t j = 1; j < a->n; j++)
        if (a->j[j] != a->j[0])
            return false;
    const bool lower = !is_zero_beyond_path(a, false, context);
    if (lower && !is_zero_beyond_path(a, true, context))
        return false;

    const int shift = KERNEL(exponent_above)(a->g, a->m * a->step * PARTS, context);
    path p = read_path(a, lower, shift, &context->scratch);
    vec least[TOGETHER], counts[TOGETHER];
    for (int t = 0; t < TOGETHER; t++)
        least[t] = splat(LEAST_VALUE);
    count_values(&p, least, counts);
    if (counts[0][0] != (double)p.rank)
        return false;

    x->record->parts |= HSVD_TOOK_BISECTION;
    const double work = WORK_OF_DIVISION * BISECTIONS * (double)p.rank * (double)p.length / 2;
    hsvd_expect(context, 1, work);
    hsvd_share(context, bisect, &p, (p.rank + TOGETHER * LANES - 1) / (TOGETHER * LANES), work);
    for (ptrdiff_t i = 0; i < p.length / 2; i++)
        p.values[i] = a->j[0] * (i < p.rank ? ldexp(p.values[i], shift) : 0);
    KERNEL(deliver_values)(x, a, p.values, 1);
    return true;
}
