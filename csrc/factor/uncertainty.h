/* What the factorisations take for noise. */
#ifndef HSVD_UNCERTAINTY_H
#define HSVD_UNCERTAINTY_H

#include <float.h>
#include <math.h>
#include <stddef.h>

/* The relative uncertainty of the entries of an m×n matrix. Steps add errors, and blocked sums do not. At 32
 * roundings, small integer matrices are judged as exact arithmetic judges them, and what is cleared as noise
 * stays below 3e-13 of its row up to order 1000. */
static inline double hsvd_uncertainty(ptrdiff_t m, ptrdiff_t n) {
    return 32 * sqrt((double)(m < n ? m : n)) * DBL_EPSILON;
}

#endif
