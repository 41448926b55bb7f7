/* The data of the J-Kogbetliantz iteration, shared by its kernels and their callers. */
#pragma once

#include "runtime/kernel.h"
#include "analysis/tolerances.h"

/* Columns in a strip of U or V. A strip stays in cache through many multi-steps. */
#define HSVD_STRIP 32

/* Short keys in a cache line. Their rows, and `blocked`, are padded to whole lines with zeros. */
#define HSVD_KEY_LINE 16

/* Each matrix has `padded` rows of `ld` real parts, followed in the complex case by `ld` imaginary ones.
 * Rows and columns from n on are zero. The + signs of J come first. */
typedef struct {
    ptrdiff_t n, positive, padded, ld, key_ld;
    double *columns;      /* row j is column j of the iteration matrix G */
    double *gram;         /* columns columns*, times scale² */
    uint64_t *keys;       /* if `virtual`: the key of the weight of (p, q), for p < q, in rows of `key_ld` */
    uint32_t *short_keys; /* otherwise its upper half, which has 6 digits, at (q, p) too */
    double *signs;        /* one row: J, and then -1 */
    double *diagonal;     /* one row: G's diagonal */
    double *scaled_diagonal;  /* one row: the same, times scale */
    double *diagonal_squares; /* the squared moduli of that */
    double *negligible;  /* ε/2 times its moduli: a pair is done if its squares are below their product */
    double *off_squares; /* of each column, times scale² */
    double scale;        /* the power of two that brings G's squares into range */
    double upsilon;
    bool faint;   /* some diagonal square is below HSVD_LEAST_SQUARE */
    bool clamp;   /* an unsafe rotation is clamped, and not skipped */
    bool virtual; /* hyperbolic weights come from virtual transformations */
    bool steered; /* they come from the Gram matrix, which is then kept up */
    bool strict;  /* candidates are those of Definition 1.2, and not those above the tolerance */
} hsvd_iterate;

/* A multi-step. Index i becomes table[i][0] times itself plus table[i][1] times its partner. */
typedef struct {
    ptrdiff_t pivots;
    int32_t *order;   /* the pivots as p, q, p, q, ..., and then the idle indices */
    int32_t *partner; /* as an offset in the strip of transform.c; an idle index is its own */
    double *left;     /* the table of Û*, for rows of G */
    double *right;    /* the table of V̂, for columns of G */
    double *block;    /* for column j: its new diagonal entry, and its new entry in its partner's row */
    double *squares;  /* the new off_squares, as the columns stand in `order`, ... */
    bool measure;     /* ... if they are wanted. They must be while the iterate is steered. */
} hsvd_multistep;

/* One stop of a walk through two multi-steps: the first pairs p with q, and the second q with `next`. */
typedef struct {
    int32_t p, q, next;
} hsvd_stop;

/* An augmented weight (Definition 4.1). Comparing `weight` and then `place` as unsigned integers,
 * greatest first, is the order of Definition 4.2. */
typedef struct {
    uint64_t weight, place;
} hsvd_pair;

/* A weight's key has its bits, flipped so that they sort as unsigned integers. Every NaN has the key 0,
 * and a pair is valid if its key is above that of -infinity. */
#define HSVD_KEY_OF_MINUS_INFINITY UINT64_C(0x000fffffffffffff)

static inline hsvd_pair hsvd_augment(uint64_t key, ptrdiff_t p, ptrdiff_t q) {
    return (hsvd_pair){key, (uint64_t)(q - p) << 32 | (uint64_t)q};
}

static inline int32_t hsvd_pair_q(hsvd_pair a) { return (int32_t)(a.place & UINT32_MAX); }
static inline int32_t hsvd_pair_p(hsvd_pair a) { return hsvd_pair_q(a) - (int32_t)(a.place >> 32); }

/* A list that is to be sorted starts on a cache line, and has room for so many more pairs. */
#define HSVD_SORT_PADDING 8

/* The least power of two that is at least `count`. */
static inline ptrdiff_t hsvd_sorted_run(ptrdiff_t count) {
    return count <= 1 ? 1 : (ptrdiff_t)2 << (63 - __builtin_clzll((unsigned long long)count - 1));
}

/* weight_tiles.c */
bool KERNEL(weigh)(const hsvd_iterate *, ptrdiff_t first, double *scratch);

/* ordering.c */
ptrdiff_t KERNEL(collect)(const hsvd_iterate *, hsvd_pair *out);
ptrdiff_t KERNEL(match)(const hsvd_pair *, ptrdiff_t count, uint32_t *blocked, int32_t *order,
                        ptrdiff_t pivots, ptrdiff_t most);
ptrdiff_t KERNEL(strike)(hsvd_pair *, ptrdiff_t count, const uint32_t *blocked);

/* sort.c. The first sorts by Definition 4.2, and the others are its steps for several threads.
 * Between `sort_run` and `finish_run` the pairs are in the kernels' own form. A `run` is a power of two, and
 * no less than the padding. A merge-split of a run with the `second` one is both halves of `split_runs`, and
 * then `merge_run` on each. */
void KERNEL(sort_pairs)(hsvd_pair *, ptrdiff_t count);
void KERNEL(sort_run)(hsvd_pair *, ptrdiff_t count);
void KERNEL(split_runs)(hsvd_pair *, ptrdiff_t run, ptrdiff_t second, int half);
void KERNEL(merge_run)(hsvd_pair *, ptrdiff_t count, ptrdiff_t run);
void KERNEL(finish_run)(hsvd_pair *, ptrdiff_t count);

/* partners.c */
ptrdiff_t KERNEL(match_by_chains)(const hsvd_iterate *, uint32_t *blocked, int32_t *order, int32_t *chain);

/* transform.c */
void KERNEL(plan_idle)(const hsvd_iterate *, const hsvd_multistep *, const uint32_t *blocked);
ptrdiff_t KERNEL(plan_pivots)(const hsvd_iterate *, const hsvd_multistep *, ptrdiff_t first);
void KERNEL(transform)(const hsvd_iterate *, const hsvd_multistep *, ptrdiff_t first, double *strip);
void KERNEL(conclude)(hsvd_iterate *, const hsvd_multistep *);

/* accumulate.c */
void KERNEL(plan_walk)(const hsvd_multistep steps[2], ptrdiff_t padded, hsvd_stop *walk, int32_t *scratch);
void KERNEL(accumulate)(const hsvd_stop *walk, ptrdiff_t padded, const double *first, const double *second,
                        double *strip);
