/* G = X Y by Gaussian elimination with complete pivoting. Up to the order of their rows and columns, X and Y
 * are trapezoids. */
#ifndef HSVD_ELIMINATION_H
#define HSVD_ELIMINATION_H

#include "rrd/split.h"
#include "runtime/kernel.h"

/* Leaves the factors in the scratch, for the caller to give back. If double-double is not enough, their
 * condition is infinite, and they are of no use. */
hsvd_split KERNEL(eliminate)(const double *g, ptrdiff_t m, ptrdiff_t n, hsvd_context *);

#endif
