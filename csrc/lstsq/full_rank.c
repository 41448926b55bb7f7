/* With S = Q (R; 0) and Q* f = (d; e), the augmented system has the solution
 *
 *     R y = d - δ,    r = J Q (δ; e),    where  M δ = R⁻* g + 2 [Q* E Q (0; e)]₁.
 *
 * Here J = I - 2 E, M is the leading block of Q* J Q, and []₁ takes the first n entries. No step subtracts
 * two numbers of the size of a heavy row to find the residual of a light one. */
#include "cholesky/cholesky.h"
#include "lstsq/lstsq.h"
#include "lstsq/full_rank.h"

#include "dense/scan.h"
#include "dense/solve.h"

/* A vector is scaled to about 1, unless its entries would then go below 2 to minus this power. */
#define RANGE_BITS 900

/* The columns of M that are found together, as a share of all. */
#define BATCHES_OF_SIGNS 4

/* Scales each vector by a power of two. Beside its row's size, no entry is then far above 1. */
static void normalise(vectors *v, const full_rank_factor *f, bool by_rows, hsvd_context *context) {
    const double *lifts = by_rows ? f->lifts : NULL;
    for (ptrdiff_t t = 0; t < v->count; t++) {
        double *row = block_row(v->y, t);
        vec highest = splat(-INFINITY), minus_lowest = highest;
        for (ptrdiff_t i = 0; i < v->y.span; i++) {
            const vec size = largest_part(packed_load(row, i));
            const vec bits = exponent(size) + (lifts ? load(lifts + i * LANES) : splat(0)) +
                             (v->shifts ? load(v->shifts + i * LANES) : splat(0));
            highest = vmax(choose(less(splat(0), size), bits, highest), highest);
            minus_lowest = vmax(choose(less(splat(0), size), -bits, minus_lowest), minus_lowest);
        }
        const double high = max_lanes(highest), spread = high + max_lanes(minus_lowest);
        const double room = greater(lesser(spread - RANGE_BITS, RANGE_BITS - f->top), 0);
        const double by = high > -INFINITY ? room + (by_rows ? f->top : 0) - high : 0;
        for (ptrdiff_t i = 0; i < v->y.span; i++) {
            const vec bits = by + (v->shifts ? load(v->shifts + i * LANES) : splat(0));
            packed_store(row, i, nscale_by(packed_load(row, i), vmin(vmax(bits, splat(-3000)), splat(3000))));
        }
        v->exponents[t] -= by;
        hsvd_spend(context, 2 * work_of_entries(1, v->length));
    }
    v->shifts = NULL;
}

INLINE void add_to(double *number, num z) { nstore_lane(number, 1, nadd(nsplat(number, 1), z), 0); }

/* For vectors that are Q* times some others. `heads` gains `factor` times [Q* E Q y]₁, in NumPy's layout with
 * `step` numbers in a row. It uses up y. */
static void add_negative_part(const full_rank_factor *f, block y, ptrdiff_t count, double factor,
                              double *heads, ptrdiff_t step, hsvd_context *context) {
    KERNEL(apply_q)(&f->qr, Q_ITSELF, y, count, context);
    for (ptrdiff_t t = 0; t < count; t++)
        for (ptrdiff_t i = 0; i < y.span; i++) {
            const vec share =
                only(less(load_some(f->signs + i * LANES, f->m - i * LANES), splat(0)), splat(factor));
            packed_store(block_row(y, t), i, nscale(share, packed_load(block_row(y, t), i)));
        }
    KERNEL(apply_q)(&f->qr, Q_ADJOINT, y, count, context);
    for (ptrdiff_t t = 0; t < count; t++)
        for (ptrdiff_t i = 0; i < f->qr.rank; i++)
            add_to(heads + (i * step + t) * PARTS, element(block_row(y, t), i));
}

