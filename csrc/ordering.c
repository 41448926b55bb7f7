/* Section 4: from weights to disjoint pivots.
 *
 * `blocked[i]` is NaN once index i belongs to a pivot, and 0 before. Added to a threshold, it hides a
 * column from a comparison. */
#include <string.h>

#include "kernels.h"
#include "num.h"

/* The pairs of free indices with p in [first, last) that weigh at least `threshold`. Returns their count.
 * `scratch` has room for them all and for a vector more. No branch depends on a single weight. */
static ptrdiff_t collect(const hsvd_iterate *it, const double *blocked, double threshold, ptrdiff_t first,
                         ptrdiff_t last, hsvd_pair *out, double *scratch) {
    const ptrdiff_t size = it->size, ld = it->ld;
    const double *weights = it->weights;
    ptrdiff_t count = 0;
    for (ptrdiff_t block = first / LANES * LANES; block < last; block += LANES) {
        vec rows = lane_index() + (double)block;
        mask worth_a_look = at_most(threshold + load(blocked + block), load(it->heaviest + block)) &
                            at_most(splat((double)first), rows) & less(rows, splat((double)last));
        for (unsigned bits = lane_bits(worth_a_look); bits; bits &= bits - 1) {
            const ptrdiff_t p = block + __builtin_ctz(bits);
            vec place = rows + (double)(p << 16); /* p and q take 16 bits each */
            for (ptrdiff_t q = block; q < size; q += LANES, place += LANES)
                count += compress(scratch + count,
                                  at_most(threshold + load(blocked + q), load(weights + p * ld + q)), place);
        }
    }
    for (ptrdiff_t k = 0; k < count; k++) {
        const ptrdiff_t place = (ptrdiff_t)scratch[k], p = place >> 16, q = place & 0xffff;
        out[k] = hsvd_augment(weights[p * ld + q], p, q);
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
        i += from_a, j += !from_a;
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
        weight[i] = (int64_t)(copy[i].weight ^ (uint64_t)1 << 63), place[i] = (int64_t)copy[i].place;
    }
    for (ptrdiff_t j = 0; j < count; j++)
        for (int i = 0; i < SHORT_RUN; i++)
            rank[i] += weight[j] + (place[j] > place[i]) > weight[i];
    for (ptrdiff_t i = 0; i < count; i++)
        pairs[rank[i]] = copy[i];
}

/* A merge sort of distinct pairs by Definition 4.2. `scratch` is as long as `pairs`. */
static void sort_pairs(hsvd_pair *pairs, ptrdiff_t count, hsvd_pair *scratch) {
    if (count <= SHORT_RUN) {
        sort_short_run(pairs, count);
        return;
    }
    ptrdiff_t half = count / 2;
    sort_pairs(pairs, half, scratch);
    sort_pairs(pairs + half, count - half, scratch);
    merge_from(pairs, half, pairs + half, count - half, scratch, count, 1);
    memcpy(pairs, scratch, (size_t)count * sizeof *pairs);
}

/* One side of a Baudet-Stevenson merge-split of the sorted runs [low, middle) and [middle, high) of `from`:
 * the part of their merger that belongs in the first run, or in the second, goes to that place in `to`. */
static void merge_split(const hsvd_pair *from, ptrdiff_t low, ptrdiff_t middle, ptrdiff_t high,
                        bool first_run, hsvd_pair *to) {
    if (first_run)
        merge_from(from + low, middle - low, from + middle, high - middle, to + low, middle - low, 1);
    else if (high > middle)
        merge_from(from + middle - 1, middle - low, from + high - 1, high - middle, to + high - 1,
                   high - middle, -1);
}

/* Algorithm 4.1: extends the `pivots` in `order` from sorted pairs, up to `most`. Returns their new count. */
static ptrdiff_t match(const hsvd_pair *pairs, ptrdiff_t count, double *blocked, int32_t *order,
                       ptrdiff_t pivots, ptrdiff_t most) {
    for (ptrdiff_t j = 0; j < count && pivots < most; j++) {
        int32_t p = hsvd_pair_p(pairs[j]), q = hsvd_pair_q(pairs[j]);
        if (!isnan(blocked[p] + blocked[q])) {
            blocked[p] = blocked[q] = NAN;
            order[2 * pivots] = p, order[2 * pivots + 1] = q, pivots++;
        }
    }
    return pivots;
}

/* The inner loop of Algorithm 4.2 on [first, last): gives the weight NaN to each pair that collides with
 * `pivot`, and returns the least index that survives, or PTRDIFF_MAX. */
static ptrdiff_t strike(hsvd_pair *pairs, ptrdiff_t first, ptrdiff_t last, hsvd_pair pivot) {
    const int32_t p = hsvd_pair_p(pivot), q = hsvd_pair_q(pivot);
    for (ptrdiff_t j = first; j < last; j++) {
        int32_t other_p = hsvd_pair_p(pairs[j]), other_q = hsvd_pair_q(pairs[j]);
        if ((other_p == p) | (other_p == q) | (other_q == p) | (other_q == q))
            pairs[j].weight = hsvd_weight_key(NAN);
    }
    for (ptrdiff_t j = first; j < last; j++)
        if (pairs[j].weight != hsvd_weight_key(NAN))
            return j;
    return PTRDIFF_MAX;
}

/* A weight that about `wanted` of the pairs of free indices reach, judged from a sample that depends on
 * nothing but its arguments. A poor guess costs time and changes no pivot. -DBL_MAX admits every valid pair.
 */
static double slice_threshold(const hsvd_iterate *it, const double *blocked, ptrdiff_t wanted,
                              double *scratch) {
    enum { RANK = 3 }; /* the guess is the RANK-th heaviest of the sample */
    ptrdiff_t free = 0;
    for (ptrdiff_t i = 0; i < it->n; i += LANES) {
        vec index = lane_index() + (double)i;
        free += compress(scratch + free, less(index + load(blocked + i), splat((double)it->n)), index);
    }
    ptrdiff_t all = free * (free - 1) / 2;
    if (all <= RANK * wanted)
        return -DBL_MAX;

    double top[RANK] = {-DBL_MAX, -DBL_MAX, -DBL_MAX};
    uint64_t random = 0;
    for (ptrdiff_t k = RANK * all / wanted; k > 0; k--) {
        random += 0xc13fa9a991e10da5u; /* two 32-bit Weyl sequences, which cover the square evenly */
        ptrdiff_t a = (ptrdiff_t)scratch[(random >> 32) * (uint64_t)free >> 32];
        ptrdiff_t b = (ptrdiff_t)scratch[(random & UINT32_MAX) * (uint64_t)free >> 32];
        double w = it->weights[smaller(a, b) * it->ld + larger(a, b)];
        if (w > top[RANK - 1])
            for (int i = 0; i < RANK; i++) {
                double beaten = w < top[i] ? w : top[i];
                top[i] = w > top[i] ? w : top[i], w = beaten;
            }
    }
    return top[RANK - 1];
}
