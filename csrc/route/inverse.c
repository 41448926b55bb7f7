/* The pseudoinverse of a matrix whose singular vectors cannot carry it.
 *
 * Their tiny components are right only as far as G v = σ u shows. That is not far enough if G has zeros, or
 * is graded along its longer side. Elimination gives G = X Y, with well-conditioned factors whose entries are
 * each right, and G⁺ = Y⁺ X⁺ (Peters and Wilkinson). Those two come from Cholesky factors, by products and
 * substitutions, which neither fill a zero nor mix a heavy row into a light one. */
#include "dense/product.h"
#include "dense/scan.h"
#include "dense/solve.h"
#include "factor/elimination.h"
#include "route/plan.h"
#include "simd/scaling.h"

/* Values, rows or columns within this factor of each other cost the vectors three digits at the most. */
#define MILD_RATIO 0x1p-10

/* Beyond this factor between the values, the tiny components of the vectors come near to underflow. */
#define EXTREME 0x1p-800

/* Beyond this condition of X or Y, elimination has not revealed the small values. */
#define MOST_CONDITION 0x1p16

/* One is exact for a matrix without zeros. On sparse ones, more than three have gained nothing. */
#define SWEEPS 3

static bool spans_beyond(const double *sizes, ptrdiff_t count, double factor) {
    double least = INFINITY, greatest = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        least = sizes[i] > 0 ? lesser(sizes[i], least) : least;
        greatest = greater(sizes[i], greatest);
    }
    return least < factor * greatest;
}

static bool vectors_suffice(const signed_matrix *a, const double *s, ptrdiff_t rank, const hsvd_thresholds *t,
                            hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const extremes e = KERNEL(extremes_of)(a->g, a->m, a->n, a->n, context);
    const bool rows = spans_beyond(e.rows, a->m, MILD_RATIO),
               columns = spans_beyond(e.columns, a->n, MILD_RATIO);
    if (!rows && !columns && !spans_beyond(s, smaller(a->m, a->n), MILD_RATIO))
        return true;
    if (spans_beyond(s, smaller(a->m, a->n), EXTREME) || (rank < smaller(a->m, a->n) && (rows || columns)))
        return false;
    scales found;
    return !((rows || a->m < a->n) && (columns || a->m > a->n)) && KERNEL(is_even)(a, t, &found, context);
}

/* A sweep of Curtis and Reid's scaling, which fits the exponents of the entries by least squares. Unlike the
 * largest entries, that is not misled by the scales of the other side. */
static void fit_exponents(const signed_matrix *a, scales units, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t padded = whole_vectors(a->n);
    double *sums = hsvd_take_zeros(&context->scratch, 2 * padded), *counts = sums + padded;
    for (ptrdiff_t i = 0; i < a->m; i++) {
        vec sum = splat(0), count = splat(0);
        for (ptrdiff_t j = 0; j < a->n; j += LANES) {
            const vec size = sizes_at(a, i, j);
            sum += only(less(splat(0), size), exponent(size) - load(units.columns + j));
            count += only(less(splat(0), size), splat(1));
        }
        units.rows[i] = nearest_whole(splat(sum_lanes(sum) / greater(sum_lanes(count), 1)))[0];
        for (ptrdiff_t j = 0; j < a->n; j += LANES) {
            const vec size = sizes_at(a, i, j);
            store(sums + j, load(sums + j) + only(less(splat(0), size), exponent(size) - units.rows[i]));
            store(counts + j, load(counts + j) + only(less(splat(0), size), splat(1)));
        }
        hsvd_spend(context, 4 * work_of_entries(1, a->n));
    }
    for (ptrdiff_t j = 0; j < a->n; j += LANES)
        store(units.columns + j, nearest_whole(load(sums + j) / vmax(load(counts + j), splat(1))));
}

static double middle_of(const double *exponents, ptrdiff_t count) {
    double least = INFINITY, greatest = -INFINITY;
    for (ptrdiff_t i = 0; i < count; i++) {
        least = lesser(exponents[i], least);
        greatest = greater(exponents[i], greatest);
    }
    return floor((least + greatest) / 2);
}

