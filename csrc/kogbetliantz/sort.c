/* The vectorised sort that section 7 asks for: Batcher's bitonic network, on distinct pairs.
 *
 * Each of its comparisons puts the pair that precedes at the lower index. So a list of any length counts as
 * filled up to a power of two with pairs that come last, and the comparisons with those are left out. */
#include "kogbetliantz/iterate.h"
#include "runtime/kernel.h"
#include "simd/num.h"

/* LANES pairs, in their own memory. The weights are flipped to compare as signed integers. */
typedef struct {
    ivec weight, place;
} batch;

INLINE batch first_of(ivec a_first, batch a, batch b) {
    return (batch){(a.weight & a_first) | (b.weight & ~a_first), (a.place & a_first) | (b.place & ~a_first)};
}

/* Definition 4.2. A true comparison is -1, and no weight is so large that the sum could overflow. */
INLINE ivec precedes(batch a, batch b) { return a.weight - (a.place > b.place) > b.weight; }

/* Lane i goes to lane i xor `bits`. */
INLINE ivec crossed_lanes(ivec x, int bits) {
    ivec y = {0};
    unrolled_for (int lane = 0; lane < LANES; lane++)
        y[lane] = x[(lane ^ bits) % LANES];
    return y;
}

INLINE batch crossed(batch a, int bits) {
    return (batch){crossed_lanes(a.weight, bits), crossed_lanes(a.place, bits)};
}

/* Compares each lane with that other one. The highest of the bits is `gap`. */
INLINE batch order_lanes(batch a, int bits, int gap) {
    const batch b = crossed(a, bits);
    const ivec upper = (__builtin_convertvector(lane_index(), ivec) & gap) != 0;
    return first_of(precedes(a, b) ^ upper, a, b);
}

/* For runs of so many lanes, each of which is bitonic. */
INLINE batch merge_lanes(batch a, int run) {
    unrolled_for (int level = 2; level >= 0; level--)
        if (1 << level < run)
            a = order_lanes(a, 1 << level, 1 << level);
    return a;
}

INLINE batch sort_lanes(batch a) {
    unrolled_for (int level = 0; level <= 2; level++)
        if (1 << level < LANES)
            a = merge_lanes(order_lanes(a, (2 << level) - 1, 1 << level), 1 << level);
    return a;
}

/* Number k of the batches whose index has the bit `gap`. One loop over those has no branch to mispredict. */
INLINE ptrdiff_t upper_batch(ptrdiff_t k, ptrdiff_t gap) { return k + (k & -gap) + gap; }

/* Each sorted run of `size` batches is compared with the mirror image of its neighbour. Both are then
 * bitonic, and no pair of the second precedes one of the first. This does the comparisons from `first` on, as
 * far as batch `end`. */
static void split(batch *x, ptrdiff_t size, ptrdiff_t first, ptrdiff_t end) {
    for (ptrdiff_t k = first, i; (i = upper_batch(k, size)) < end; k++) {
        const batch a = x[i ^ (2 * size - 1)], b = crossed(x[i], LANES - 1);
        const ivec kept = precedes(a, b);
        x[i ^ (2 * size - 1)] = first_of(kept, a, b);
        x[i] = crossed(first_of(kept, b, a), LANES - 1);
    }
}

/* Sorts each bitonic run of `size` batches, among `count` in all. */
static void merge(batch *x, ptrdiff_t count, ptrdiff_t size) {
    for (ptrdiff_t gap = size / 2; gap > 0; gap /= 2)
        for (ptrdiff_t k = 0, i; (i = upper_batch(k, gap)) < count; k++) {
            const batch a = x[i - gap], b = x[i];
            const ivec kept = precedes(a, b);
            x[i - gap] = first_of(kept, a, b);
            x[i] = first_of(kept, b, a);
        }
    for (ptrdiff_t i = 0; i < count; i++)
        x[i] = merge_lanes(x[i], LANES);
}

/* The last batch is filled up. */
void KERNEL(sort_run)(hsvd_pair *pairs, ptrdiff_t count) {
    batch *x = (batch *)pairs;
    for (ptrdiff_t i = count; i < whole_vectors(count); i++)
        pairs[i] = (hsvd_pair){0, 0};
    for (ptrdiff_t i = 0; i < vectors_in(count); i++) {
        const vec low = (vec)x[i].weight, high = (vec)x[i].place;
        x[i] = sort_lanes((batch){(ivec)even_lanes(low, high) ^ INT64_MIN, (ivec)odd_lanes(low, high)});
    }
    for (ptrdiff_t size = 1; size < vectors_in(count); size *= 2) {
        split(x, size, 0, vectors_in(count));
        merge(x, vectors_in(count), size);
    }
}

void KERNEL(split_runs)(hsvd_pair *pairs, ptrdiff_t run, ptrdiff_t second, int half) {
    const ptrdiff_t batches = vectors_in(second);
    split((batch *)pairs, run / LANES, batches * half / 2, run / LANES + batches * (half + 1) / 2);
}

void KERNEL(merge_run)(hsvd_pair *pairs, ptrdiff_t count, ptrdiff_t run) {
    merge((batch *)pairs, vectors_in(count), run / LANES);
}

void KERNEL(finish_run)(hsvd_pair *pairs, ptrdiff_t count) {
    batch *x = (batch *)pairs;
    for (ptrdiff_t i = 0; i < vectors_in(count); i++) {
        const vec weight = (vec)(x[i].weight ^ INT64_MIN), place = (vec)x[i].place;
        x[i] = (batch){(ivec)interleave_low(weight, place), (ivec)interleave_high(weight, place)};
    }
}

void KERNEL(sort_pairs)(hsvd_pair *pairs, ptrdiff_t count) {
    KERNEL(sort_run)(pairs, count);
    KERNEL(finish_run)(pairs, count);
}
