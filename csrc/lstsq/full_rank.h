/* Systems with a matrix S of independent columns, through its QR. Both kinds are cases of
 *
 *     J r + S y = f,    S* r = g.
 *
 * With g = 0, y is the least-squares solution for f. With f = 0 and J = I, r is the shortest solution of S* r
 * = g.
 */
#pragma once

#include "lstsq/tall_qr.h"

/* Beyond this condition, a solution is always refined. */
#define WELL_CONDITIONED 64

/* Below it, one is refined if its error may be so many ε of its largest component, or n times so many of its
 * least. Among n random components, the least is some n times below the largest. */
#define MOST_ERROR 256
#define MOST_ERROR_OF_LEAST 4096

INLINE mask needs_refinement(vec condition, vec largest, vec least, vec largest_residual, ptrdiff_t n) {
    const vec error = condition * (largest + condition * largest_residual);
    return less(splat(WELL_CONDITIONED), condition) | less(MOST_ERROR * largest, error) |
           less(MOST_ERROR_OF_LEAST * (double)n * least, error);
}

/* Each is a row of `y`. Its entry i stands for that times 2^(its exponent + shifts_i). */
typedef struct {
    block y;
    ptrdiff_t count, length;
    double *exponents;
    const double *shifts; /* or NULL */
} vectors;

/* Row i of the m×n S has about the size 2^(top - lifts_i). */
typedef struct {
    ptrdiff_t m, n;
    tall_qr qr;
    double top;
    const double *lifts;     /* or NULL */
    const double *signs;     /* or NULL for J = I */
    double *cholesky_factor; /* with signs, the lower Cholesky factor of Q* J Q, in NumPy's layout */

    /* For refinement: S itself, or NULL, and the norm of the inverse of its equilibrated form. */
    const scaled_matrix *entries;
    double condition;
} full_rank_factor;

/* For each right side: r* J r, and the length of r. */
typedef struct {
    double *sums, *lengths;
} residual_sizes;

/* full_rank.c. Both use up what they are given, and keep their result. `sizes` may be NULL. */
vectors KERNEL(least_squares)(const full_rank_factor *, vectors f, const residual_sizes *sizes,
                              hsvd_context *);
vectors KERNEL(shortest)(const full_rank_factor *, vectors g, hsvd_context *);

/* Gives the factor these signs. Returns 0, HSVD_INDEFINITE or HSVD_CANCELLED. An eigenvalue of Q* J Q within
 * `tolerance` of zero counts as zero. */
int KERNEL(take_signs)(full_rank_factor *, const double *signs, double tolerance, hsvd_context *);

/* So many of the systems. A block without data is zero, or is not wanted. */
typedef struct {
    ptrdiff_t count;
    block f, g, r, y;
} augmented;

/* f is zero, or lies where r will. The first leaves Q* J r in place of r, and the second finishes that. */
void KERNEL(solve_augmented)(const full_rank_factor *, augmented, hsvd_context *);
void KERNEL(finish_residuals)(const full_rank_factor *, augmented, hsvd_context *);

/* refinement.c: improves r and y, until the one that is asked for has all its digits. */
void KERNEL(refine_augmented)(const full_rank_factor *, augmented, hsvd_context *);

/* With no undue overflow or underflow. */
INLINE double safe_length(const double *row, ptrdiff_t span) {
    const vec unit = binade(largest_in(row, span, false));
    vec sum = splat(0);
    for (ptrdiff_t i = 0; i < span; i++)
        sum = add_abs2(sum, nscale(inverse_of_binade(unit), packed_load(row, i)));
    return sqrt(sum_lanes(sum)) * unit[0];
}

/* The least size among so many entries. */
INLINE double least_entry(const double *row, ptrdiff_t length) {
    vec minus = splat(-INFINITY);
    for (ptrdiff_t i = 0; i < length; i += LANES)
        minus =
            vmax(choose(before_lane(length - i), -largest_part(packed_load(row, i / LANES)), minus), minus);
    return -max_lanes(minus);
}