static void centre(double *exponents, ptrdiff_t count) {
    const double middle = middle_of(exponents, count);
    for (ptrdiff_t i = 0; i < count; i++)
        exponents[i] -= middle;
}

/* Entry (i, j) of an m×n matrix is divided by 2 to the exponents of its row and its column. Either may be
 * NULL.
 */
static void divide(const double *from, ptrdiff_t m, ptrdiff_t n, scales by, double *to,
                   hsvd_context *context) {
    for (ptrdiff_t i = 0; i < m; i++) {
        for (ptrdiff_t j = 0; j < n; j += LANES) {
            const vec bits = (by.rows ? by.rows[i] : 0) + (by.columns ? load(by.columns + j) : splat(0));
            numpy_store(to + (i * n + j) * PARTS, n - j,
                        nscale_by(numpy_load(from + (i * n + j) * PARTS, n - j),
                                  vmin(vmax(-bits, splat(-3000)), splat(3000))));
        }
        hsvd_spend(context, work_of_entries(1, n));
    }
}

/* Scales the rows of an r×n matrix to about 1, and adds their exponents to `bits`. */
static void normalise(double *rows, ptrdiff_t r, ptrdiff_t n, double *bits, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    double *sizes = KERNEL(extremes_of)(rows, r, n, n, context).rows;
    for (ptrdiff_t i = 0; i < r; i++) {
        sizes[i] = exponent(splat(greater(sizes[i], 0x1p-1074)))[0];
        bits[i] += sizes[i];
    }
    divide(rows, r, n, (scales){sizes, NULL}, rows, context);
}

/* G = F* diag(weights) O, for an r×m F and an r×n O. */
typedef struct {
    ptrdiff_t r, m, n;
    operand g;
    double *f;
    const double *o, *weights;
    int exponent; /* G is scaled by that */
} factored;

static double *sizes_of(const double *x, ptrdiff_t count, hsvd_arena *arena) {
    double *sizes = hsvd_take_zeros(arena, count * PARTS);
    for (ptrdiff_t i = 0; i < count; i++)
        sizes[i * PARTS] = largest_part(nsplat(x + i * PARTS, 1))[0];
    return sizes;
}

/* A row of G that depends on some others but for rounding gets a trace of each later pivot's row too. The
 * shortest solution would then use huge multiples of heavy rows in place of a light one. So a row drops its
 * faint terms, if each of its entries is still explained to the tolerance. Returns whether all rows are. */
static bool drop_traces(const factored *p, double tolerance, hsvd_context *context) {
    hsvd_arena *scratch = &context->scratch;
    HSVD_SCOPE(scratch);
    const ptrdiff_t r = p->r, m = p->m, n = p->n;
    double *kept = hsvd_take(scratch, r * m * PARTS), *sizes = sizes_of(p->f, r * m, scratch);
    for (ptrdiff_t i = 0; i < m; i++) {
        double largest = 0;
        for (ptrdiff_t k = 0; k < r; k++)
            largest = greater(sizes[(k * m + i) * PARTS] * p->weights[k], largest);
        for (ptrdiff_t k = 0, at = i * PARTS; k < r; k++, at += m * PARTS) {
            const bool faint = sizes[at] * p->weights[k] <= tolerance * largest;
            nstore_lane(kept + at, 1, faint ? zero() : nneg(nsplat(p->f + at, 1)), 0);
            sizes[at] *= !faint;
        }
        hsvd_spend(context, 4 * work_of_entries(1, r));
    }
    const block misfits = new_block(scratch, m, n), terms = new_block(scratch, m, n);
    KERNEL(copy)(p->g, m, n, p->exponent, in_block(misfits), context);
    KERNEL(product)(&(product){m, r, n, adjoint_of(in_numpy(kept, m)), in_numpy(p->o, n), in_block(misfits),
                               p->weights, .add = true},
                    context);
    KERNEL(product)(&(product){m, r, n, adjoint_of(in_numpy(sizes, m)),
                               in_numpy(sizes_of(p->o, r * n, scratch), n), in_block(terms),
                               .weights = p->weights},
                    context);
    bool all = true;
    for (ptrdiff_t i = 0; i < m; i++) {
        mask unexplained = every_lane_if(false);
        for (ptrdiff_t j = 0; j < n; j += LANES)
            unexplained |=
                before_lane(n - j) & less(tolerance * packed_load(block_row(terms, i), j / LANES).re,
                                          largest_part(packed_load(block_row(misfits, i), j / LANES)));
        for (ptrdiff_t k = 0; k < r && !any(unexplained); k++)
            nstore_lane(p->f + (k * m + i) * PARTS, 1, nneg(nsplat(kept + (k * m + i) * PARTS, 1)), 0);
        all &= !any(unexplained);
    }
    return all;
}

