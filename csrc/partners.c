/* The pivots of Algorithm 4.1 without the sort.
 *
 * Two free indices that are each other's best partners are a pivot, since no pair that comes before theirs
 * touches them. In whichever order such pivots are taken, they end up the same. */
#include <stdlib.h>

#include "kernels.h"
#include "num.h"

/* The free index whose pair with i comes first by Definition 4.2, or -1 if there is no valid one. */
static int32_t best_partner(const hsvd_iterate *it, const uint32_t *blocked, int32_t i) {
    const uint32_t *row = it->short_keys + i * it->key_ld;
    const int32_t length = (int32_t)(it->size + HSVD_KEY_LINE - 1) / HSVD_KEY_LINE * HSVD_KEY_LINE;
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

INLINE bool needs_search(const hsvd_matching *m, int32_t i) {
    return m->partner[i] == i || (m->partner[i] >= 0 && m->blocked[m->partner[i]]);
}

INLINE void take_pivot(hsvd_matching *m, int32_t i, int32_t j) {
    m->blocked[i] = m->blocked[j] = UINT32_MAX;
    m->order[2 * m->pivots] = i < j ? i : j, m->order[2 * m->pivots + 1] = i < j ? j : i;
    m->pivots++;
}

/* Going from best partner to best partner, each pair precedes the last, so the chain
 * ends in a pivot. That takes at most 3n/2 searches in all.
 *
 * It is serial. Searches made ahead by other threads would be wasted, for most indices have the same few
 * heavy ones as their best partners, and those are the first to be taken. */
static void match_by_chains(const hsvd_iterate *it, hsvd_matching *m) {
    int32_t *chain = m->chain;
    for (int32_t i = 0; i < it->n; i++)
        m->partner[i] = i;
    for (int32_t start = 0; start < it->n; start++) {
        ptrdiff_t length = !m->blocked[start];
        for (chain[0] = start; length > 0;) {
            const int32_t i = chain[length - 1];
            if (needs_search(m, i))
                m->partner[i] = best_partner(it, m->blocked, i);
            const int32_t j = m->partner[i];
            if (j < 0)
                length--;
            else if (length > 1 && j == chain[length - 2])
                take_pivot(m, i, j), length -= 2;
            else if (length < it->n)
                chain[length++] = j;
            else
                return; /* only keys that are not symmetric could lead here */
        }
    }
}
