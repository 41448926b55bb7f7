/* A block pivot: from G to its solver, and from the solver's result to the factors of a step, or to a veto.
 */
#include <string.h>

#include "kogbetliantz/block_layout.h"

/* A pivot whose angles are nearly all below this needs one sweep, which costs less than a first guess. */
#define WEAK_ANGLE 1e-5

/* A V̂ is steep if the sum of sinh² ψ over its hyperbolic angles exceeds this. With 4, runs stall. */
#define STEEP 0.25

/* The veto sees a row at full size if its diagonal entry is within this factor of the pivot's greatest value.
 * With 1/4, runs stall. With no limit, graded matrices take twice the cycles. */
#define NEAR_ROW 2

ptrdiff_t KERNEL(factors_room)(const hsvd_blocks *b) {
    return (VALUES * tile_order(b) + 1) * block_stride(tile_order(b));
}

ptrdiff_t KERNEL(pivot_room)(const hsvd_blocks *b) {
    const ptrdiff_t n = tile_order(b);
    return 3 * n * n * PARTS + 4 * n;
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
                       WEAK_ANGLE * fabs(it->signs[p] * a - it->signs[q] * d));
        }
    return count;
}

hsvd_pivot KERNEL(take_pivot)(const hsvd_blocks *b, const hsvd_group *g, double *room) {
    const runs r = runs_of(b, g);
    const ptrdiff_t n = order_of(r), ld = b->it->ld;
    hsvd_pivot pivot = {.n = n, .weak = strong_pairs(b->it, r) <= n};
    pivot.g = carve(&room, n * n * PARTS);
    pivot.u = carve(&room, n * n * PARTS);
    pivot.vinv = carve(&room, n * n * PARTS);
    pivot.j = carve(&room, n);
    pivot.s = carve(&room, n);
    pivot.rows = (int64_t *)carve(&room, n);

    double *sizes = memset(room, 0, (size_t)n * sizeof *sizes);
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
    for (ptrdiff_t i = 0; i < n; i++) {
        ptrdiff_t place = i;
        for (; place > 0 && sizes[pivot.rows[place - 1]] < sizes[i]; place--)
            pivot.rows[place] = pivot.rows[place - 1];
        pivot.rows[place] = i;
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        const double *row = b->it->columns + index_of(r, pivot.rows[i]);
        for (ptrdiff_t j = 0; j < n; j++)
            nstore_lane(pivot.g + (i * n + j) * PARTS, 1, nsplat(row + index_of(r, j) * PARTS * ld, ld), 0);
    }
    return pivot;
}

/* The values of either sign fall, as they do in the R from which the iteration starts. Returns Σ sinh² ψ over
 * the hyperbolic angles of V̂. */
static double lay_out(const hsvd_blocks *b, const hsvd_group *g, const hsvd_pivot *pivot) {
    const runs r = runs_of(b, g);
    const block uh = factor_of(b, g, U_ADJOINT), vt = factor_of(b, g, V_TRANSPOSED),
                conjugate = factor_of(b, g, U_CONJUGATE);
    const ptrdiff_t n = pivot->n, positive = pivot->j[0] < 0 ? 0 : pivot->j[n - 1] < 0 ? r.size[0] : n;
    if (padded_order(r) > n)
        memset(conjugate.data, 0, (size_t)(padded_order(r) * conjugate.stride) * sizeof(double));
    vec steepness = splat(0);
    for (ptrdiff_t i = 0; i < n; i++) {
        const ptrdiff_t from = i < positive ? i : n - 1 - (i - positive);
        factor_of(b, g, VALUES).data[i] = pivot->s[from];
        for (ptrdiff_t k = 0; k < n; k += LANES) {
            const vec sign = pivot->j[i] * load_some(pivot->j + k, n - k);
            const num v = nscale(sign, nconj(numpy_load(pivot->vinv + (from * n + k) * PARTS, n - k)));
            packed_store(block_row(vt, i), k / LANES, v);
            steepness += only(less(sign, splat(0)), abs2(v));
        }
        for (ptrdiff_t k = 0; k < n; k++) {
            const num u = nconj(nsplat(pivot->u + (k * n + from) * PARTS, 1));
            set_element(block_row(uh, i), pivot->rows[k], u);
            set_element(block_row(conjugate, padded_place(r, pivot->rows[k])), padded_place(r, i), u);
        }
    }
    return sum_lanes(steepness) / 2;
}

/* Whether V̂ would raise the Frobenius norm of the pivot's columns of G. A row whose diagonal entry is far
 * above the pivot's values is scaled down to them: its entries will go by tiny rotations, which disturb
 * nothing. */
static bool lengthens(const hsvd_blocks *b, const hsvd_group *g, double *scratch) {
    const runs r = runs_of(b, g);
    const ptrdiff_t n = order_of(r);
    double largest = DBL_MIN;
    for (ptrdiff_t i = 0; i < n; i++)
        largest = greater(factor_of(b, g, VALUES).data[i], largest);

    vec before = splat(0), after = splat(0);
    for (ptrdiff_t first = 0; first < b->it->n; first += HSVD_STRIP) {
        const runs rows = {{first, 0}, {smaller(HSVD_STRIP, b->it->n - first), 0}};
        const block old = tile_at(b, scratch, 0, rows.size[0]), new = tile_at(b, scratch, 1, rows.size[0]);
        copy_tile(b->it->columns, b->it->ld, r, rows, old, false);
        for (ptrdiff_t k = 0; k < old.span; k++) {
            const vec root = load(b->roots + first + k * LANES);
            const vec scale = 1 / vmax(root * (2 / DBL_EPSILON / NEAR_ROW) * root, splat(largest));
            for (ptrdiff_t j = 0; j < n; j++) {
                const num x = nscale(scale, packed_load(block_row(old, j), k));
                packed_store(block_row(old, j), k, x);
                before = add_abs2(before, x);
            }
        }
        KERNEL(multiply)(new, n, factor_of(b, g, V_TRANSPOSED), n, old, false);
        for (ptrdiff_t j = 0; j < n; j++)
            for (ptrdiff_t k = 0; k < new.span; k++)
                after = add_abs2(after, packed_load(block_row(new, j), k));
    }
    return !(sum_lanes(after) - sum_lanes(before) <= 0);
}

/* Makes the group's factors from its solved pivot. Returns false for a veto: see docs/algorithms.md. */
bool KERNEL(accept_pivot)(const hsvd_blocks *b, const hsvd_group *g, const hsvd_pivot *pivot,
                          double *scratch) {
    return lay_out(b, g, pivot) <= STEEP || !lengthens(b, g, scratch);
}
