/* The pivots of Algorithm 4.1 without the sort.
 *
 * Two free indices that are each other's best partners are a pivot, since no pair that comes before theirs
 * touches them. In whichever order such pivots are taken, they end up the same. */
#include <stdlib.h>

#include "kogbetliantz/iterate.h"
#include "runtime/kernel.h"
#include "simd/num.h"

/* The free index whose pair with i comes first by Definition 4.2, or -1 if there is no valid one. */
static int32_t best_partner(const hsvd_iterate *it, const uint32_t *blocked, int32_t i) {
    const uint32_t *row = it->short_keys + i * it->key_ld;
    const int32_t length = (int32_t)(it->padded + HSVD_KEY_LINE - 1) / HSVD_KEY_LINE * HSVD_KEY_LINE;
    uint32_t heaviest = 0;
    for (int32_t j = 0; j < length; j++) {
        const uint32_t key = row[j] & ~blocked[j];
        heaviest = key > heaviest ? key : heaviest;
    }
    if (heaviest <= HSVD_KEY_OF_MINUS_INFINITY >> 32)
        return -1;

    /* Among equals the farthest from i wins, and then the one on the right, whose q is the greater. */
    int32_t farthest = 0;
    for (int32_t j = 0, offset = 1 - 4 * i; j < length; j++, offset += 4) {
        const int32_t reach = (row[j] & ~blocked[j]) == heaviest ? abs(offset) : 0;
        farthest = reach > farthest ? reach : farthest;
    }
    return i + ((farthest % 4 == 1 ? farthest : -farthest) - 1) / 4;
}

/* Going from best partner to best partner, each pair precedes the last, so the chain ends in a pivot. That
 * takes at most 3n/2 searches in all. `chain` holds n indices. Returns the count of pivots in `order`.
 *
 * It is serial. Searches made ahead by other threads would be wasted, for most indices have the same few
 * heavy ones as their best partners, and those are the first to be taken. */
ptrdiff_t KERNEL(match_by_chains)(const hsvd_iterate *it, uint32_t *blocked, int32_t *order, int32_t *chain) {
    ptrdiff_t pivots = 0;
    for (int32_t start = 0; start < it->n; start++) {
        ptrdiff_t length = !blocked[start];
        for (chain[0] = start; length > 0;) {
            const int32_t i = chain[length - 1], j = best_partner(it, blocked, i);
            if (j < 0)
                break; /* i is the start, for any later index has the one before it */
            if (length > 1 && j == chain[length - 2]) {
                blocked[i] = blocked[j] = UINT32_MAX;
                order[2 * pivots] = i < j ? i : j;
                order[2 * pivots + 1] = i < j ? j : i;
                pivots++;
                length -= 2;
            } else if (length < it->n)
                chain[length++] = j;
            else
                return pivots; /* only keys that are not symmetric could lead here */
        }
    }
    return pivots;
}
