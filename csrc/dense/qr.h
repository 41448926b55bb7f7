/* The data of Householder's QR of one matrix, shared by its kernels and their callers. */
#ifndef HSVD_QR_H
#define HSVD_QR_H

#include <stddef.h>

#include "runtime/team.h"

/* The caller sets all but the last member, which is zero. */
typedef struct {
    ptrdiff_t m, n;
    ptrdiff_t height; /* the columns of Q that are formed: none, or n up to m */
    hsvd_team team;

    double *x; /* rows of nums: at first G*, with zero rows up to the height, and in the end Q* */
    double *r; /* rows of nums, and zero at first: R */
    ptrdiff_t x_stride, r_stride;
    double *scratch;

    ptrdiff_t steps;
} hsvd_qr;

#endif
