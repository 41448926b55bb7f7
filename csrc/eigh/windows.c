/* A first guess for a graded Hermitian matrix, by the ordinary eigensolver on one window of rows at a time.
 *
 * A window holds the heaviest rows, and has the eigenpairs (Λ, Z). Z couples to the other rows by C = Z A_wo.
 * A pair is settled if its row of K = Λ⁻¹ C is tiny. The transformation
 *
 *     [ I - ½ K K*   K          ]
 *     [ -K*          I - ½ K* K ]
 *
 * is then unitary to rounding, and splits the settled pairs off. What remains is the Schur complement of the
 * other rows, beside the pairs that are not settled. */
#include "eigh/windows.h"

#include "analysis/tolerances.h"
#include "dense/eigh.h"
#include "dense/product.h"
#include "dense/sort.h"

/* For ‖K‖². The transformation departs from a unitary one by a quarter of its square, which is 4 ε. */
#define SETTLED 0x1p-24

/* Beside a window's greatest value. A smaller one is 2^-30 of the lightest row, and most likely noise. */
#define LEAST_VALUE 0x1p-64

/* Each settles about four decades. */
#define MOST_WINDOWS 96

/* What the way back needs. The rows of the matrix are, in this order, the `others` and the `own`. */
typedef struct {
    ptrdiff_t others, own, settled;
    int64_t *order;
    block z, k;
} window;

/* One pass of Gauss and Seidel from the roots of the rows' largest entries, the heaviest row first. */
double *KERNEL(hermitian_scales)(block a, ptrdiff_t n, hsvd_context *context) {
    double *scales = hsvd_take_zeros(&context->scratch, whole_vectors(n));
    HSVD_SCOPE(&context->scratch);
    double *inverses = hsvd_take_zeros(&context->scratch, whole_vectors(n));
    int64_t *order = HSVD_TAKE(&context->scratch, int64_t, n);
    for (ptrdiff_t i = 0; i < n; i++) {
        scales[i] = sqrt(largest_in(block_row(a, i), vectors_in(n), false)[0]);
        inverses[i] = scales[i] > 0 ? 1 / scales[i] : 0;
    }
    sort_indices(scales, n, FALLING, order);
    for (ptrdiff_t place = 0; place < n; place++) {
        const ptrdiff_t i = order[place];
        vec least = splat(sqrt(fabs(element(block_row(a, i), i).re[0])));
        for (ptrdiff_t j = 0; j < n; j += LANES)
            least = vmax(largest_part(packed_load(block_row(a, i), j / LANES)) * load(inverses + j), least);
        scales[i] = max_lanes(least);
        inverses[i] = scales[i] > 0 ? 1 / scales[i] : 0;
    }
    hsvd_spend(context, 8.0 * (double)n * (double)n);
    return scales;
}

/* The reduction to tridiagonal form starts at the last row, so the heaviest rows come last. Zero rows are in
 * no window. */
static window open_window(block a, ptrdiff_t n, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const double *scales = KERNEL(hermitian_scales)(a, n, context);
    window w = {.order = HSVD_TAKE(&context->kept, int64_t, n)};
    sort_indices(scales, n, RISING, w.order);
    while (w.others < n && scales[w.order[w.others]] <= sqrt(LEADING) * scales[w.order[n - 1]])
        w.others++;
    w.own = n - w.others;
    w.z = new_block(&context->kept, w.own, w.own);
    return w;
}

/* Some columns of a Hermitian matrix, in the scratch. */
static block columns_of(block a, ptrdiff_t n, const int64_t *which, ptrdiff_t count, hsvd_context *context) {
    const block columns = new_block(&context->scratch, n, count);
    KERNEL(copy)(adjoint_of(with_rows(in_block(a), which)), n, count, 0, in_block(columns), context);
    return columns;
}

static bool solve_window(const window *w, block a, double *values, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const int64_t *own = w->order + w->others;
    const block columns = columns_of(a, w->others + w->own, own, w->own, context);
    const block inner = new_block(&context->scratch, w->own, w->own);
    KERNEL(copy)(with_rows(in_block(columns), own), w->own, w->own, 0, in_block(inner), context);
    return KERNEL(eigh)(inner, w->own, LEAST_VALUE, values, w->z, context);
}

/* Finds K, from the window's values by falling magnitude. */
static void settle(window *w, block c, const double *values, hsvd_arena *kept) {
    for (double square = 0; w->settled < w->own; w->settled++) {
        const double length = length_of(c, w->settled, false)[0] / values[w->settled];
        if (!((square += length * length) <= SETTLED))
            break;
    }
    w->k = new_block(kept, w->settled, w->others);
    for (ptrdiff_t i = 0; i < w->settled; i++)
        for (ptrdiff_t j = 0; j < c.span; j++)
            packed_store(block_row(w->k, i), j,
                         nscale(splat(1 / values[i]), packed_load(block_row(c, i), j)));
}

static const double *minus_ones(ptrdiff_t count, hsvd_arena *scratch) {
    double *ones = hsvd_take(scratch, count);
    for (ptrdiff_t i = 0; i < count; i++)
        ones[i] = -1;
    return ones;
}