/* Whether M + shift I is positive definite. Its factor is then the `cholesky_factor`. */
static bool is_definite(const full_rank_factor *f, const double *minus_2n, double shift,
                        hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t n = f->qr.rank;
    double *m = memcpy(hsvd_take(&context->scratch, n * n * PARTS), minus_2n,
                       (size_t)(n * n * PARTS) * sizeof(double));
    for (ptrdiff_t i = 0; i < n; i++)
        m[i * (n + 1) * PARTS] += 1 + shift;
    uint8_t solved = false;
    KERNEL(cholesky)(&(hsvd_cholesky_stack){{n, .a = m, .out = f->cholesky_factor}, 1, .solved = &solved}, 0,
                     context);
    for (ptrdiff_t i = 0; i < n && solved; i++)
        solved = f->cholesky_factor[i * (n + 1) * PARTS] > 0;
    return solved;
}

int KERNEL(take_signs)(full_rank_factor *f, const double *signs, double tolerance, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t n = f->qr.rank, batch = (n + BATCHES_OF_SIGNS - 1) / BATCHES_OF_SIGNS;
    double *minus_2n = hsvd_take_zeros(&context->scratch, n * n * PARTS);
    f->signs = signs;
    f->cholesky_factor = hsvd_take(&context->kept, n * n * PARTS);
    for (ptrdiff_t first = 0; first < n; first += batch) {
        HSVD_SCOPE(&context->scratch);
        const ptrdiff_t count = smaller(batch, n - first);
        const block units = zero_block(&context->scratch, count, f->m);
        for (ptrdiff_t t = 0; t < count; t++)
            set_element(block_row(units, t), first + t, one());
        add_negative_part(f, units, count, -2, minus_2n + first * PARTS, n, context);
    }
    if (is_definite(f, minus_2n, -tolerance, context) && is_definite(f, minus_2n, 0, context))
        return 0;
    return is_definite(f, minus_2n, tolerance, context) ? HSVD_CANCELLED : HSVD_INDEFINITE;
}

static void substitute(operand t, bool lower, ptrdiff_t n, double *x, ptrdiff_t count,
                       hsvd_context *context) {
    KERNEL(solve_triangular)(&(triangular_system){n, count, t, in_numpy(x, count), in_numpy(x, count), lower},
                             context);
}

void KERNEL(solve_augmented)(const full_rank_factor *f, augmented s, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t n = f->qr.rank, k = s.count;
    const int64_t *order = f->qr.order;
    operand r = with_rows(in_block(f->qr.r), order);
    r.transposed = true;
    double *d = hsvd_take_zeros(&context->scratch, 2 * n * k * PARTS), *delta = d + n * k * PARTS;
    if (s.f.data) {
        KERNEL(apply_q)(&f->qr, Q_ADJOINT, s.r, k, context);
        for (ptrdiff_t t = 0; t < k; t++)
            for (ptrdiff_t i = 0; i < n; i++) {
                add_to(d + (i * k + t) * PARTS, element(block_row(s.r, t), i));
                set_element(block_row(s.r, t), i, zero());
            }
    }
    if (s.g.data) {
        for (ptrdiff_t t = 0; t < k; t++)
            for (ptrdiff_t i = 0; i < n; i++)
                add_to(delta + (i * k + t) * PARTS, element(block_row(s.g, t), order ? order[i] : i));
        substitute(adjoint_of(r), true, n, delta, k, context);
    }
    if (f->signs) {
        if (s.f.data)
            add_negative_part(f, copy_of_rows(s.r, k, &context->scratch), k, 2, delta, k, context);
        substitute(in_numpy(f->cholesky_factor, n), true, n, delta, k, context);
        substitute(adjoint_of(in_numpy(f->cholesky_factor, n)), false, n, delta, k, context);
    }
    for (ptrdiff_t t = 0; t < k; t++)
        for (ptrdiff_t i = 0; i < n; i++)
            set_element(block_row(s.r, t), i, nsplat(delta + (i * k + t) * PARTS, 1));
    if (!s.y.data)
        return;
    for (ptrdiff_t i = 0; i < n * k * PARTS; i++)
        d[i] -= delta[i];
    substitute(r, false, n, d, k, context);
    for (ptrdiff_t t = 0; t < k; t++) {
        clear_vectors(block_row(s.y, t), 0, s.y.span);
        for (ptrdiff_t i = 0; i < n; i++)
            set_element(block_row(s.y, t), order ? order[i] : i, nsplat(d + (i * k + t) * PARTS, 1));
    }
}

