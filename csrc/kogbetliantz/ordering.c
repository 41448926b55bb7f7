/* Section 4: from weights to disjoint pivots, by sorting all pairs.
 *
 * `blocked[i]` has all bits set once index i belongs to a pivot, and none before. */
#include <string.h>

#include "runtime/kernels.h"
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

/* The first `count` pairs of the merger of two sorted runs, taken from the front (step = +1), or the
 * last `count`, taken from the back (step = -1). The pointers are at the end where the taking starts. */
INLINE void merge_from(const hsvd_pair *a, ptrdiff_t in_a, const hsvd_pair *b, ptrdiff_t in_b, hsvd_pair *out,
                       ptrdiff_t count, ptrdiff_t step) {
    ptrdiff_t i = 0, j = 0;
    while (i < in_a && j < in_b && i + j < count) {
        bool from_a = hsvd_precedes(a[i * step], b[j * step]) == (step > 0);
        out[(i + j) * step] = *(from_a ? a + i * step : b + j * step);
        i += from_a;
        j += !from_a;
    }
    for (; i < in_a && i + j < count; i++)
        out[(i + j) * step] = a[i * step];
    for (; j < in_b && i + j < count; j++)
        out[(i + j) * step] = b[j * step];
}

/* A run this short is sorted by counting each pair's predecessors, which vectorises. */
#define SHORT_RUN 32

static void sort_short_run(hsvd_pair *pairs, ptrdiff_t count) {
    int64_t weight[SHORT_RUN], place[SHORT_RUN], rank[SHORT_RUN] = {0};
    hsvd_pair copy[SHORT_RUN];
    for (ptrdiff_t i = 0; i < SHORT_RUN; i++) {
        copy[i] = i < count ? pairs[i] : (hsvd_pair){0, 0};
        weight[i] = (int64_t)(copy[i].weight ^ (uint64_t)1 << 63);
        place[i] = (int64_t)copy[i].place;
    }
    for (ptrdiff_t j = 0; j < count; j++)
        for (int i = 0; i < SHORT_RUN; i++)
            rank[i] += weight[j] + (place[j] > place[i]) > weight[i];
    for (ptrdiff_t i = 0; i < count; i++)
        pairs[rank[i]] = copy[i];
}

/* A merge sort of distinct pairs by Definition 4.2. `scratch` is as long as `pairs`. */
void KERNEL(sort_pairs)(hsvd_pair *pairs, ptrdiff_t count, hsvd_pair *scratch) {
    if (count <= SHORT_RUN) {
        sort_short_run(pairs, count);
        return;
    }
    ptrdiff_t half = count / 2;
    KERNEL(sort_pairs)(pairs, half, scratch);
    KERNEL(sort_pairs)(pairs + half, count - half, scratch);
    merge_from(pairs, half, pairs + half, count - half, scratch, count, 1);
    memcpy(pairs, scratch, (size_t)count * sizeof *pairs);
}

/* One side of a Baudet-Stevenson merge-split of the sorted runs [low, middle) and [middle, high) of `from`:
 * the part of their merger that belongs in the first run, or in the second, goes to that place in `to`. */
void KERNEL(merge_split)(const hsvd_pair *from, ptrdiff_t low, ptrdiff_t middle, ptrdiff_t high,
                         bool first_run, hsvd_pair *to) {
    if (first_run)
        merge_from(from + low, middle - low, from + middle, high - middle, to + low, middle - low, 1);
    else if (high > middle)
        merge_from(from + middle - 1, middle - low, from + high - 1, high - middle, to + high - 1,
                   high - middle, -1);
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