/* A square factor is a triangle but for the order of its columns. Substitution takes it to the identity. */
static void invert_square(double *rows, ptrdiff_t r, double *t, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    int64_t *order = HSVD_TAKE(&context->scratch, int64_t, r);
    double *triangle = hsvd_take(&context->scratch, r * r * PARTS);
    for (ptrdiff_t j = 0; j < r; j++) {
        ptrdiff_t last = r - 1;
        while (last > 0 && largest_part(nsplat(rows + (last * r + j) * PARTS, 1))[0] == 0)
            last--;
        order[last] = j;
        for (ptrdiff_t i = 0; i < r; i++)
            nstore_lane(triangle + (i * r + last) * PARTS, 1, nsplat(rows + (i * r + j) * PARTS, 1), 0);
    }
    memcpy(rows, t, (size_t)(r * r * PARTS) * sizeof(double));
    const operand inverse = with_rows(in_numpy(t, r), order);
    KERNEL(solve_triangular)(
        &(triangular_system){r, r, in_numpy(triangle, r), in_numpy(rows, r), inverse, false}, context);
}

/* Makes r rows J-orthonormal by a product with T, which it leaves in the scratch. The second round mends
 * what forming the products has cost. Returns NULL unless those are positive definite. */
static const double *orthonormalise(double *rows, ptrdiff_t r, ptrdiff_t n, const double *j,
                                    hsvd_context *context) {
    double *t = hsvd_take_zeros(&context->scratch, r * r * PARTS);
    HSVD_SCOPE(&context->scratch);
    double *gram = hsvd_take(&context->scratch, r * r * PARTS),
           *l = hsvd_take(&context->scratch, r * r * PARTS);
    for (ptrdiff_t i = 0; i < r; i++)
        t[i * (r + 1) * PARTS] = 1;
    if (r == n) {
        invert_square(rows, r, t, context);
        return t;
    }
    const operand x = in_numpy(rows, n), inverse = in_numpy(t, r);
    for (int round = 0; round < 2; round++) {
        KERNEL(product)(&(product){r, n, r, x, adjoint_of(x), in_numpy(gram, r), .weights = j}, context);
        uint8_t solved = false;
        KERNEL(cholesky)(&(hsvd_cholesky_stack){{r, .a = gram, .out = l}, 1, 1, .solved = &solved}, 0,
                         context);
        for (ptrdiff_t i = 0; i < r; i++)
            if (!solved || !(l[i * (r + 1) * PARTS] > 0))
                return NULL;
        KERNEL(solve_triangular)(&(triangular_system){r, n, in_numpy(l, r), x, x, true}, context);
        KERNEL(solve_triangular)(&(triangular_system){r, r, in_numpy(l, r), inverse, inverse, true}, context);
    }
    return t;
}

/* The results of one slice. */
typedef struct {
    ptrdiff_t rank;
    double *u, *divisors, *w;
} inverse_factors;

/* With Q* = S X* and W = T Y orthonormal, the pseudoinverse of G* is Q S T* W. The exponents of the pivots
 * stand between S and T*, and their middle goes to the divisors. */
