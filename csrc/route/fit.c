/* The first try for a least-squares problem. It costs one QR, and forms no vectors.
 *
 * With A = Q R, each step solves R* R dX = A* (B - A X), from X = 0. Q is not needed, and the rounding errors
 * of a step are those of the entries themselves, whatever their units (Björck's corrected seminormal
 * equations). If the rank is in doubt, or the weights of the rows could matter, the caller takes the HSVD. */
#include "dense/condition.h"
#include "dense/product.h"
#include "dense/qr.h"
#include "dense/scan.h"
#include "dense/solve.h"

/* The growth is the norm of R's inverse, with the columns of R scaled to about 1. After t steps, the error
 * that R has left is growth (ε growth)^t. Two steps take that below ε up to the first bound, and three up to
 * the second. */
#define GROWTH_FOR_TWO_STEPS 0x1p16
#define GROWTH_FOR_THREE_STEPS 0x1p24

/* Columns of A and B within this factor of 1 have all their products in range. */
#define RANGE 0x1p300

/* Beside B, a term of A X or a residual below this fraction may belong to rows that are lighter than the
 * rest.
 */
#define FAINT_TERM 0x1p-20

/* Rows within this factor of each other count as equally heavy. */
#define MILD_WEIGHT 0x1p-10

typedef struct {
    ptrdiff_t m, n, k;
    const double *a, *b;
    double *x, *residuals, *r;
    hsvd_context *context;
} fit;

static void find_triangle(const fit *p) {
    hsvd_arena *scratch = &p->context->scratch;
    HSVD_SCOPE(scratch);
    const block r = zero_block(scratch, p->n, p->n);
    KERNEL(triangle_of)(in_numpy(p->a, p->n), p->m, p->n, r, p->context);
    KERNEL(copy)(in_block(r), p->n, p->n, 0, in_numpy(p->r, p->n), p->context);
}

INLINE bool is_in_range(double size) { return 1 / RANGE < size && size < RANGE; }

/* `weights` has the reciprocal of each column's size. */
static double growth_of(const fit *p, const double *weights) {
    HSVD_SCOPE(&p->context->scratch);
    const ptrdiff_t n = p->n;
    double *scaled = hsvd_take(&p->context->scratch, n * n * PARTS);
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = 0; j < n; j += LANES)
            numpy_store(scaled + (i * n + j) * PARTS, n - j,
                        nscale(load(weights + j), numpy_load(p->r + (i * n + j) * PARTS, n - j)));
    return KERNEL(relative_inverse)(&(trapezoid){scaled, NULL, n, n, 1, n}, 1, p->context);
}

typedef struct {
    const fit *p;
    const double *weights;
} weighing;

/* The maxima are those of the rows' largest terms, and of their negatives. Zero rows do not count. */
static void add_row_sizes(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const weighing *w = job;
    const ptrdiff_t n = w->p->n;
    for (ptrdiff_t i = first; i < last; i++) {
        vec largest = splat(0);
        for (ptrdiff_t j = 0; j < n; j += LANES)
            largest =
                vmax(load(w->weights + j) * largest_part(numpy_load(w->p->a + (i * n + j) * PARTS, n - j)),
                     largest);
        const double size = max_lanes(largest);
        raise_to(&t.maxima[0], size);
        raise_to(&t.maxima[1], size > 0 ? -size : -INFINITY);
    }
}

static bool rows_are_alike(const fit *p, const double *weights) {
    HSVD_SCOPE(&p->context->scratch);
    const tally t = fold_rows(
        (fold){add_row_sizes, &(weighing){p, weights}, p->m, 0, 2, work_of_entries(p->m, p->n)}, p->context);
    return -t.maxima[1] >= MILD_WEIGHT * t.maxima[0];
}

typedef struct {
    const double *rows;
    ptrdiff_t k;
} columns;

static void add_squares(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const columns c = *(columns *)job;
    for (ptrdiff_t i = first; i < last; i++)
        for (ptrdiff_t j = 0; j < c.k; j += LANES)
            store(t.sums + j,
                  add_abs2(load(t.sums + j), numpy_load(c.rows + (i * c.k + j) * PARTS, c.k - j)));
}

/* The squared length of each column of so many rows, in the scratch. */
static const double *column_squares(const fit *p, const double *rows, ptrdiff_t count) {
    return fold_rows(
               (fold){add_squares, &(columns){rows, p->k}, count, p->k, 0, work_of_entries(count, p->k)},
               p->context)
        .sums;
}

