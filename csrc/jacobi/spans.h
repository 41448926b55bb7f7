/* Runs of rows in the R of a graded matrix. Two rows whose sizes differ by a factor of x need a rotation of
 * about 1 / x², so R can be solved from the top down, a span of neighbours at a time. */
#pragma once

#include <stddef.h>

/* A segment is a span that fits Jacobi's range. Rows so many bits apart do not affect each other. */
#define HSVD_SEGMENT_BITS 800
#define HSVD_APART_BITS 100

/* The rows from `first` up to `last` are solved together. Those from `next` on are solved again. */
typedef struct {
    ptrdiff_t first, next, last;
} hsvd_span;

/* Raises each size to the greatest that follows it. */
static inline void hsvd_falling(double *sizes, ptrdiff_t count) {
    for (ptrdiff_t i = count - 2; i >= 0; i--)
        sizes[i] = sizes[i] > sizes[i + 1] ? sizes[i] : sizes[i + 1];
}

/* For falling sizes in bits: the rows within `reach` of the first, of which those within `settled` are done.
 */
static inline hsvd_span hsvd_next_span(const double *sizes, ptrdiff_t count, ptrdiff_t first, double reach,
                                       double settled) {
    hsvd_span span = {first, first + 1, first + 1};
    while (span.last < count && sizes[span.last] >= sizes[first] - reach)
        span.last++;
    while (span.next < count && (span.last == count || sizes[span.next] >= sizes[first] - settled))
        span.next++;
    return span;
}
