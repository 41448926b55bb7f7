/* A small matrix with the singular values of A, in the form that the route takes as a factor:
 * well-conditioned but for the scaling of its columns. So the values cost no second decision of rank. */
#include "dense/product.h"
#include "dense/sort.h"
#include "lstsq/pseudoinverse.h"
#include "analysis/tolerances.h"

/* A triangle with unit columns is such a factor itself, up to this condition. */
#define FACTOR_CONDITION 0x1p20

/* From this order on, an ill-conditioned matrix is made bidiagonal. That takes the same time on any spectrum,
 * where Jacobi takes three times as long on the cluster that a ridge makes. */
#define BIDIAGONAL_ORDER 128

/* A square matrix K. Its column j is row j of the block, times 2^exponents_j. */
typedef struct {
    block columns;
    double *exponents;
} graded_square;

/* R, or with signs the triangle of S* J S. */
static block triangle_of(const full_rank_factor *f, hsvd_context *context) {
    if (!f->signs)
        return copy_of_rows(f->qr.r, f->n, &context->scratch);
    const block r = zero_block(&context->scratch, f->n, f->n);
    operand cholesky_factor = in_numpy(f->cholesky_factor, f->qr.rank);
    cholesky_factor.conjugated = true;
    KERNEL(product)(
        &(product){f->n, f->qr.rank, f->qr.rank, in_block(f->qr.r), cholesky_factor, .c = in_block(r)},
        context);
    return r;
}

/* The first triangle times the adjoint of the second, whose rows give their sizes to the exponents. */
static graded_square core_of(pseudoinverse *p, hsvd_context *context) {
    hsvd_arena *scratch = &context->scratch;
    const ptrdiff_t n = p->c.n;
    const block left = triangle_of(p->shifts ? &p->c : first_factor(p), context);
    double *exponents = hsvd_take(scratch, whole_vectors(n));
    if (p->shifts) {
        for (ptrdiff_t j = 0; j < n; j++)
            exponents[j] = -p->shifts[j];
        return (graded_square){left, exponents};
    }
    const block right = triangle_of(second_factor(p), context), core = new_block(scratch, n, n);
    for (ptrdiff_t i = 0; i < right.span; i++) {
        vec size = splat(0);
        for (ptrdiff_t j = 0; j < n; j++)
            size = vmax(largest_part(packed_load(block_row(right, j), i)), size);
        for (ptrdiff_t j = 0; j < n; j++)
            packed_store(block_row(right, j), i,
                         nscale(inverse_of_binade(binade(size)), packed_load(block_row(right, j), i)));
        store(exponents + i * LANES, exponent(binade(size)) - 1 - p->exponent);
    }
    KERNEL(product)(&(product){n, n, n, adjoint_of(in_block(right)), in_block(left), .c = in_block(core)},
                    context);
    return (graded_square){core, exponents};
}

static double highest_exponent(const graded_square *k, ptrdiff_t n) {
    double highest = -INFINITY;
    for (ptrdiff_t j = 0; j < n; j++)
        highest = greater(k->exponents[j], highest);
    return highest;
}

/* Its errors are ε times the largest value. That will do if the least value is then about as accurate as the
 * condition of the equilibrated matrix allows. Demmel and Kahan's recurrence finds it within a factor of √n.
 */
