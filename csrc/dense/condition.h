/* A triangular factor, as its estimate of the condition reads it. */
#ifndef HSVD_CONDITION_H
#define HSVD_CONDITION_H

#include <stddef.h>
#include <stdint.h>

/* An m×k lower trapezoid, whose diagonal may have 2×2 blocks. Its entry (i, j) is number
 * rows[i] row_step + j column_step of `numbers`. No entry is far above its column's block. */
typedef struct {
    const double *numbers;
    const int64_t *rows;
    ptrdiff_t m, k, row_step, column_step;
} hsvd_trapezoid;

#endif