/* A becomes what remains: the other rows, and then the pairs that are not settled. */
static void split_off(window *w, block a, const double *values, hsvd_context *context) {
    hsvd_arena *scratch = &context->scratch;
    HSVD_SCOPE(scratch);
    const ptrdiff_t o = w->others;
    const operand columns = in_block(columns_of(a, o + w->own, w->order, o, context));
    const block c = new_block(scratch, w->own, o);
    KERNEL(product)(
        &(product){w->own, w->own, o, in_block(w->z), with_rows(columns, w->order + o), .c = in_block(c)},
        context);
    settle(w, c, values, &context->kept);

    const ptrdiff_t open = w->own - w->settled, rest = o + open;
    const operand open_c = in_block(block_from(c, w->settled, 0));
    const block left = new_block(scratch, rest, o); /* the first columns of what remains */
    KERNEL(copy)(with_rows(columns, w->order), o, o, 0, in_block(left), context);
    KERNEL(product)(&(product){o, w->settled, o, adjoint_of(in_block(c)), in_block(w->k), in_block(left),
                               minus_ones(w->settled, scratch), .add = true},
                    context);
    KERNEL(copy)(open_c, open, o, 0, in_block(block_from(left, o, 0)), context);
    KERNEL(copy)(adjoint_of(in_block(left)), o, rest, 0, in_block(a), context);
    KERNEL(copy)(open_c, open, o, 0, in_block(block_from(a, o, 0)), context);
    for (ptrdiff_t i = o; i < rest; i++) {
        clear_vectors(block_row(a, i), vectors_in(o), vectors_in(rest));
        set_element(block_row(a, i), i, real(splat(values[w->settled + i - o])));
    }
}

/* Whether the settled values, from `rest` on, hold the wanted ones at an end of the spectrum. */
static bool has_wanted(block a, ptrdiff_t rest, ptrdiff_t n, range wanted, const double *values) {
    if (wanted.last - wanted.first > n - rest)
        return false;
    double square = 0;
    for (ptrdiff_t i = 0; i < rest; i++)
        square += pow(length_of((block){a.data, a.stride, vectors_in(rest)}, i, false)[0], 2);
    ptrdiff_t above = 0, below = 0;
    for (ptrdiff_t i = rest; i < n; i++) {
        above += values[i] > 4 * sqrt(square);
        below += values[i] < -4 * sqrt(square);
    }
    return above >= n - wanted.first || below >= wanted.last;
}

/* V has the vectors of what remained as its columns. It gets those of the matrix before the window. */
static void turn_back(const window *w, block v, hsvd_context *context) {
    hsvd_arena *scratch = &context->scratch;
    HSVD_SCOPE(scratch);
    const ptrdiff_t o = w->others, m = w->own, k = w->settled, n = o + m, rest = n - k;
    const block inside = new_block(scratch, n, m), outside = new_block(scratch, n, o),
                g = new_block(scratch, n, k);
    const operand z = in_block(w->z), last_rows = in_block(block_from(outside, rest, 0));
    const double *minus = minus_ones(k, scratch);
    KERNEL(copy)(z, k, m, 0, in_block(block_from(inside, rest, 0)), context);
    KERNEL(product)(&(product){rest, m - k, m, adjoint_of(in_block(block_from(v, o, 0))),
                               in_block(block_from(w->z, k, 0)), .c = in_block(inside)},
                    context);
    if (o > 0) {
        KERNEL(copy)(adjoint_of(in_block(v)), rest, o, 0, in_block(outside), context);
        KERNEL(copy)(in_block(w->k), k, o, -1, last_rows, context);
        const product steps[] = {{n, o, k, in_block(outside), adjoint_of(in_block(w->k)), .c = in_block(g)},
                                 {n, k, m, in_block(g), z, in_block(inside), minus, .add = true},
                                 {rest, k, o, in_block(g), last_rows, in_block(outside), minus, .add = true}};
        for (int i = 0; i < 3; i++)
            KERNEL(product)(&steps[i], context);
        KERNEL(copy)(in_block(w->k), k, o, 0, last_rows, context);
        KERNEL(copy)(adjoint_of(in_block(outside)), o, n, 0, with_rows(in_block(v), w->order), context);
    }
    KERNEL(copy)(adjoint_of(in_block(inside)), m, n, 0, with_rows(in_block(v), w->order + o), context);
}

bool KERNEL(guess_in_windows)(block a, ptrdiff_t n, range wanted, double *values, block x,
                              hsvd_context *context) {
    HSVD_SCOPE(&context->kept);
    window *windows = HSVD_TAKE(&context->kept, window, smaller(n, MOST_WINDOWS));
    double *found = hsvd_take(&context->kept, n);
    ptrdiff_t count = 0, rest = n;
    while (rest > 0 && !has_wanted(a, rest, n, wanted, values)) {
        if (count == MOST_WINDOWS)
            return false;
        window *w = &windows[count];
        *w = open_window(a, rest, context);
        if (w->own == 0)
            break;
        count++;
        if (!solve_window(w, a, found, context))
            return false;
        if (w->others > 0)
            split_off(w, a, found, context);
        else
            w->settled = w->own;
        if (w->settled == 0)
            return false;
        rest -= w->settled;
        memcpy(values + rest, found, (size_t)w->settled * sizeof(double));
    }
    for (ptrdiff_t i = 0; i < rest; i++) {
        values[i] = element(block_row(a, i), i).re[0];
        clear_vectors(block_row(a, i), 0, vectors_in(rest));
        set_element(block_row(a, i), i, one());
    }
    while (count > 0)
        turn_back(&windows[--count], a, context);
    KERNEL(copy)(adjoint_of(in_block(a)), n, n, 0, in_block(x), context);
    return true;
}
