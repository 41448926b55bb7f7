/* What the formed A = W J W* shows of the pairs of rows, and the two remedies that work by products. */
#pragma once

#include "jacobi/passes.h"

/* A coupled pair is weak if its rotation's angle is below this. One correction then takes the coupling to
 * about its square, and three terms of a series make the correction unitary. */
#define WEAK_ANGLE 0x1p-15

/* Rounding the rows alone couples them so much, relative to their lengths. */
#define ROUNDING_COSINE (DBL_EPSILON / 2)

/* A "cosine" is |a_ij| / (|w_i| |w_j|). A "move" is the change that a pair's rotation makes in either of its
 * rows, relative to that row. */
typedef struct {
    block a; /* the lower triangle, from row `formed` on */
    ptrdiff_t formed;
    double *inverse_norm;
    pair_set coupled, strong;
    double weak_count, strong_count;
    ptrdiff_t first; /* row in a coupled pair, rounded down to a whole vector */
    double envelope; /* the pairs that a correction would cover */
    double largest_cosine, squared_cosines, squared_moves;
    bool values_hold; /* no coupling would change a value by more than ε */
} couplings;

/* couplings.c: it leaves them in the scratch. */
couplings KERNEL(find_couplings)(const sweeper *, ptrdiff_t settled, hsvd_context *);

/* correction.c: removes all weak couplings at once, and destroys A. Returns the sum of the squared moves. */
double KERNEL(correct)(const sweeper *, const couplings *, hsvd_context *);

/* clusters.c: returns whether it has solved any. */
bool KERNEL(solve_clusters)(const sweeper *, const couplings *, const iteration *, hsvd_context *);
