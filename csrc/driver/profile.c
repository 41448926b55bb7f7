/* The measurements from which a matrix's route is planned. */
#include <string.h>

#include "jacobi/tolerances.h"
#include "runtime/kernels.h"
#include "simd/scaling.h"

/* The ratio of squared norms within which a column is a leading one: 14 decades. */
#define LEADING 0x1p-96

#define SHORTEST_SQUARE (HSVD_SHORTEST_ROW * HSVD_SHORTEST_ROW)

ptrdiff_t KERNEL(profile_scratch)(ptrdiff_t n) { return 2 * whole_vectors(n); }

static void survey_columns(hsvd_profile *p, const double *columns) {
    for (ptrdiff_t j = 0; j < p->n; j++) {
        p->least_column = lesser(columns[j], p->least_column);
        p->greatest_column = greater(columns[j], p->greatest_column);
    }
    bool held[2200 / 2 / HSVD_BAND_BITS] = {0};
    const double top = exponent(splat(greater(p->greatest_column, DBL_MIN)))[0];
    for (ptrdiff_t j = 0; j < p->n; j++) {
        const int band = (int)(top - exponent(splat(greater(columns[j], DBL_MIN)))[0]) / (2 * HSVD_BAND_BITS);
        p->bands += !held[band];
        held[band] = true;
        p->leading_columns += columns[j] >= LEADING * p->greatest_column;
        p->resolved_columns += columns[j] >= SHORTEST_SQUARE;
    }
}

static bool rows_are_graded(const double *g, ptrdiff_t m, ptrdiff_t n, scaling by, const double *columns,
                            double *weights) {
    for (ptrdiff_t j = 0; j < n; j += LANES)
        store(weights + j, 1 / vmax(load(columns + j), splat(SHORTEST_SQUARE)));
    double least = INFINITY, greatest = 0;
    for (ptrdiff_t i = 0; i < m; i++) {
        vec sum = splat(0);
        for (ptrdiff_t j = 0; j < n; j += LANES)
            sum = madd(abs2(scaled(numpy_load(g + (i * n + j) * PARTS, n - j), by)), load(weights + j), sum);
        least = lesser(sum_lanes(sum), least);
        greatest = greater(sum_lanes(sum), greatest);
    }
    return !hsvd_balanced(least, greatest);
}

/* For a finite g in NumPy's layout. The scratch `columns` is left with their squared norms at its start. */
hsvd_profile KERNEL(profile)(const double *g, ptrdiff_t m, ptrdiff_t n, double *columns) {
    const double largest = greater(KERNEL(largest_double)(g, m * n * PARTS), 0x1p-1074);
    hsvd_profile p = {.m = m, .n = n, .least_row = INFINITY, .least_column = INFINITY};
    p.exponent = HSVD_JACOBI_EXPONENT - (int)exponent(splat(largest))[0];
    const scaling by = scaling_by(splat(p.exponent));

    memset(columns, 0, (size_t)whole_vectors(n) * sizeof *columns);
    for (ptrdiff_t i = 0; i < m; i++) {
        vec sum = splat(0);
        for (ptrdiff_t j = 0; j < n; j += LANES) {
            const vec square = abs2(scaled(numpy_load(g + (i * n + j) * PARTS, n - j), by));
            store(columns + j, load(columns + j) + square);
            sum += square;
        }
        p.least_row = lesser(sum_lanes(sum), p.least_row);
        p.greatest_row = greater(sum_lanes(sum), p.greatest_row);
    }
    survey_columns(&p, columns);
    p.graded_rows = m <= n && rows_are_graded(g, m, n, by, columns, columns + whole_vectors(n));
    return p;
}