/* `residual` is B - A X. What the step will take from its squared length is that of R dX. */
static void take_step(const fit *p, const double *residual, bool is_last) {
    hsvd_context *context = p->context;
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t m = p->m, n = p->n, k = p->k;
    double *step = hsvd_take(&context->scratch, n * k * PARTS);
    const operand y = in_numpy(step, k), r = in_numpy(p->r, n);
    KERNEL(product)(&(product){n, m, k, adjoint_of(in_numpy(p->a, n)), in_numpy(residual, k), .c = y},
                    context);
    KERNEL(solve_triangular)(&(triangular_system){n, k, adjoint_of(r), y, y, true}, context);
    if (is_last) {
        const double *before = column_squares(p, residual, m), *gained = column_squares(p, step, n);
        for (ptrdiff_t j = 0; j < k; j++)
            p->residuals[j] = greater(before[j] - gained[j], 0);
    }
    KERNEL(solve_triangular)(&(triangular_system){n, k, r, y, y, false}, context);
    for (ptrdiff_t i = 0; i < n * k * PARTS; i++)
        p->x[i] += step[i];
}

static void solve(const fit *p, int steps) {
    hsvd_context *context = p->context;
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t m = p->m, n = p->n, k = p->k;
    double *residual = hsvd_take(&context->scratch, m * k * PARTS),
           *minus_ones = hsvd_take(&context->scratch, n);
    for (ptrdiff_t j = 0; j < n; j++)
        minus_ones[j] = -1;
    memset(p->x, 0, (size_t)(n * k * PARTS) * sizeof(double));
    take_step(p, p->b, false);
    for (int step = 2; step <= steps; step++) {
        memcpy(residual, p->b, (size_t)(m * k * PARTS) * sizeof(double));
        KERNEL(product)(&(product){m, n, k, in_numpy(p->a, n), in_numpy(p->x, k), in_numpy(residual, k),
                                   minus_ones, .add = true},
                        context);
        take_step(p, residual, step == steps);
    }
}

/* The errors of one solution are small beside its largest term. If that leaves a faint part without its
 * digits, no row may be so light as to tell. `size` is that of its column of B. */
static bool passes_verdict(const fit *p, ptrdiff_t column, const double *sizes_of_a, double size) {
    HSVD_SCOPE(&p->context->scratch);
    double *weights = hsvd_take_zeros(&p->context->scratch, whole_vectors(p->n));
    bool faint = p->m > p->n && p->residuals[column] < FAINT_TERM * FAINT_TERM * size * size;
    for (ptrdiff_t j = 0; j < p->n; j++) {
        weights[j] = largest_part(nsplat(p->x + (j * p->k + column) * PARTS, 1))[0];
        faint |= weights[j] * sizes_of_a[j] < FAINT_TERM * size;
    }
    return size == 0 || (is_in_range(size) && (!faint || rows_are_alike(p, weights)));
}

static bool try_slice(const fit *p, const hsvd_fits *s) {
    const ptrdiff_t n = p->n;
    find_triangle(p);
    const double *sizes = KERNEL(extremes_of)(p->r, n, n, n, p->context).columns;
    double *weights = hsvd_take_zeros(&p->context->scratch, whole_vectors(n));
    for (ptrdiff_t j = 0; j < n; j++) {
        if (!is_in_range(sizes[j]))
            return false;
        weights[j] = 1 / sizes[j];
    }
    const double growth = growth_of(p, weights);
    if (!(growth <= lesser(GROWTH_FOR_THREE_STEPS, hsvd_clearance(p->m, n, s->rounding))))
        return false;
    if (growth > (double)s->thresholds->modest_noise && !rows_are_alike(p, weights))
        return false;
    solve(p, growth <= GROWTH_FOR_TWO_STEPS ? 2 : 3);
    const double *sizes_of_b = KERNEL(extremes_of)(p->b, p->m, p->k, p->k, p->context).columns;
    for (ptrdiff_t column = 0; column < p->k; column++)
        if (!passes_verdict(p, column, sizes, sizes_of_b[column]))
            return false;
    return true;
}

void KERNEL(try_fit)(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_fits *s = job;
    const ptrdiff_t m = s->m, n = s->n, k = s->k;
    const fit p = {m,
                   n,
                   k,
                   s->a + index * m * n * PARTS,
                   s->b + index * m * k * PARTS,
                   s->x + index * n * k * PARTS,
                   s->residuals + index * k,
                   s->r + index * n * n * PARTS,
                   context};
    s->solved[index] = try_slice(&p, s);
}
