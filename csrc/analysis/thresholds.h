/* The crossovers and caps of the route. They are a value, so that a test can force a route by changing them.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* `python bench/crossovers.py` measures the first three. */
typedef struct {
    ptrdiff_t batch_entries, batch_count;
    ptrdiff_t sweep_cost;
    ptrdiff_t warm_order, costly_order;
    ptrdiff_t window_bits, settled_bits;
    ptrdiff_t block_entries, block_aspect;
    ptrdiff_t most_passes;
    ptrdiff_t modest_noise;
    ptrdiff_t level_bits;
    ptrdiff_t deepest_hole, spare_condition;
} hsvd_thresholds;

static inline hsvd_thresholds hsvd_default_thresholds(void) {
    return (hsvd_thresholds){
        /* One matrix a lane beats one matrix at a time up to so many entries in W and U*, in a stack of so
         * many. */
        .batch_entries = 600,
        .batch_count = 4,
        /* Sweeping a coupled pair costs as much as so many entries of a correction by products. */
        .sweep_cost = 6,
        /* From so many rows on, eigenvectors of the formed matrix save more sweeps than they cost. */
        .warm_order = 5,
        /* From this order on, sweeps on graded rows as they are take longer than the RRD. */
        .costly_order = 12,
        /* A window spans 6 decades, and settles the upper half. An ordinary eigensolver fails from 8 on. */
        .window_bits = 20,
        .settled_bits = 10,
        /* A block of a wide matrix stays in a core's own cache, and is wide enough for compressing to pay. */
        .block_entries = 1 << 16,
        .block_aspect = 16,
        /* From a cold start, Gaussian matrices take 5 to 10, and graded ones one more for every few decades.
         */
        .most_passes = 40,
        /* The check accepts noise of so many roundings without a look at the entries. That is 6e-14, and
         * its estimate is a generous one, which bounds each rounding by a whole column's norm. */
        .modest_noise = 256,
        /* A Hermitian matrix whose rows differ by more bits is graded. Its factor gives it better vectors. */
        .level_bits = 16,
        /* The J-LQ takes entries down to so many bits below their scale. One Gaussian entry in 10^9 is lower.
         */
        .deepest_hole = 30,
        /* The condition that a triangular factor may have beyond what its order explains: see below. */
        .spare_condition = 100,
    };
}

/* Rounding a triangular factor of order n can cost as many ε as its condition with unit columns (Demmel et
 * al., "Computing the singular value decomposition with high relative accuracy"). That is 0.3 n to 0.7 n for
 * a Gaussian matrix, whose errors mostly cancel. A higher one comes from structure, and there they add up. */
static inline bool hsvd_factor_holds(const hsvd_thresholds *t, double condition, ptrdiff_t n) {
    return condition <= (double)t->spare_condition + 1.25 * (double)n;
}

/* An ordinary eigensolver loses as many ε as the condition of H itself. Its factor must not lose far more. */
static inline bool hsvd_factor_pays(const hsvd_thresholds *t, double condition, double condition_of_h) {
    return condition <= (double)t->spare_condition / 2 + 4 * condition_of_h;
}
