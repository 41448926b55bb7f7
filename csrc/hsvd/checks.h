/* Whether a result of implicit Jacobi, or a factorisation, is as accurate as the entries of its matrix allow.
 */
#pragma once

#include "jacobi/sweeps.h"
#include "hsvd/plan.h"
#include "analysis/tolerances.h"

/* The components of a row are known to this fraction of its length, if only values are wanted. */
#define HIDDEN 0x1p-26

/* A row of the R of graded columns lacks its tiny components, and with them the noise of the long columns.
 * This estimates that noise over the row's length: the norm of the inverse of R with unit columns, as LINPACK
 * does. */
INLINE vec growth_in(const sweeper *r, const double *columns, hsvd_arena *scratch, bool batched) {
    HSVD_SCOPE(scratch);
    double *sums = hsvd_take_zeros(scratch, r->w.span * LANES * PARTS);
    vec growth = splat(0);
    for (ptrdiff_t i = 0; i < r->rows; i++) {
        const polar sum = polar_form(entry_of(sums, i, batched)),
                    pivot = polar_form(entry_of(row_of(r, i), i, batched));
        const vec size =
            vmin((sum.modulus + vsqrt(cell(columns, i, batched))) / pivot.modulus, splat(HSVD_CLEARANCE));
        const num factor = nscale(-size, nmul(sum.phase, nconj(pivot.phase)));
        for (ptrdiff_t k = batched ? i : i / LANES; k < r->w.span; k++)
            packed_store(sums, k, nmadd(factor, packed_load(row_of(r, i), k), packed_load(sums, k)));
        growth = vmax(size, growth);
    }
    return growth;
}

/* Rounding has moved w_i by ε times the rows mixed into it, and also by ε times each column's norm, of which
 * only the part along w_i counts. This is the lesser, over ε. `columns` has their squared norms.
 * Components that w_i lacks would add `hidden`. */
INLINE vec noise_of(const sweeper *z, const double *columns, ptrdiff_t i, vec hidden, bool batched) {
    vec inverse = 1 / vmax(cell(z->norm, i, batched), splat(HSVD_SHORTEST_ROW)), sum = splat(0);
    for (ptrdiff_t k = 0; k < z->w.span; k++)
        sum = madd(abs2(nscale(inverse, packed_load(row_of(z, i), k))), load(columns + k * LANES), sum);
    return vsqrt(vmin(vmax(total(sum, batched), hidden * hidden), vabs(cell(z->noise, i, batched))));
}

/* The noise of converged rows takes the place of what has been mixed into them. Without a QR, the growth is
 * infinite. */
INLINE void settle_noise(const sweeper *z, const double *columns, vec growth, bool batched) {
    vec longest = splat(0);
    for (ptrdiff_t k = 0; k < z->w.span; k++)
        longest = vmax(load(columns + k * LANES), longest);
    longest = vsqrt(batched ? longest : splat(max_lanes(longest)));
    for (ptrdiff_t i = 0; i < z->rows; i++) {
        const vec hidden = vmin(growth * cell(z->norm, i, batched), HIDDEN * longest);
        set_cell(z->noise, i, noise_of(z, columns, i, hidden, batched), batched);
    }
}

/* The matrices with a row that has sunk into its noise. The check will reject them, if they ever converge.
 */
INLINE mask hopeless(const sweeper *z, const double *columns, bool batched) {
    vec greatest = splat(0);
    for (ptrdiff_t i = 0; i < z->rows; i++)
        greatest = vmax(cell(z->norm, i, batched), greatest);
    mask found = every_lane_if(false);
    for (ptrdiff_t i = 0; i < z->rows; i++) {
        const vec clear = HSVD_CLEARANCE * cell(z->norm, i, batched);
        if (any(at_most(clear, greatest)))
            found |=
                at_most(clear, vmax(noise_of(z, columns, i, splat(0), batched), splat(HSVD_SHORTEST_ROW)));
    }
    return found;
}

/* A converged row w of W = U* G: its length, w J w*, and its noise. */
typedef struct {
    double norm, j_square, noise;
} converged_row;

/* The rows of one matrix in a sweeper: that in `lane` if they are across the lanes. W is the matrix times
 * 2^exponent, with its columns in the order of `sorted`, if there is one. */
typedef struct {
    const sweeper *z;
    const signed_matrix *a;
    const int64_t *sorted;
    int exponent, lane;
    bool batched;
} converged_rows;

bool KERNEL(entries_allow)(const converged_rows *, ptrdiff_t i, converged_row, hsvd_context *);

/* Whether all entries are about as large as their columns, so that any noise of the columns is allowed. */
bool KERNEL(fills_its_columns)(const signed_matrix *, const hsvd_thresholds *, hsvd_context *);

/* The check on Jacobi's result. A change δ along a row w moves its value by the fraction δ |w| / |w J w*|.
 * For a factor, δ is a modest multiple of ε |w| (Dopico, Koev and Molera, "Implicit standard Jacobi gives
 * high relative accuracy"). For a matrix that is given, δ is ε times the noise, which must have been settled.
 * Few rows need a look at the entries, which keeps the check cheap. */
INLINE bool is_trusted(const converged_rows *r, hsvd_stage stage, const hsvd_request *request,
                       hsvd_context *context) {
    const hsvd_thresholds *t = request->thresholds;
    const ptrdiff_t count = smaller(r->z->rows, r->a->n);
    double excess_of_signs = 0;
    bool filled = false;
    for (ptrdiff_t i = 0; i < count; i++) {
        const ptrdiff_t at = i * cell_width(r->batched) + r->lane;
        const converged_row w = {r->z->norm[at], r->z->diagonal[at], r->z->noise[at]};
        excess_of_signs += copysign(1, w.j_square) - r->a->j[i];
        const bool has_sign = fabs(w.j_square) > DBL_EPSILON * w.norm * w.norm;
        const bool is_clear = greater(w.noise, w.norm) * w.norm <= HSVD_CLEARANCE * fabs(w.j_square);
        if (!(w.norm >= HSVD_SHORTEST_ROW && has_sign && (is_clear || stage != HSVD_GIVEN)))
            return false;
        const bool is_modest = stage != HSVD_GIVEN || w.noise <= (double)t->modest_noise * w.norm;
        if (filled || is_modest || KERNEL(entries_allow)(r, i, w, context))
            continue;
        filled = KERNEL(fills_its_columns)(r->a, t, context);
        if (!filled)
            return false;
    }
    return count < r->a->n || excess_of_signs == 0; /* Sylvester's law of inertia */
}

/* The check on the J-LQ's factor of a matrix with these scales, which it uses up. */
bool KERNEL(trusts_pivots)(const signed_matrix *g, scales, const lower_factor *, hsvd_context *);

/* Whether errors of ε times a row's length, in the zeros of G, can move a value no further than in a Gaussian
 * matrix. L is the factor of its J-LQ, and is square. */
bool KERNEL(forgives_zeros)(const signed_matrix *g, const signed_matrix *l, const hsvd_thresholds *,
                            hsvd_context *);
