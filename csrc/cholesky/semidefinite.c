/* Cholesky's method with diagonal pivoting, for a semidefinite H that is scaled to a unit diagonal. It stops
 * where rounding takes over, and what is left must then be within the tolerance.
 *
 * The Schur complement is kept in full, so that a row gives a column. Pivots leave by its last place. */
#include "cholesky/pivoted.h"
#include "dense/product.h"

/* The columns that wait, to be subtracted by one matrix product. */
#define MOST_PENDING 48

typedef struct {
    block schur, pending; /* a pending row is the conjugate of a column of G, by place */
    double *diagonal, *minus_ones;
} layout;

/* A zero on the diagonal has the scale 0, and its row must be zero too. */
static void load_scaled(hsvd_pivoted *f, layout z) {
    const ptrdiff_t n = f->c.n;
    double *inverses = f->lengths;
    for (ptrdiff_t i = 0; i < n && !f->failed; i++) {
        f->units[i] = sqrt(given_entry(&f->c, i, i).re[0]);
        f->failed = !(f->units[i] < INFINITY);
        inverses[i] = 1 / f->units[i];
        z.diagonal[i] = f->units[i] > 0;
        packed_store(block_row(z.schur, i), z.schur.span - 1, zero());
        set_element(block_row(z.schur, i), i, real(splat(z.diagonal[i])));
        for (ptrdiff_t j = 0; j < i; j++) {
            num h = given_entry(&f->c, i, j);
            h = sum_of_parts(h)[0] == 0 ? h : nscale(splat(inverses[j]), nscale(splat(inverses[i]), h));
            f->failed |= !(abs2(h)[0] <= MOST_MULTIPLIER);
            set_element(block_row(z.schur, i), j, h);
            set_element(block_row(z.schur, j), i, nconj(h));
        }
    }
    for (ptrdiff_t i = 0; i < n; i++)
        f->lengths[i] = 1;
}

INLINE void swap_elements(double *row, ptrdiff_t p, ptrdiff_t q) {
    const num first = element(row, p);
    set_element(row, p, element(row, q));
    set_element(row, q, first);
}

static void move_to_last(hsvd_pivoted *f, const layout *z, ptrdiff_t p) {
    const ptrdiff_t last = f->live - 1;
    swap_rows(z->schur, p, last);
    for (ptrdiff_t i = 0; i < f->live; i++)
        swap_elements(block_row(z->schur, i), p, last);
    for (ptrdiff_t m = 0; m < f->pending; m++)
        swap_elements(block_row(z->pending, m), p, last);
    const double pivot = z->diagonal[p];
    const int64_t row = f->rows[p];
    z->diagonal[p] = z->diagonal[last];
    f->rows[p] = f->rows[last];
    z->diagonal[last] = pivot;
    f->rows[last] = row;
}

/* Returns false if no pivot is left. A negative diagonal entry shows how large the noise is at least. */
static bool take_pivot(hsvd_pivoted *f, layout *z) {
    ptrdiff_t p = 0;
    double noise = greater(hsvd_noise_after(f->rank), f->c.least);
    for (ptrdiff_t i = 0; i < f->live; i++) {
        p = z->diagonal[i] > z->diagonal[p] ? i : p;
        noise = greater(-z->diagonal[i], noise);
    }
    if (f->live == 0 || !(z->diagonal[p] > noise))
        return false;
    const double pivot = z->diagonal[p];
    const ptrdiff_t last = f->live - 1;
    move_to_last(f, z, p);

    double *column = block_row(z->pending, f->pending);
    memcpy(column, block_row(z->schur, last), (size_t)z->schur.span * PARTS * LANES * sizeof(double));
    for (ptrdiff_t m = 0; m < f->pending; m++) {
        const double *earlier = block_row(z->pending, m);
        add_multiple(column, nneg(nconj(element(earlier, last))), earlier, 0, z->schur.span);
    }
    clear_rest(column, last, z->schur.span);
    for (ptrdiff_t t = 0; t < z->schur.span; t++)
        if (any(less(splat(MOST_MULTIPLIER * pivot), largest_part(packed_load(column, t)))))
            return false;

    const vec root = splat(sqrt(pivot));
    for (ptrdiff_t t = 0; t < z->schur.span; t++) {
        const num g = ndiv(packed_load(column, t), root);
        packed_store(column, t, g);
        store(z->diagonal + t * LANES, load(z->diagonal + t * LANES) - abs2(g));
    }
    for (ptrdiff_t i = 0; i < last; i++)
        set_element(row_in(f, f->rows[i]), f->rank, nconj(element(column, i)));
    set_element(row_in(f, f->rows[last]), f->rank, real(root));
    f->rank++;
    f->pending++;
    f->live--;
    z->schur.span = vectors_in(f->live);
    return true;
}

static bool rest_is_negligible(const hsvd_pivoted *f, block schur) {
    const vec most = splat(droppable(&f->c) * droppable(&f->c));
    for (ptrdiff_t i = 0; i < f->live; i++)
        for (ptrdiff_t t = 0; t < schur.span; t++)
            if (any(~from_column(f->live, t) & ~at_most(abs2(packed_load(block_row(schur, i), t)), most)))
                return false;
    return true;
}

void KERNEL(semidefinite_factor)(hsvd_pivoted *f, hsvd_context *context) {
    hsvd_arena *scratch = &context->scratch;
    HSVD_SCOPE(scratch);
    const ptrdiff_t n = f->c.n, most = smaller(n, MOST_PENDING);
    layout z = {.diagonal = hsvd_take_zeros(scratch, whole_vectors(n)),
                .minus_ones = hsvd_take(scratch, most)};
    z.pending = new_block(scratch, most, n);
    z.schur = new_block(scratch, n, n);
    for (ptrdiff_t m = 0; m < most; m++)
        z.minus_ones[m] = -1;
    load_scaled(f, z);
    if (f->failed)
        return;
    do { /* each turn but the last takes `most` pivots */
        for (f->pending = 0; f->pending < most && take_pivot(f, &z);)
            continue;
        const operand columns = in_block(z.pending);
        KERNEL(product)(&(product){f->live, f->pending, f->live, adjoint_of(columns), columns,
                                   in_block(z.schur), z.minus_ones, .add = true},
                        context);
    } while (f->pending == most);
    f->failed = !rest_is_negligible(f, z.schur);
}
