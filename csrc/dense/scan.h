/* Passes that gather something from all the rows of a matrix. */
#pragma once

#include "dense/block.h"

/* The time to take a number from the memory and do a little with it, in multiply-adds. */
#define WORK_OF_ENTRY (8.0 * PARTS)

INLINE double work_of_entries(ptrdiff_t m, ptrdiff_t n) { return WORK_OF_ENTRY * (double)m * (double)n; }

/* Sums start at 0, and maxima at -∞. Both arrays are padded to whole vectors. */
typedef struct {
    double *sums, *maxima;
} tally;

/* A pass that adds some rows to a tally. */
typedef struct {
    void (*add)(void *job, ptrdiff_t first, ptrdiff_t last, tally);
    void *job;
    ptrdiff_t rows, sums, maxima;
    double work;
} fold;

INLINE void raise_to(double *maximum, double x) { *maximum = greater(x, *maximum); }
INLINE void raise_lanes(double *maxima, vec x) { store(maxima, vmax(x, load(maxima))); }

void KERNEL(fold_in_slabs)(const fold *, tally, hsvd_context *);

/* Leaves the tally of all rows in the scratch. It does not depend on the number of threads. */
INLINE tally fold_rows(fold f, hsvd_context *context) {
    const ptrdiff_t sums = whole_vectors(f.sums), all = sums + whole_vectors(f.maxima);
    double *data = hsvd_take(&context->scratch, all);
    for (ptrdiff_t i = 0; i < all; i += LANES)
        store(data + i, splat(i < sums ? 0 : -INFINITY));
    const tally t = {data, data + sums};
    if (f.work >= HSVD_LEAST_SHARED_WORK) {
        KERNEL(fold_in_slabs)(&f, t, context);
        return t;
    }
    f.add(f.job, 0, f.rows, t);
    hsvd_spend(context, f.work);
    return t;
}

/* The largest part in each row and in each column, padded with zeros, and that of all. */
typedef struct {
    double *rows, *columns, largest;
    bool has_zero;
} extremes;

/* For a finite matrix in NumPy's layout, with `step` numbers in a row. They are left in the scratch. */
extremes KERNEL(extremes_of)(const double *g, ptrdiff_t m, ptrdiff_t n, ptrdiff_t step, hsvd_context *);

/* The least e for which 2^e exceeds each of so many finite doubles, and the least double too. */
int KERNEL(exponent_above)(const double *, ptrdiff_t count, hsvd_context *);