static bool by_bidiagonal(const graded_square *k, ptrdiff_t n, double top, double condition, operand factor,
                          value_range *found, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const double highest = highest_exponent(k, n), allowed = (1 << ALIKE_BITS) * condition;
    for (ptrdiff_t j = 0; j < n; j++)
        if (exp2(highest - k->exponents[j] + 2 * top) > allowed)
            return false;
    const block x = copy_of_rows(k->columns, n, &context->scratch);
    for (ptrdiff_t j = 0; j < n; j++)
        scale_vectors(block_row(x, j), x.span,
                      scale_by(splat(1), splat(greater(k->exponents[j] - highest - top, -3000))));
    double *diagonal = hsvd_take_zeros(&context->scratch, 2 * n), *beside = diagonal + n;
    KERNEL(bidiagonalise)(x, n, diagonal, beside, context);
    double least = diagonal[0], greatest = 0, mu = least;
    for (ptrdiff_t i = 0; i < n; i++) {
        mu = i > 0 ? diagonal[i] * (mu / (mu + beside[i - 1])) : mu;
        least = lesser(least, mu);
        greatest = greater(greater(diagonal[i], beside[i]), greatest);
    }
    if (!(greatest <= allowed * least))
        return false;
    const int shift = (int)(highest + top);
    for (ptrdiff_t i = 0; i < 2 * n - 1; i++)
        *stored_at(&factor, i / 2, (i + 1) / 2) = ldexp(i % 2 ? beside[i / 2] : diagonal[i / 2], shift);
    *found = (value_range){ldexp(least, shift), ldexp(greatest, shift)};
    return true;
}

/* A QR with pivoting in the caller's units grades the rows of its R. Returns the order of the columns. */
static const int64_t *grade_rows(graded_square *k, ptrdiff_t n, double top, hsvd_context *context) {
    const double highest = highest_exponent(k, n);
    double *units = hsvd_take(&context->scratch, n);
    for (ptrdiff_t j = 0; j < n; j++)
        units[j] = scale_by(splat(1), splat(greater(k->exponents[j] - highest + 960 - top, -1000)))[0];
    tall_qr q = {n, n, {true, .units = units}, .x = k->columns};
    KERNEL(factor_tall)(&q, NULL, context);
    k->columns = q.r;
    return q.order;
}

/* The route is fastest with the longest columns first. */
static void sort_columns(graded_square *k, ptrdiff_t n, hsvd_context *context) {
    int64_t *order = HSVD_TAKE(&context->scratch, int64_t, n);
    const graded_square sorted = {new_block(&context->scratch, n, n), hsvd_take(&context->scratch, n)};
    sort_indices(k->exponents, n, FALLING, order);
    for (ptrdiff_t j = 0; j < n; j++) {
        copy_row(block_from(k->columns, order[j], 0), block_from(sorted.columns, j, 0), 0);
        sorted.exponents[j] = k->exponents[order[j]];
    }
    *k = sorted;
}

value_range KERNEL(factor_for_values)(pseudoinverse *p, bool for_vectors, double *factor,
                                      hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    HSVD_SCOPE(&context->kept);
    const ptrdiff_t n = p->columns.g->n, rank = p->c.n;
    const bool is_factor =
        !for_vectors && p->shifts && !p->c.qr.pivots.on && p->c.condition <= FACTOR_CONDITION;
    graded_square k = core_of(p, context);
    const double top = p->shifts ? p->c.top : first_factor(p)->top;
    value_range found = {INFINITY, 0};
    memset(factor, 0, (size_t)(n * n * PARTS) * sizeof(double));
    if (!for_vectors && rank >= BIDIAGONAL_ORDER && p->c.condition > WELL_CONDITIONED &&
        by_bidiagonal(&k, rank, top, p->c.condition, in_numpy(factor, n), &found, context))
        return found;

    const int64_t *order = is_factor ? NULL : grade_rows(&k, rank, top, context);
    for (ptrdiff_t i = 0; i < rank; i++) {
        const ptrdiff_t j = order ? order[i] : i;
        const double size = ldexp(largest_part(element(block_row(k.columns, j), i))[0], (int)k.exponents[j]);
        found = (value_range){lesser(size, found.least), greater(size, found.greatest)};
    }
    if (is_factor)
        sort_columns(&k, rank, context);
    double *square = rank == n ? factor : hsvd_take(&context->scratch, rank * rank * PARTS);
    KERNEL(store_vectors)((vectors){k.columns, rank, rank, k.exponents, NULL}, is_factor, !is_factor, square,
                          context);
    if (rank < n)
        KERNEL(copy)(in_numpy(square, rank), rank, rank, 0, in_numpy(factor, n), context);
    return found;
}
