/* The measurements from which a matrix's route is planned. */
#include <string.h>

#include "jacobi/tolerances.h"
#include "runtime/kernels.h"
#include "simd/scaling.h"

/* The ratio of squared norms within which a column is a leading one: 5 decades. */
#define LEADING 0x1p-34

#define SHORTEST_SQUARE (HSVD_SHORTEST_ROW * HSVD_SHORTEST_ROW)

ptrdiff_t KERNEL(profile_scratch)(ptrdiff_t m, ptrdiff_t n) { return 2 * whole_vectors(n) + m; }

static void survey_columns(hsvd_profile *p, const double *columns) {
    for (ptrdiff_t j = 0; j < p->n; j++) {
        p->least_column = lesser(columns[j], p->least_column);
        p->greatest_column = greater(columns[j], p->greatest_column);
    }
    for (ptrdiff_t j = 0; j < p->n; j++) {
        p->leading_columns += columns[j] >= LEADING * p->greatest_column;
        p->resolved_columns += columns[j] >= SHORTEST_SQUARE;
    }
}

static bool rows_are_graded(const hsvd_profile *p, const double *g, ptrdiff_t step, scaling by,
                            double *columns) {
    double *weights = columns + whole_vectors(p->n), *rows = weights + whole_vectors(p->n), greatest = 0;
    for (ptrdiff_t j = 0; j < p->n; j += LANES)
        store(weights + j, 1 / vmax(load(columns + j), splat(SHORTEST_SQUARE)));
    for (ptrdiff_t i = 0; i < p->m; i++) {
        vec sum = splat(0);
        for (ptrdiff_t j = 0; j < p->n; j += LANES)
            sum = madd(abs2(scaled(numpy_load(g + (i * step + j) * PARTS, p->n - j), by)), load(weights + j),
                       sum);
        rows[i] = sum_lanes(sum);
        greatest = greater(rows[i], greatest);
    }
    ptrdiff_t leading = 0;
    for (ptrdiff_t i = 0; i < p->m; i++)
        leading += hsvd_balanced(rows[i], greatest);
    return leading < smaller(p->m, p->n);
}

/* For the first n columns of a finite g in NumPy's layout, whose others up to `step` are zero. The scratch
 * `columns` is left with their squared norms at its start. */
hsvd_profile KERNEL(profile)(const double *g, ptrdiff_t m, ptrdiff_t n, ptrdiff_t step, double *columns) {
    const double largest = greater(KERNEL(largest_double)(g, m * step * PARTS), 0x1p-1074);
    hsvd_profile p = {.m = m, .n = n, .least_row = INFINITY, .least_column = INFINITY};
    p.exponent = HSVD_JACOBI_EXPONENT - (int)exponent(splat(largest))[0];
    const scaling by = scaling_by(splat(p.exponent));

    memset(columns, 0, (size_t)whole_vectors(n) * sizeof *columns);
    for (ptrdiff_t i = 0; i < m; i++) {
        vec sum = splat(0);
        for (ptrdiff_t j = 0; j < n; j += LANES) {
            const vec square = abs2(scaled(numpy_load(g + (i * step + j) * PARTS, n - j), by));
            store(columns + j, load(columns + j) + square);
            sum += square;
        }
        p.least_row = lesser(sum_lanes(sum), p.least_row);
        p.greatest_row = greater(sum_lanes(sum), p.greatest_row);
    }
    survey_columns(&p, columns);
    p.graded_rows = rows_are_graded(&p, g, step, by, columns);
    return p;
}
