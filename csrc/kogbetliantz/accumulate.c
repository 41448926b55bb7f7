/* Section 3 for U and V, which take the multi-steps two at a time.
 *
 * The pairs of two multi-steps link the rows into closed loops. Walking around each, a row takes both of its
 * transformations between one load and one store, which halves the traffic that bounds this work. */
#include "kogbetliantz/iterate.h"
#include "kogbetliantz/hsvd2.h"
#include "kogbetliantz/tables.h"

/* Lists the padded / 2 stops, loop after loop. Idle indices pair up as they stand in `order`, and have the
 * identity for their table. `scratch` holds 2 padded indices. */
void KERNEL(plan_walk)(const hsvd_multistep steps[2], ptrdiff_t padded, hsvd_stop *walk, int32_t *scratch) {
    int32_t *mate[2] = {scratch, scratch + padded};
    for (int k = 0; k < 2; k++)
        for (ptrdiff_t i = 0; i < padded; i++)
            mate[k][steps[k].order[i]] = steps[k].order[i ^ 1];
    for (int32_t start = 0; start < padded; start++)
        for (int32_t p = start; mate[0][p] >= 0; p = walk++->next) {
            *walk = (hsvd_stop){p, mate[0][p], mate[1][mate[0][p]]};
            mate[0][walk->q] = mate[0][p] = -1;
        }
}

INLINE double *strip_row(double *strip, ptrdiff_t row) { return strip + row * PARTS * HSVD_STRIP; }
INLINE num strip_load(const double *row, int vector) { return nload(row + vector * LANES, HSVD_STRIP); }
INLINE void strip_store(double *row, int vector, num z) { nstore(row + vector * LANES, HSVD_STRIP, z); }

INLINE mat2 pair_table(const double *table, ptrdiff_t p, ptrdiff_t q) {
    return (mat2){coefficient(table, p, SELF), coefficient(table, p, PARTNER), coefficient(table, q, PARTNER),
                  coefficient(table, q, SELF)};
}

INLINE void apply_pair(mat2 by, num *x, num *y) {
    const num old_x = *x;
    *x = combine(by.a11, old_x, by.a12, *y);
    *y = combine(by.a22, *y, by.a21, old_x);
}

/* Applies one side of two multi-steps, given by their tables, to a strip of U* or of the transposed V. */
void KERNEL(accumulate)(const hsvd_stop *walk, ptrdiff_t padded, const double *first, const double *second,
                        double *strip) {
    enum { VECTORS = HSVD_STRIP / LANES };
    for (const hsvd_stop *end = walk + padded / 2; walk < end; walk++) {
        const int32_t start = walk->p;
        double *const origin = strip_row(strip, start), *behind = strip_row(strip, walk->q);
        num carried[VECTORS]; /* the row behind, between its two transformations */
        mat2 by = pair_table(first, start, walk->q);
        unrolled_for (int j = 0; j < VECTORS; j++) {
            num x = strip_load(origin, j);
            carried[j] = strip_load(behind, j);
            apply_pair(by, &x, &carried[j]);
            strip_store(origin, j, x);
        }
        for (; walk->next != start; walk++) {
            double *const row_p = strip_row(strip, walk[1].p), *const row_q = strip_row(strip, walk[1].q);
            const mat2 then = pair_table(second, walk->q, walk[1].p);
            by = pair_table(first, walk[1].p, walk[1].q);
            unrolled_for (int j = 0; j < VECTORS; j++) {
                num x = strip_load(row_p, j), y = strip_load(row_q, j);
                apply_pair(by, &x, &y);
                apply_pair(then, &carried[j], &x);
                strip_store(behind, j, carried[j]);
                strip_store(row_p, j, x);
                carried[j] = y;
            }
            behind = row_q;
        }
        by = pair_table(second, walk->q, start);
        unrolled_for (int j = 0; j < VECTORS; j++) {
            num x = strip_load(origin, j);
            apply_pair(by, &carried[j], &x);
            strip_store(behind, j, carried[j]);
            strip_store(origin, j, x);
        }
    }
}
