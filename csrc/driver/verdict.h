/* Whether a result of implicit Jacobi, or a factorisation, is as accurate as the entries of its matrix allow.
 */
#ifndef HSVD_VERDICT_H
#define HSVD_VERDICT_H

#include "driver/plan.h"
#include "jacobi/tolerances.h"

/* Noise of so many roundings is accepted without a look at the entries. The estimate is a generous one. */
#define HSVD_MODEST_NOISE 256

/* A value must stand so far clear of zero and of isotropy, since only a reduction judges those. */
#define HSVD_CLEARANCE 0x1p30

/* An m×n matrix in NumPy's layout, with its signs. Whatever describes it is in units of 2^-exponent. */
typedef struct {
    const double *g, *j;
    ptrdiff_t m, n;
    int exponent;
} hsvd_matrix;

/* A converged row w of W = U* G: its length, w J w*, and how far rounding has moved it along itself, over ε.
 */
typedef struct {
    double norm, j_square, noise;
} hsvd_row;

typedef enum { HSVD_TRUSTED, HSVD_UNTRUSTED, HSVD_ASK_THE_ENTRIES } hsvd_verdict;

/* The last answer is for the kernel `entries_allow`. Few rows get it, which keeps the verdict cheap. */
static inline hsvd_verdict hsvd_judge(hsvd_row w, hsvd_stage stage) {
    if (!(w.norm >= HSVD_SHORTEST_ROW && fabs(w.j_square) > DBL_EPSILON * w.norm * w.norm))
        return HSVD_UNTRUSTED;
    if (stage != HSVD_GIVEN)
        return HSVD_TRUSTED;
    if (!((w.noise > w.norm ? w.noise : w.norm) * w.norm <= HSVD_CLEARANCE * fabs(w.j_square)))
        return HSVD_UNTRUSTED;
    return w.noise <= HSVD_MODEST_NOISE * w.norm ? HSVD_TRUSTED : HSVD_ASK_THE_ENTRIES;
}

/* Rounding a triangular factor of order n can cost as many ε as its condition with unit columns. That is 0.3
 * n to 0.7 n for a Gaussian matrix, whose errors mostly cancel. A higher one comes from structure, and there
 * they add up. */
static inline bool hsvd_factor_holds(const hsvd_thresholds *t, double condition, ptrdiff_t n) {
    return condition <= (double)t->spare_condition + 1.25 * (double)n;
}

/* An ordinary eigensolver loses as many ε as the condition of H itself. Its factor must not lose far more. */
static inline bool hsvd_factor_pays(const hsvd_thresholds *t, double condition, double condition_of_h) {
    return condition <= (double)t->spare_condition / 2 + 4 * condition_of_h;
}

/* Scales that span fewer bits than this do not count as a grading. */
#define HSVD_MILD_BITS 8

/* If rows and columns are both graded, the J-LQ's k-th pivot must be within so many bits of the k-th row's
 * scale times the k-th column's. A smaller one shows a nearly singular minor, and spreads its noise. */
#define HSVD_PIVOT_BITS 8

/* Otherwise a pivot may be smaller. But one that has lost so many bits, most of them since the last pivot,
 * may be noise that a steep hyperbolic rotation has magnified. Elimination finds the rank without any
 * rotation. */
#define HSVD_NOISE_BITS 32
#define HSVD_GAP_BITS 20

#endif
