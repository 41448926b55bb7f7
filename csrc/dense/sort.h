/* The sort of indices by their keys. */
#pragma once

#include "simd/vec.h"

typedef enum { RISING, FALLING } sort_order;

/* Shell's method with Knuth's gaps: it needs no memory, and a short list gets plain insertion. */
#define LEAST_RUN 8

/* `sorted` becomes the indices of the keys in that order. Equal keys keep theirs. */
INLINE void sort_indices(const double *keys, ptrdiff_t count, sort_order way, int64_t *sorted) {
    ptrdiff_t gap = 1;
    while (LEAST_RUN * (3 * gap + 1) < count)
        gap = 3 * gap + 1;
    for (ptrdiff_t i = 0; i < count; i++)
        sorted[i] = i;
    for (; gap > 0; gap /= 3)
        for (ptrdiff_t i = gap; i < count; i++) {
            const int64_t own = sorted[i];
            ptrdiff_t place = i;
            for (; place >= gap; place -= gap) {
                const int64_t other = sorted[place - gap];
                const bool later = way == RISING ? keys[other] > keys[own] : keys[other] < keys[own];
                if (!later && !(keys[other] == keys[own] && other > own))
                    break;
                sorted[place] = other;
            }
            sorted[place] = own;
        }
}