static bool by_elimination(const signed_matrix *a, scales units, const hsvd_inverses *s, inverse_factors out,
                           hsvd_context *context) {
    hsvd_arena *scratch = &context->scratch;
    HSVD_SCOPE(scratch);
    const ptrdiff_t m = a->m, n = a->n, k = smaller(m, n), r = out.rank;
    const double *g = a->g;
    if (units.rows || units.columns) {
        double *scaled = hsvd_take(scratch, m * n * PARTS);
        divide(g, m, n, units, scaled, context);
        if (!(KERNEL(largest_double)(g = scaled, m * n * PARTS) < INFINITY))
            return false;
    }
    const hsvd_split split = KERNEL(eliminate)(g, m, n, s->rounding, context);
    if (!(split.condition <= MOST_CONDITION) || split.rank < r)
        return false;

    double *qh = hsvd_take(scratch, r * m * PARTS), *pivots = hsvd_take_zeros(scratch, r);
    KERNEL(copy)(adjoint_of(in_numpy(split.x, k)), r, m, 0, in_numpy(qh, m), context);
    normalise(qh, r, m, pivots, context);
    normalise(split.y, r, n, pivots, context);
    const double middle = greater(middle_of(pivots, r) - split.exponent, -1000);
    for (ptrdiff_t i = 0; i < r; i++)
        pivots[i] = scale_by(splat(1), splat(pivots[i] - split.exponent - middle))[0];
    if (r < k) {
        const double tolerance = hsvd_uncertainty(m, n, s->rounding);
        const factored rows = {r, m, n, in_numpy(g, n), qh, split.y, pivots, -(int)middle};
        const factored columns = {r, n, m, adjoint_of(rows.g), split.y, qh, pivots, rows.exponent};
        const bool explained = drop_traces(&rows, tolerance, context);
        if (!drop_traces(&columns, tolerance, context) && !explained && split.rank > r)
            return false; /* the pivots beyond the rank are not the noise */
    }
    const double *of_x = orthonormalise(qh, r, m, NULL, context);
    const double *of_y = orthonormalise(split.y, r, n, a->j, context);
    if (!of_x || !of_y)
        return false;

    for (ptrdiff_t i = 0; i < r; i++)
        pivots[i] = 1 / pivots[i];
    double *core = hsvd_take(scratch, r * r * PARTS);
    KERNEL(product)(&(product){r, r, r, in_numpy(of_x, r), adjoint_of(in_numpy(of_y, r)), in_numpy(core, r),
                               .weights = pivots},
                    context);
    memset(out.u, 0, (size_t)(m * k * PARTS) * sizeof(double));
    memset(out.w, 0, (size_t)(k * n * PARTS) * sizeof(double));
    KERNEL(product)(
        &(product){m, r, r, adjoint_of(in_numpy(qh, m)), in_numpy(core, r), .c = in_numpy(out.u, k)},
        context);
    divide(out.u, m, k, (scales){units.rows, NULL}, out.u, context);
    divide(split.y, r, n, (scales){NULL, units.columns}, out.w, context);
    for (ptrdiff_t i = 0; i < k; i++)
        out.divisors[i] = scale_by(splat(1), splat(middle))[0];
    return true;
}

/* If the rank is that of a side, that side's units can be taken out, and then have no effect at all. */
void KERNEL(mend_inverse)(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_inverses *s = job;
    const ptrdiff_t m = s->m, n = s->n, k = smaller(m, n);
    const signed_matrix a = {s->g + index * m * n * PARTS, s->j + index * s->j_stride, m, n, n, 0};
    const inverse_factors out = {s->ranks[index], s->u + index * m * k * PARTS, s->divisors + index * k,
                                 s->w + index * k * n * PARTS};
    s->sound[index] = true;
    if (out.rank <= 0 || vectors_suffice(&a, s->s + index * k, out.rank, s->thresholds, context))
        return;
    if (out.rank == k) {
        const scales units = {hsvd_take(&context->scratch, m),
                              hsvd_take_zeros(&context->scratch, whole_vectors(n))};
        for (int sweep = 0; sweep < SWEEPS; sweep++)
            fit_exponents(&a, units, context);
        centre(units.rows, m);
        centre(units.columns, n);
        const scales free = {m == k ? units.rows : NULL, n == k ? units.columns : NULL};
        if (by_elimination(&a, free, s, out, context))
            return;
    }
    s->sound[index] = by_elimination(&a, (scales){0}, s, out, context);
}
