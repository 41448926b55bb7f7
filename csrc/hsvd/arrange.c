/* The order in which values are returned. */
#include "hsvd/stack.h"
#include "runtime/kernel.h"
#include "simd/num.h"

/* Integers in the order of the doubles, with -0 below +0. */
INLINE ivec key_of(vec x) { return (ivec)x ^ (ivec)((uvec)((ivec)x < 0) >> 1); }

/* Definition 1.1: value order[i] of the k goes to place i. The + values fall, and the - values rise. If k = n
 * they follow the signs of j, and otherwise the + values come first. Each value, even zero, carries its sign.
 * `scratch` holds k indices. Returns false if k = n and the signs are not those of j. */
bool KERNEL(arrange)(const double *values, ptrdiff_t k, const double *j, ptrdiff_t n, int64_t *order,
                     int64_t *scratch) {
    int64_t *sorted = k == n ? scratch : order;
    ptrdiff_t positive = 0;
    for (ptrdiff_t first = 0; first < k; first += LANES) {
        const ivec keys = key_of(load_some(values + first, k - first));
        const ivec index = __builtin_convertvector(lane_index(), ivec) + first;
        ivec rank = {0};
        for (ptrdiff_t other = 0; other < k; other++) {
            const ivec key = key_of(splat(values[other]));
            rank -= (key > keys) | ((key == keys) & (other < index));
        }
        for (int lane = 0; lane < smaller(LANES, k - first); lane++) {
            sorted[rank[lane]] = first + lane;
            positive += keys[lane] >= 0;
        }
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
