/* The data of the J-Kogbetliantz iteration, shared by its kernels and their callers. */
#ifndef HSVD_KOGBETLIANTZ_H
#define HSVD_KOGBETLIANTZ_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Columns in a strip of U or V. A strip stays in cache through many multi-steps. */
#define HSVD_STRIP 32

/* Each matrix has `size` rows of `ld` real parts, followed in the complex case by `ld` imaginary ones.
 * Rows and columns from n on are zero. The + signs of J come first. */
typedef struct {
    ptrdiff_t n, positive, size, ld;
    double *columns;     /* row j is column j of the iteration matrix G */
    double *gram;        /* columns columns*, times scale² */
    double *weights;     /* real; entry (p, q) for p < q */
    double *heaviest;    /* of each row of the weights */
    double *diagonal;    /* one row: G's diagonal */
    double *root;        /* sqrt(ε |g_jj|): a pair is negligible below the product of its two */
    double *off_squares; /* of each column, times scale² */
    double scale;        /* the power of two that brings G's squares into range */
    double upsilon;
    bool clamp;   /* an unsafe rotation is clamped, and not skipped */
    bool virtual; /* hyperbolic weights come from virtual transformations */
    bool steered; /* they come from the Gram matrix, which is then kept up */
    bool strict;  /* candidates are those of Definition 1.2, and not those above the tolerance */
} hsvd_iterate;

/* A multi-step. Index i becomes table[i][0] times itself plus table[i][1] times its partner. */
typedef struct {
    ptrdiff_t pivots;
    int32_t *order;   /* the pivots as p, q, p, q, ..., and then the idle indices */
    int32_t *partner; /* an idle index is its own */
    double *left;     /* the table of Û*, for rows of G */
    double *right;    /* the table of V̂, for columns of G */
    double *block;    /* for column j: its new diagonal entry, and its new entry in its partner's row */
    double *squares;  /* the new off_squares, as the columns stand in `order` */
} hsvd_multistep;

/* An augmented weight (Definition 4.1). Comparing `weight` and then `place` as unsigned integers,
 * greatest first, is the order of Definition 4.2. */
typedef struct {
    uint64_t weight, place;
} hsvd_pair;

/* Every NaN becomes 0, the least key. */
static inline uint64_t hsvd_weight_key(double w) {
    union {
        double value;
        uint64_t bits;
    } as = {w + 0.0}; /* -0 becomes +0 */
    return w != w ? 0 : as.bits ^ (-(as.bits >> 63) | (uint64_t)1 << 63);
}

static inline hsvd_pair hsvd_augment(double w, ptrdiff_t p, ptrdiff_t q) {
    return (hsvd_pair){hsvd_weight_key(w), (uint64_t)(q - p) << 32 | (uint64_t)q};
}

static inline int32_t hsvd_pair_q(hsvd_pair a) { return (int32_t)(a.place & UINT32_MAX); }
static inline int32_t hsvd_pair_p(hsvd_pair a) { return hsvd_pair_q(a) - (int32_t)(a.place >> 32); }

static inline bool hsvd_precedes(hsvd_pair a, hsvd_pair b) {
    return a.weight + (a.place > b.place) > b.weight; /* no key is UINT64_MAX, so the sum cannot wrap */
}

#endif