void KERNEL(finish_residuals)(const full_rank_factor *f, augmented s, hsvd_context *context) {
    KERNEL(apply_q)(&f->qr, s.f.data ? Q_ITSELF : Q_ON_INVERSE_GRADING, s.r, s.count, context);
    for (ptrdiff_t t = 0; t < s.count && f->signs; t++)
        for (ptrdiff_t i = 0; i < s.r.span; i++)
            packed_store(
                block_row(s.r, t), i,
                nscale(load_some(f->signs + i * LANES, f->m - i * LANES), packed_load(block_row(s.r, t), i)));
}

INLINE bool always_refines(const full_rank_factor *f) {
    return f->entries && (f->condition > WELL_CONDITIONED || f->qr.pivots.on);
}

static bool lacks_digits(const full_rank_factor *f, augmented s) {
    return f->entries && any(needs_refinement(splat(f->condition), largest_in(s.y.data, s.y.span, false),
                                              splat(least_entry(s.y.data, f->n)),
                                              largest_in(s.r.data, s.r.span, false), f->n));
}

static void measure(const full_rank_factor *f, const vectors *r, const residual_sizes *sizes) {
    for (ptrdiff_t t = 0; t < r->count; t++) {
        const double *row = block_row(r->y, t), length = safe_length(row, r->y.span);
        vec share = splat(0);
        for (ptrdiff_t i = 0; i < r->y.span && f->signs && length > 0; i++)
            share += load_some(f->signs + i * LANES, f->m - i * LANES) *
                     abs2(ndiv(packed_load(row, i), splat(length)));
        sizes->lengths[t] = ldexp(length, (int)r->exponents[t]);
        sizes->sums[t] = (f->signs ? sum_lanes(share) : 1) * sizes->lengths[t] * sizes->lengths[t];
    }
}

vectors KERNEL(least_squares)(const full_rank_factor *f, vectors b, const residual_sizes *sizes,
                              hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    normalise(&b, f, true, context);
    const block given = f->entries ? copy_of_rows(b.y, b.count, &context->scratch) : b.y;
    const augmented s = {b.count, .f = b.y, .r = b.y, .y = new_block(&context->kept, b.count, f->n)};
    KERNEL(solve_augmented)(f, s, context);
    if (always_refines(f) || f->signs)
        KERNEL(finish_residuals)(f, s, context);
    if (always_refines(f))
        KERNEL(refine_augmented)(f, (augmented){s.count, .f = given, .r = s.r, .y = s.y}, context);
    else
        for (ptrdiff_t t = 0; t < b.count; t++) {
            const augmented own = {1, block_from(given, t, 0), .r = block_from(s.r, t, 0),
                                   block_from(s.y, t, 0)};
            if (!lacks_digits(f, own))
                continue;
            if (!f->signs)
                KERNEL(finish_residuals)(f, own, context);
            KERNEL(refine_augmented)(f, own, context);
        }
    if (sizes)
        measure(f, &b, sizes);
    return (vectors){s.y, b.count, f->n, b.exponents, NULL};
}

vectors KERNEL(shortest)(const full_rank_factor *f, vectors g, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    normalise(&g, f, false, context);
    const augmented s = {g.count, .g = g.y, .r = zero_block(&context->kept, g.count, f->m),
                         .y = always_refines(f) ? new_block(&context->scratch, g.count, f->n) : (block){0}};
    KERNEL(solve_augmented)(f, s, context);
    KERNEL(finish_residuals)(f, s, context);
    if (always_refines(f))
        KERNEL(refine_augmented)(f, s, context);
    return (vectors){s.r, g.count, f->m, g.exponents, NULL};
}
