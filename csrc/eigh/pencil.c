/* How the matrices of a pencil are scaled, measured and read. */
#include "eigh/pencil.h"

#include "dense/scan.h"
#include "simd/twofold.h"

/* A scaled H keeps its entries below 2 to this power. Only its eigenvalues can then overflow. */
#define MOST_EXPONENT 1020

/* to := from, with entry (i, j) divided by 2^(shift + rows[i] + columns[j]). `rows` may be NULL. */
typedef struct {
    const double *from;
    double *to;
    ptrdiff_t n;
    const double *rows, *columns;
    double shift;
} balancing;

static void balance_rows(void *job, ptrdiff_t first, ptrdiff_t last) {
    const balancing b = *(balancing *)job;
    for (ptrdiff_t i = first; i < last; i++)
        for (ptrdiff_t j = 0; j < b.n; j += LANES) {
            const vec by = vmax(-(b.shift + (b.rows ? b.rows[i] : 0) + load(b.columns + j)), splat(-3000));
            numpy_store(b.to + (i * b.n + j) * PARTS, b.n - j,
                        nscale_by(numpy_load(b.from + (i * b.n + j) * PARTS, b.n - j), by));
        }
}

static void add_balanced_exponents(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const balancing b = *(balancing *)job;
    vec greatest = splat(0);
    for (ptrdiff_t i = first; i < last; i++)
        for (ptrdiff_t j = 0; j < b.n; j += LANES) {
            const vec size = largest_part(numpy_load(b.from + (i * b.n + j) * PARTS, b.n - j));
            greatest =
                vmax(only(less(splat(0), size), exponent(size) - b.rows[i] - load(b.columns + j)), greatest);
        }
    raise_to(t.maxima, max_lanes(greatest));
}

void KERNEL(balance_metric)(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_balancing *s = job;
    const ptrdiff_t n = s->n, at = index * n * n * PARTS;
    double *exponents = KERNEL(extremes_of)(s->k + at, n, n, n, context).columns;
    for (ptrdiff_t j = 0; j < n; j += LANES) {
        store(exponents + j, exponent(load(exponents + j)));
        store_some(s->scales + index * n + j, n - j, scale_by(splat(1), load(exponents + j)));
    }
    const double work = work_of_entries(n, n);
    hsvd_in_bands(context, balance_rows, &(balancing){s->k + at, s->k + at, n, NULL, exponents, 0}, n, work);
    hsvd_in_bands(context, balance_rows, &(balancing){s->b + at, s->b + at, n, exponents, exponents, 0}, n,
                  work);
}

void KERNEL(balance_matrix)(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_balancing *s = job;
    const ptrdiff_t n = s->n, at = index * n * n * PARTS;
    double *exponents = hsvd_take(&context->scratch, whole_vectors(n));
    for (ptrdiff_t j = 0; j < n; j += LANES)
        store(exponents + j, exponent(load_some(s->scales + index * s->b_step * n + j, n - j)) - 1);
    balancing b = {s->given + at, s->h + at, n, exponents, exponents, 0};
    const double work = work_of_entries(n, n);
    const tally t = fold_rows((fold){add_balanced_exponents, &b, n, 0, 1, work}, context);
    s->shifts[index] = (int32_t)(b.shift = greater(t.maxima[0] - MOST_EXPONENT, 0));
    hsvd_in_bands(context, balance_rows, &b, n, work);
}

pencil KERNEL(pencil_of)(const hsvd_pencils *s, ptrdiff_t index, hsvd_context *context) {
    REQUIRE(0 <= index && index < s->slices);
    REQUIRE(0 <= s->first && s->first + s->count <= s->n);
    REQUIRE(!s->b == !(s->k || s->signs));
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t n = s->n, step = n * n * PARTS, of_b = index * s->b_step;
    pencil p = {s, index, n, .h = s->h + index * step, .context = context};
    p.b = s->b ? s->b + of_b * step : NULL;
    p.k = s->k ? s->k + of_b * step : NULL;
    p.scales = s->scales ? s->scales + (s->k ? of_b : index) * n : NULL;
    const extremes e = KERNEL(extremes_of)(p.h, n, n, n, context);
    p.largest = e.largest;
    p.has_zero = e.has_zero;
    p.least_row = p.least_used_row = INFINITY;
    for (ptrdiff_t i = 0; i < n; i++) {
        p.least_row = lesser(e.rows[i], p.least_row);
        p.least_used_row = e.rows[i] > 0 ? lesser(e.rows[i], p.least_used_row) : p.least_used_row;
    }
    return p;
}

typedef struct {
    const double *h;
    ptrdiff_t n;
    scaling by;
    double least;
    block to, low;
} loading;

/* `to` has half of the adjoint. The one sum counts the bands with a rounding error. */
static void add_other_half(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const loading s = *(loading *)job;
    mask inexact = every_lane_if(false);
    for (ptrdiff_t i = first; i < last; i++)
        for (ptrdiff_t j = 0; j < s.n; j += LANES) {
            const num other = scaled(numpy_load(s.h + (i * s.n + j) * PARTS, s.n - j), s.by);
            const twofold sum = tadd((twofold){packed_load(block_row(s.to, i), j / LANES), zero()}, other);
            packed_store(block_row(s.to, i), j / LANES,
                         nchoose(less(largest_part(sum.hi), splat(s.least)), zero(), sum.hi));
            inexact |= less(splat(s.least), largest_part(sum.lo));
            if (s.low.data)
                packed_store(block_row(s.low, i), j / LANES, sum.lo);
        }
    t.sums[0] += any(inexact);
}

/* The Hermitian part times 2^exponent, without the entries below `least`. If there is a `low`, it gets the
 * rounding errors. Returns whether it has any. */
bool KERNEL(load_hermitian)(const double *h, ptrdiff_t n, int exponent, double least, block to, block low,
                            hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    KERNEL(copy)(adjoint_of(in_numpy(h, n)), n, n, exponent - 1, in_block(to), context);
    loading s = {h, n, scaling_by(splat(exponent - 1)), least, to, low};
    return fold_rows((fold){add_other_half, &s, n, 1, 0, work_of_entries(n, n)}, context).sums[0] > 0;
}
