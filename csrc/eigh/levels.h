/* One level of the refinement of an ordinary eigendecomposition. */
#pragma once

#include "dense/eigh.h"

/* The matrix is h + low, and its entries are at most about 1 unless it is graded. */
typedef struct {
    ptrdiff_t n;
    block h, low;   /* low may have no data */
    block x;        /* the adjoints of the eigenvectors. The large ones are read only if the level is deep. */
    double *values; /* by falling magnitude at first */
    ptrdiff_t large;
    double norm_of_all;   /* that of the first level */
    const double *scales; /* if not NULL, those of h: see windows.h */
    int graded;           /* if not 0, the guess is from windows, and this is the number of the level */
    bool deep;            /* some value is so small that errors of many ε² count */
    bool vectors;         /* are wanted, and not just the values */
} level;

INLINE ptrdiff_t count_of_large(const double *values, ptrdiff_t n) {
    ptrdiff_t count = 0;
    while (count < n && fabs(values[count]) >= LARGE_SHARE * fabs(values[0]))
        count++;
    return count;
}

/* Takes the small values to 14 digits, or to 1e-31 of the norm. They and their rows come back in any order.
 *
 * In a graded level each value gets 14 digits, or the result is false. Its `large` rows are those that nobody
 * wants, and have the smaller values. */
bool KERNEL(refine)(const level *, hsvd_context *);
