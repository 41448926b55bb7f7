/* Estimates of the condition of a triangular factor. Complete pivoting keeps it below the order as a rule,
 * but it can be exponential, as for Kahan's matrix. */
#include "analysis/condition.h"

#include "simd/num.h"

INLINE num probe(ptrdiff_t i) { return real(scattered(i, lane_index())); }
INLINE num at(const double *row, ptrdiff_t j) { return nsplat(row + j * PARTS, 1); }

/* Rotates two rows so that the first ends at column j. */
INLINE void split_block(double *first, double *second, ptrdiff_t j) {
    const vec length = vsqrt(abs2(at(first, j + 1)) + abs2(at(second, j + 1)));
    const num a = ndiv(at(first, j + 1), length), b = ndiv(at(second, j + 1), length);
    for (ptrdiff_t i = 0; i <= j + 1; i++) {
        const num x = at(first, i), y = at(second, i);
        nstore_lane(first + i * PARTS, 1, combine(b, x, nneg(a), y), 0);
        nstore_lane(second + i * PARTS, 1, combine(nconj(a), x, nconj(b), y), 0);
    }
}

/* In NumPy's layout. */
static double *copy_of(const trapezoid *f, hsvd_context *context) {
    double *t = hsvd_take(&context->scratch, f->m * f->k * PARTS);
    for (ptrdiff_t i = 0; i < f->m; i++) {
        for (ptrdiff_t j = 0; j < f->k; j++)
            nstore_lane(t + (i * f->k + j) * PARTS, 1,
                        j <= i + 1
                            ? at(f->numbers, (f->rows ? f->rows[i] : i) * f->row_step + j * f->column_step)
                            : zero(),
                        0);
        hsvd_spend(context, 64.0 * (double)f->k);
    }
    return t;
}

static void normalise_columns(const trapezoid *f, double *t, hsvd_arena *scratch) {
    const ptrdiff_t k = f->k;
    double *scales = hsvd_take(scratch, k), *squares = hsvd_take(scratch, whole_vectors(k));
    for (ptrdiff_t j = 0; j < k; j++) {
        vec size = splat(0);
        for (ptrdiff_t i = larger(j - 1, 0); i < smaller(j + 2, k); i++)
            size = vmax(largest_part(at(t, i * k + j)), size);
        scales[j] = 1 / size[0];
    }
    for (ptrdiff_t j = 0; j < k; j += LANES) {
        const vec scale = load_some(scales + j, k - j);
        vec sum = splat(0);
        for (ptrdiff_t i = larger(j - 1, 0); i < f->m; i++)
            sum = add_abs2(sum, nscale(scale, numpy_load(t + (i * k + j) * PARTS, k - j)));
        store(squares + j, scale / vsqrt(vmax(sum, splat(DBL_MIN))));
    }
    for (ptrdiff_t i = 0; i < f->m; i++)
        for (ptrdiff_t j = 0; j < smaller(i + 2, k); j += LANES)
            numpy_store(t + (i * k + j) * PARTS, k - j,
                        nscale(load(squares + j), numpy_load(t + (i * k + j) * PARTS, k - j)));
}

typedef struct {
    double norm, of_inverse;
    ptrdiff_t weakest; /* the row with the largest entry in the last vector */
} squared_norms;

/* One step of the power method on T* T, and one on the inverse of that for the triangle on top. Both norms
 * come from below, as a rule within a factor of two. */
static squared_norms estimate(const trapezoid *f, double *t, hsvd_arena *scratch) {
    const ptrdiff_t k = f->k;
    for (ptrdiff_t j = 0; j + 1 < k; j++)
        if (largest_part(at(t, j * k + j + 1))[0] > 0)
            split_block(t + j * k * PARTS, t + (j + 1) * k * PARTS, j);
    double *z = hsvd_take(scratch, k * PARTS * LANES), *solved = hsvd_take(scratch, k * PARTS * LANES);
    double *back = hsvd_take_zeros(scratch, k * PARTS * LANES);

    vec products = splat(0), solutions = splat(0);
    for (ptrdiff_t i = 0; i < f->m; i++) {
        const double *row = t + i * k * PARTS;
        num product = zero(), known = zero();
        for (ptrdiff_t j = 0; j < smaller(i, k); j++) {
            product = nmadd(at(row, j), packed_load(z, j), product);
            known = nmadd(at(row, j), packed_load(solved, j), known);
        }
        if (i < k) {
            packed_store(z, i, probe(i));
            product = nmadd(at(row, i), probe(i), product);
            packed_store(solved, i, nmul(ndiv(nconj(at(row, i)), abs2(at(row, i))), nsub(probe(i), known)));
            solutions = add_abs2(solutions, packed_load(solved, i));
        }
        products = add_abs2(products, product);
        for (ptrdiff_t j = 0; j < smaller(i + 1, k); j++)
            packed_store(back, j, nmadd(nconj(at(row, j)), product, packed_load(back, j)));
    }

    vec products_back = splat(0), solutions_back = splat(0), largest = splat(0), where = splat(0);
    for (ptrdiff_t i = k - 1; i >= 0; i--) {
        const double *row = t + i * k * PARTS;
        const num x = nmul(ndiv(at(row, i), abs2(at(row, i))), packed_load(solved, i));
        for (ptrdiff_t j = 0; j < i; j++)
            packed_store(solved, j, nmadd(nneg(nconj(at(row, j))), x, packed_load(solved, j)));
        solutions_back = add_abs2(solutions_back, x);
        where = choose(less(largest, largest_part(x)), splat((double)i), where);
        largest = vmax(largest_part(x), largest);
        products_back = add_abs2(products_back, packed_load(back, i));
    }
    const double of_inverse =
        sum_lanes(solutions_back) < INFINITY ? max_lanes(solutions_back / solutions) : INFINITY;
    return (squared_norms){max_lanes(products_back / products), of_inverse,
                           (ptrdiff_t)max_lanes(only(equal(largest, splat(max_lanes(largest))), where))};
}

double KERNEL(condition)(const trapezoid *f, hsvd_context *context) {
    if (f->k == 0)
        return 1;
    HSVD_SCOPE(&context->scratch);
    double *t = copy_of(f, context);
    normalise_columns(f, t, &context->scratch);
    const squared_norms squares = estimate(f, t, &context->scratch);
    return squares.of_inverse < INFINITY ? sqrt(squares.norm * squares.of_inverse) : INFINITY;
}

double KERNEL(relative_inverse)(const trapezoid *f, double length, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    double *t = copy_of(f, context);
    for (ptrdiff_t i = 0; i < f->m * f->k * PARTS; i++)
        t[i] /= length;
    return sqrt(estimate(f, t, &context->scratch).of_inverse);
}

double KERNEL(norm_of_inverse)(double *t, ptrdiff_t n, ptrdiff_t *weakest, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const squared_norms squares = estimate(&(trapezoid){t, NULL, n, n, n, 1}, t, &context->scratch);
    if (weakest)
        *weakest = squares.weakest;
    return sqrt(squares.of_inverse);
}
