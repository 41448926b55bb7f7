/* Section 4: from weights to disjoint pivots, by sorting all pairs.
 *
 * `blocked[i]` has all bits set once index i belongs to a pivot, and none before. */
#include "kogbetliantz/iterate.h"
#include "runtime/kernel.h"
#include "simd/num.h"

/* Lists the valid pairs, in no order, and returns their count. */
ptrdiff_t KERNEL(collect)(const hsvd_iterate *it, hsvd_pair *out) {
    ptrdiff_t count = 0;
    for (ptrdiff_t p = 0; p < it->n; p++)
        for (ptrdiff_t q = p + 1; q < it->n; q++) {
            out[count] = hsvd_augment(it->keys[p * it->key_ld + q], p, q);
            count += out[count].weight > HSVD_KEY_OF_MINUS_INFINITY;
        }
    return count;
}

/* Algorithm 4.1: extends the `pivots` in `order` from sorted pairs, up to `most`. Returns their new count. */
ptrdiff_t KERNEL(match)(const hsvd_pair *pairs, ptrdiff_t count, uint32_t *blocked, int32_t *order,
                        ptrdiff_t pivots, ptrdiff_t most) {
    for (ptrdiff_t j = 0; j < count && pivots < most; j++) {
        int32_t p = hsvd_pair_p(pairs[j]), q = hsvd_pair_q(pairs[j]);
        if (!(blocked[p] | blocked[q])) {
            blocked[p] = blocked[q] = UINT32_MAX;
            order[2 * pivots] = p;
            order[2 * pivots + 1] = q;
            pivots++;
        }
    }
    return pivots;
}

/* The inner loop of Algorithm 4.2, for several pivots at once: strikes out each pair that collides with one.
 * The survivors close ranks. Returns their count. */
ptrdiff_t KERNEL(strike)(hsvd_pair *pairs, ptrdiff_t count, const uint32_t *blocked) {
    ptrdiff_t survivors = 0;
    for (ptrdiff_t j = 0; j < count; j++) {
        const hsvd_pair pair = pairs[j];
        pairs[survivors] = pair;
        survivors += !(blocked[hsvd_pair_p(pair)] | blocked[hsvd_pair_q(pair)]);
    }
    return survivors;
}
