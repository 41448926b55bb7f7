/* Whether a Cholesky factor belongs to a matrix with a tiny eigenvalue. Without pivoting, no pivot need show
 * that: the rows above it can magnify the rounding error in a zero pivot by any factor. */
#include "dense/slices.h"
#include "cholesky/pivoted.h"

/* Row i of the factor as it is stored, which is L or its adjoint. */
INLINE const double *stored_row(const hsvd_cholesky *c, ptrdiff_t i) { return c->out + i * c->n * PARTS; }

/* At least the length of row i of [L, X], or the root of H's diagonal entry. */
static double unit_of(const hsvd_cholesky *c, ptrdiff_t i) {
    if (!c->x)
        return sqrt(given_entry(c, i, i).re[0]);
    double largest = KERNEL(largest_double)(c->x + i * c->k * PARTS, c->k * PARTS);
    for (ptrdiff_t j = 0; j <= i && c->a; j++)
        largest = greater(largest_part(given_entry(c, i, j))[0], largest);
    return largest * sqrt((double)((c->n + c->k) * PARTS));
}

/* Solves with the stored triangle or its adjoint, in place. Each entry of the right side first gains its
 * unit, if there are any, with the phase that makes the solution grow. */
static void substitute(const hsvd_cholesky *c, bool adjoint, const double *units, double *y) {
    for (ptrdiff_t step = 0; step < c->n; step++) {
        const ptrdiff_t i = adjoint == c->upper ? step : c->n - 1 - step;
        const ptrdiff_t first = c->upper ? i + 1 : 0, end = c->upper ? c->n : i;
        const double *row = stored_row(c, i);
        num known = zero();
        for (ptrdiff_t j = first; j < end && !adjoint; j += LANES)
            known = nmadd(numpy_load(row + j * PARTS, end - j), numpy_load(y + j * PARTS, end - j), known);
        num x = nsub(nsplat(y + i * PARTS, 1), nsum_lanes(known));
        x = ndiv(units ? nmadd_real(splat(units[i]), polar_form(x).phase, x) : x, splat(row[i * PARTS]));
        nstore_lane(y + i * PARTS, 1, x, 0);
        for (ptrdiff_t j = first; j < end && adjoint; j += LANES)
            numpy_store(y + j * PARTS, end - j,
                        nmadd_conj(nneg(x), numpy_load(row + j * PARTS, end - j),
                                   numpy_load(y + j * PARTS, end - j)));
    }
}

static double squared_length(const double *y, ptrdiff_t n, const double *units) {
    vec sum = splat(0);
    for (ptrdiff_t j = 0; j < n; j += LANES)
        sum = add_abs2(
            sum, nscale(units ? load_some(units + j, n - j) : splat(1), numpy_load(y + j * PARTS, n - j)));
    return sum_lanes(sum);
}

/* Whether the matrix, in those units, seems to have an eigenvalue below the bound, or its factor is NaN. That
 * eigenvalue is at least a third of the determinant. LINPACK's estimate bounds it from above. `room` holds 3n
 * doubles. */
bool KERNEL(is_nearly_singular)(const hsvd_cholesky *c, double bound, double *room) {
    REQUIRE(bound >= 0);
    double determinant = 1, *units = room, *y = room + c->n;
    for (ptrdiff_t i = 0; i < c->n; i++) {
        units[i] = unit_of(c, i);
        const double sine = stored_row(c, i)[i * PARTS] / units[i];
        if (!(sine * sine >= bound))
            return true;
        determinant *= sine * sine;
    }
    if (determinant >= 3 * bound)
        return false;
    memset(y, 0, (size_t)(c->n * PARTS) * sizeof(double));
    substitute(c, c->upper, units, y);
    const double of_first = squared_length(y, c->n, NULL);
    substitute(c, !c->upper, NULL, y);
    return !(of_first / squared_length(y, c->n, units) >= bound);
}
