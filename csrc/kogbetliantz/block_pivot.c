/* A block pivot: from G to its solver, and from the solver's result to the factors of a step. */
#include "dense/sort.h"
#include "kogbetliantz/block_layout.h"

/* A pivot whose angles are nearly all below this needs one sweep, which costs less than a first guess. */
#define ANGLE_OF_ONE_SWEEP 1e-5

/* The doubles in a group's `factors`. */
ptrdiff_t KERNEL(factors_size)(const hsvd_blocks *b) {
    return (VALUES * tile_order(b) + 1) * block_stride(tile_order(b));
}

/* The pairs of a pivot whose trigonometric angle on the left is not small. */
static ptrdiff_t strong_pairs(const hsvd_iterate *it, runs r) {
    ptrdiff_t count = 0;
    for (ptrdiff_t i = 0; i < r.size[0]; i++)
        for (ptrdiff_t j = 0; j < r.size[1]; j++) {
            const ptrdiff_t p = r.first[0] + i, q = r.first[1] + j;
            const double *x = it->columns + p * PARTS * it->ld, *y = it->columns + q * PARTS * it->ld;
            const double a = largest_part(nsplat(x + p, it->ld))[0],
                         d = largest_part(nsplat(y + q, it->ld))[0];
            const double qp = largest_part(nsplat(x + q, it->ld))[0],
                         pq = largest_part(nsplat(y + p, it->ld))[0];
            count += !(pq * (d / (a + d)) + qp * (a / (a + d)) <=
                       ANGLE_OF_ONE_SWEEP * fabs(it->signs[p] * a - it->signs[q] * d));
        }
    return count;
}

/* It leaves the pivot in the scratch. */
hsvd_pivot KERNEL(take_pivot)(const hsvd_blocks *b, const hsvd_group *g, hsvd_context *context) {
    hsvd_arena *scratch = &context->scratch;
    const runs r = runs_of(b, g);
    const ptrdiff_t n = order_of(r), ld = b->it->ld;
    hsvd_pivot pivot = {.n = n, .weak = strong_pairs(b->it, r) <= n};
    pivot.g = hsvd_take(scratch, n * n * PARTS);
    pivot.u = hsvd_take(scratch, n * n * PARTS);
    pivot.vinv = hsvd_take(scratch, n * n * PARTS);
    pivot.j = hsvd_take(scratch, n);
    pivot.s = hsvd_take(scratch, n);
    pivot.rows = HSVD_TAKE(scratch, int64_t, n);

    double *sizes = hsvd_take_zeros(scratch, n);
    for (ptrdiff_t j = 0; j < n; j++) {
        const double *column = b->it->columns + index_of(r, j) * PARTS * ld;
        pivot.j[j] = b->it->signs[index_of(r, j)];
        for (int part = 0; part < PARTS; part++)
            for (int run = 0; run < 2; run++) {
                double *restrict of_run = sizes + run * r.size[0];
                for (ptrdiff_t i = 0; i < r.size[run]; i++)
                    of_run[i] = greater(fabs(column[part * ld + r.first[run] + i]), of_run[i]);
            }
    }
    sort_indices(sizes, n, FALLING, pivot.rows);
    for (ptrdiff_t i = 0; i < n; i++) {
        const double *row = b->it->columns + index_of(r, pivot.rows[i]);
        for (ptrdiff_t j = 0; j < n; j++)
            nstore_lane(pivot.g + (i * n + j) * PARTS, 1, nsplat(row + index_of(r, j) * PARTS * ld, ld), 0);
    }
    return pivot;
}

/* Which of the solver's values goes to place i. Those of either sign fall, as they do in the first iterate.
 */
static ptrdiff_t source_of(const hsvd_pivot *pivot, runs r, ptrdiff_t i) {
    const ptrdiff_t n = pivot->n, positive = pivot->j[0] < 0 ? 0 : pivot->j[n - 1] < 0 ? r.size[0] : n;
    return i < positive ? i : n - 1 - (i - positive);
}

/* Û and the values. */
void KERNEL(keep_left_factor)(const hsvd_blocks *b, const hsvd_group *g, const hsvd_pivot *pivot) {
    const runs r = runs_of(b, g);
    const block uh = factor_of(b, g, U_ADJOINT), conjugate = factor_of(b, g, U_CONJUGATE);
    const ptrdiff_t n = pivot->n;
    if (padded_order(r) > n)
        memset(conjugate.data, 0, (size_t)(padded_order(r) * conjugate.stride) * sizeof(double));
    for (ptrdiff_t i = 0; i < n; i++) {
        const ptrdiff_t from = source_of(pivot, r, i);
        factor_of(b, g, VALUES).data[i] = pivot->s[from];
        for (ptrdiff_t k = 0; k < n; k++) {
            const num u = nconj(nsplat(pivot->u + (k * n + from) * PARTS, 1));
            set_element(block_row(uh, i), pivot->rows[k], u);
            set_element(block_row(conjugate, padded_place(r, pivot->rows[k])), padded_place(r, i), u);
        }
    }
}

/* V̂. Returns its steepness: Σ sinh² ψ over its hyperbolic angles. */
double KERNEL(keep_right_factor)(const hsvd_blocks *b, const hsvd_group *g, const hsvd_pivot *pivot) {
    const block vt = factor_of(b, g, V_TRANSPOSED);
    const ptrdiff_t n = pivot->n;
    vec steepness = splat(0);
    for (ptrdiff_t i = 0; i < n; i++) {
        const double *row = pivot->vinv + source_of(pivot, runs_of(b, g), i) * n * PARTS;
        for (ptrdiff_t k = 0; k < n; k += LANES) {
            const vec sign = pivot->j[i] * load_some(pivot->j + k, n - k);
            const num v = nscale(sign, nconj(numpy_load(row + k * PARTS, n - k)));
            packed_store(block_row(vt, i), k / LANES, v);
            steepness += only(less(sign, splat(0)), abs2(v));
        }
    }
    return sum_lanes(steepness) / 2;
}
