/* The order in which values are returned. */
#ifndef HSVD_ARRANGE_H
#define HSVD_ARRANGE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Definition 1.1: value order[i] of the k goes to place i. The + values fall, and the - values rise. If k = n
 * they follow the signs of j, and otherwise the + values come first. `scratch` holds k indices.
 * Returns false if k = n and the signs are not those of j. */
static inline bool hsvd_arrange(const double *s, const double *signs, ptrdiff_t k, const double *j,
                                ptrdiff_t n, int64_t *order, int64_t *scratch) {
    int64_t *sorted = k == n ? scratch : order;
    ptrdiff_t positive = 0;
    for (ptrdiff_t i = 0; i < k; i++) {
        ptrdiff_t rank = 0;
        for (ptrdiff_t other = 0; other < k; other++) {
            double a = signs[other] * s[other], b = signs[i] * s[i];
            rank += (signs[other] > signs[i]) |
                    ((signs[other] == signs[i]) & ((a > b) | ((a == b) & (other < i))));
        }
        sorted[rank] = i;
        positive += signs[i] > 0;
    }
    if (k != n)
        return true;
    ptrdiff_t plus = 0, minus = positive;
    for (ptrdiff_t i = 0; i < n; i++) {
        if (j[i] > 0 ? plus == positive : minus == n)
            return false;
        order[i] = sorted[j[i] > 0 ? plus++ : minus++];
    }
    return true;
}

#endif
