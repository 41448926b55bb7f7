/* The rules that every method and every size of matrix shares: when rows are J-orthogonal, when a value
 * may be trusted without the J-LQ, and in which order values are returned. */
#ifndef HSVD_RULES_H
#define HSVD_RULES_H

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Implicit Jacobi scales G's largest entry to 2^480, so that 2^60 squares can be summed. Rows shorter than
 * HSVD_SHORTEST_ROW then have products whose rounding errors would underflow. */
#define HSVD_JACOBI_EXPONENT 480
#define HSVD_SHORTEST_ROW 0x1p-420

/* Rows count as J-orthogonal below this, relative to their lengths. The root is the rounding error of a
 * product of n terms; the 2 is that of the rotation before it. */
static inline double hsvd_orthogonality_tolerance(ptrdiff_t n) { return (sqrt((double)n) + 2) * DBL_EPSILON; }

/* Norms within a factor of 16, given their least and greatest square: scaling them could gain one digit. */
static inline bool hsvd_balanced(double least, double greatest) { return greatest <= 256 * least; }

/* Whether the k longest of n columns, given their squared norms, span over 14 decades. Jacobi works its way
 * down through those a few at a time, so the reduction and its QR then cost less than they save. */
static inline bool hsvd_deeply_graded(const double *squares, ptrdiff_t n, ptrdiff_t k) {
    double greatest = 0;
    for (ptrdiff_t j = 0; j < n; j++)
        greatest = fmax(greatest, squares[j]);
    for (ptrdiff_t j = 0; j < n; j++)
        k -= squares[j] >= 0x1p-96 * greatest;
    return k > 0;
}

/* Whether a converged row w of W = U* G yields a value and a vector at all. */
static inline bool hsvd_usable(double norm, double j_square) {
    return norm >= HSVD_SHORTEST_ROW && fabs(j_square) > DBL_EPSILON * norm * norm;
}

/* The noise, relative to a row's length, that a Gaussian m×n matrix seldom exceeds: 16 times the typical
 * inverse of its least singular value, once its columns are scaled. It is large only near a square shape. */
static inline double hsvd_ordinary_noise(ptrdiff_t m, ptrdiff_t n) {
    const double longer = sqrt((double)(m > n ? m : n)), shorter = sqrt((double)(m > n ? n : m) - 1);
    return fmax(16 * longer / (longer - shorter), 32);
}

/* Whether w is as accurate as the J-LQ would have made it, given that rounding has moved it by at most about
 * ε `noise`. It must stand far clear of zero and of isotropy, since only the J-LQ judges those. Then either
 * the noise is `ordinary`, or G has no grading to exploit. */
static inline bool hsvd_trustworthy(double norm, double j_square, double noise, double ordinary,
                                    bool ungraded) {
    return hsvd_usable(norm, j_square) && (noise > norm ? noise : norm) * norm <= 0x1p30 * fabs(j_square) &&
           (ungraded || noise <= ordinary * norm);
}

/* Definition 1.1: value order[i] of the k goes to place i. The + values fall, and the - values rise. If k = n
 * they follow the signs of j, and otherwise the + values come first. `scratch` holds k indices.
 * Returns false if k = n and the signs are not those of j. */
static inline bool hsvd_arrange(const double *s, const double *signs, ptrdiff_t k, const double *j,
                                ptrdiff_t n, int64_t *order, int64_t *scratch) {
    int64_t *sorted = k == n ? scratch : order;
    ptrdiff_t positive = 0;
    for (ptrdiff_t i = 0; i < k; i++) {
        ptrdiff_t rank = 0;
        for (ptrdiff_t other = 0; other < k; other++) {
            double a = signs[other] * s[other], b = signs[i] * s[i];
            rank += (signs[other] > signs[i]) |
                    ((signs[other] == signs[i]) & ((a > b) | ((a == b) & (other < i))));
        }
        sorted[rank] = i, positive += signs[i] > 0;
    }
    if (k != n)
        return true;
    ptrdiff_t plus = 0, minus = positive;
    for (ptrdiff_t i = 0; i < n; i++) {
        if (j[i] > 0 ? plus == positive : minus == n)
            return false;
        order[i] = sorted[j[i] > 0 ? plus++ : minus++];
    }
    return true;
}

#endif
