/* What the factorisations with pivoting share: their threshold, their cost, and what they take for noise. */
#ifndef HSVD_PIVOTING_H
#define HSVD_PIVOTING_H

#include <float.h>
#include <math.h>
#include <stddef.h>

/* (1 + sqrt 17) / 8: a diagonal pivot must be this fraction of the largest entry. It equates the growth of
 * two 1×1 steps and one 2×2 step. */
#define HSVD_PIVOT_ALPHA 0.6403882032022076

/* The time of one update of an entry in double-double, in multiply-adds. */
#define HSVD_TWOFOLD_WORK 16

/* The relative uncertainty of the entries of an m×n matrix. Steps add errors, and blocked sums do not. At 32
 * roundings, small integer matrices are judged as exact arithmetic judges them, and what is cleared as noise
 * stays below 3e-13 of its row up to order 1000. */
static inline double hsvd_uncertainty(ptrdiff_t m, ptrdiff_t n) {
    return 32 * sqrt((double)(m < n ? m : n)) * DBL_EPSILON;
}

/* In units of ε, a value must stand so far clear of its noise, and of isotropy, to be trusted without a
 * reduction. Only that judges rank and existence. What it may take for zero is up to 2^21 times smaller at
 * order 1000. */
#define HSVD_CLEARANCE 0x1p30

#endif
