/* The a posteriori checks. Each direction that counts is one that a stored x can use, but two things can
 * still spoil a result. A right side that ignores the weights of the rows can ask for a huge x. And the
 * shortest x can cancel heavy columns against each other to do the work of a light one. */
#include "dense/product.h"
#include "dense/scan.h"
#include "lstsq/slice.h"

/* The share of A Z by which A P A Z may miss it, and the columns of Z. */
#define MISFIT_OF_INVERSE 0x1p-5
#define PROBES 4

/* The errors in b should not change the length of a shortest solution by more than this share. They are those
 * of a computed entry, since the directions that are dropped hold as much. */
#define SHARE_OF_LENGTH 0x1p-4

/* An equilibrated value below so many ε of the entries leaves its direction with four digits or fewer. */
#define NEAR_ROUNDING 0x1p13

/* The numbers of A that are widened to double precision at one time. */
#define BAND_ENTRIES 0x1p16

/* Y := A X. Both have k columns, in NumPy's layout. */
static void times_a(const hsvd_least_squares *s, const double *x, ptrdiff_t k, double *y,
                    hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t n = s->n, height = s->a_is_single ? smaller((ptrdiff_t)BAND_ENTRIES / n + 1, s->m) : s->m;
    double *widened = s->a_is_single ? hsvd_take(&context->scratch, height * n * PARTS) : NULL;
    for (ptrdiff_t top = 0; top < s->m; top += height) {
        const ptrdiff_t rows = smaller(height, s->m - top);
        for (ptrdiff_t i = 0; widened && i < rows * n * PARTS; i++)
            widened[i] = ((const float *)s->a)[top * n * PARTS + i];
        KERNEL(product)(&(product){rows, n, k, in_numpy(widened ? widened : s->a, n), in_numpy(x, k),
                                   .c = in_numpy(y + top * k * PARTS, k)},
                        context);
    }
}

/* Of each column of X - Y, or of X if there is no Y. */
static double *lengths_of(const double *x, const double *y, ptrdiff_t rows, ptrdiff_t k,
                          hsvd_context *context) {
    double *lengths = hsvd_take(&context->scratch, k);
    HSVD_SCOPE(&context->scratch);
    double *difference = y ? hsvd_take(&context->scratch, rows * k * PARTS) : NULL;
    for (ptrdiff_t i = 0; y && i < rows * k * PARTS; i++)
        difference[i] = x[i] - y[i];
    const block columns = KERNEL(columns_as_rows)(y ? difference : x, rows, k, &context->scratch, context);
    for (ptrdiff_t t = 0; t < k; t++)
        lengths[t] = safe_length(block_row(columns, t), columns.span);
    return lengths;
}

static void round_as_stored(const hsvd_least_squares *s) {
    for (ptrdiff_t i = 0; s->x_is_single && i < s->n * s->k * PARTS; i++)
        s->x[i] = (float)s->x[i];
}

/* If NumPy's cut would keep every value, its x is this one, and shortness is worth any misfit that is not
 * visible. Otherwise it is worth half of the fit's digits, and x must not owe its length to b's rounding. The
 * least value shows that, unless it is small only because some rows are light. */
int KERNEL(check_solution)(const lstsq_slice *slice, const rank_decision *d, const double *least,
                           value_range values, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const hsvd_least_squares *s = &slice->own;
    const ptrdiff_t m = s->m, n = s->n, k = s->k;
    const double epsilon = s->x_is_single ? FLT_EPSILON : DBL_EPSILON;
    const bool beyond_numpy =
        *s->ranks < n && values.least <= (double)larger(m, n) * s->rounding * values.greatest;
    const double allowed = beyond_numpy ? sqrt(epsilon) : HSVD_VISIBLE_MISFIT;
    round_as_stored(s);
    double *image = hsvd_take(&context->scratch, m * k * PARTS);
    times_a(s, s->x, k, image, context);
    const double *misfits = lengths_of(s->b, image, m, k, context),
                 *of_b = lengths_of(s->b, NULL, m, k, context);
    const double *of_x = lengths_of(s->x, NULL, n, k, context);
    const bool judges_length =
        beyond_numpy && (has_like_rows(slice, d) || d->columns.least < NEAR_ROUNDING * s->rounding);
    int flags = 0;
    for (ptrdiff_t t = 0; t < k; t++) {
        if (!(misfits[t] <= (1 + HSVD_VISIBLE_MISFIT) * least[t] + allowed * of_b[t]))
            flags |= HSVD_DOUBTFUL;
        if (judges_length &&
            !(HSVD_ROUNDINGS * epsilon * of_b[t] <= SHARE_OF_LENGTH * of_x[t] * values.least))
            flags |= HSVD_DOUBTFUL | HSVD_TOO_LONG;
    }
    return flags;
}

int KERNEL(check_inverse)(const lstsq_slice *slice, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const hsvd_least_squares *s = &slice->own;
    const ptrdiff_t m = s->m, n = s->n;
    double *z = hsvd_take_zeros(&context->scratch, n * PROBES * PARTS);
    double *b = hsvd_take(&context->scratch, 2 * m * PROBES * PARTS), *image = b + m * PROBES * PARTS;
    for (ptrdiff_t j = 0; j < n * PROBES; j++)
        z[j * PARTS] = scattered(j, splat(0))[0] / (double)n;
    round_as_stored(s);
    times_a(s, z, PROBES, b, context);
    KERNEL(product)(
        &(product){n, m, PROBES, in_numpy(s->x, m), in_numpy(b, PROBES), .c = in_numpy(z, PROBES)}, context);
    times_a(s, z, PROBES, image, context);
    const double misfit = *lengths_of(b, image, m * PROBES, 1, context);
    return misfit <= MISFIT_OF_INVERSE * *lengths_of(b, NULL, m * PROBES, 1, context) ? 0 : HSVD_DOUBTFUL;
}
