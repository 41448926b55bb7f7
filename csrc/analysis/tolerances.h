/* The error model: what rounding can do to a matrix, and when its lines count as graded. Python reads it
 * through _core/tolerances.pyx. */
#pragma once

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>

/* ---- The rounding level ---- */

static inline double hsvd_epsilon(bool single) { return single ? FLT_EPSILON : DBL_EPSILON; }

/* The errors of a computed entry, as a multiple of ε. */
#define HSVD_ROUNDINGS 8

/* The relative uncertainty of the entries of an m×n matrix. Steps add errors, and blocked sums do not. At 32
 * roundings, small integer matrices are judged as exact arithmetic judges them, and what is cleared as noise
 * stays below 3e-13 of its row up to order 1000. */
static inline double hsvd_uncertainty(ptrdiff_t m, ptrdiff_t n) {
    return 32 * sqrt((double)(m < n ? m : n)) * DBL_EPSILON;
}

/* ν, the norm of the rounding errors in a matrix with unit columns whose entries have this ε. A matrix of
 * independent errors has about the norm of its longest row plus its longest column.
 */
static inline double hsvd_rounding_norm(double epsilon, double longest_row) {
    return epsilon * (1 + longest_row);
}

/* What so many steps of an elimination may have added to an entry of size 1, if their errors have mixed
 * signs. */
static inline double hsvd_noise_after(ptrdiff_t steps) {
    return (HSVD_ROUNDINGS + 2 * sqrt((double)steps)) * DBL_EPSILON;
}

/* How far an entry may be from its mirror image, beside its scale: two products such as Q D Q*, each with
 * sums of n terms. */
static inline double hsvd_asymmetry_tolerance(ptrdiff_t n, bool single) {
    return 2 * HSVD_ROUNDINGS * (double)(n < 8 ? 8 : n) * hsvd_epsilon(single);
}

/* The square of a smaller angle is below rounding. So it is its own sine and tangent, and I + E is unitary.
 */
#define HSVD_TINY_ANGLE 0x1p-27

/* Components of a vector that are within this fraction of the largest count as equally large. */
#define HSVD_TIE 1e-6

/* In units of ε, a value must stand so far clear of its noise, and of isotropy, to be trusted without a
 * rank-revealing decomposition. What that may take for zero is up to 2^21 times smaller at order 1000. */
#define HSVD_CLEARANCE 0x1p30

/* Rows count as J-orthogonal below this, relative to their lengths. The root is the rounding error of a
 * product of n terms; the 2 is that of the rotation before it. */
static inline double hsvd_orthogonality_tolerance(ptrdiff_t n) { return (sqrt((double)n) + 2) * DBL_EPSILON; }

/* How negative an eigenvalue may be with a unit diagonal: room for the errors of forming a matrix by a few
 * products, and for n roundings that all point one way. */
static inline double hsvd_semidefinite_tolerance(ptrdiff_t n, bool single) {
    return (128 + 2 * (double)n) * hsvd_epsilon(single);
}

/* The most that stands for zero with a unit diagonal. A null vector that is spread evenly over n rows gathers
 * n roundings of the arithmetic in its pivot. That is in double precision, so a single H adds only the errors
 * of its entries, whose norm grows like the length of a row. */
static inline double hsvd_negligible_pivot(ptrdiff_t n, bool single) {
    return (16 + 2 * (double)n) * DBL_EPSILON + single * (16 + 4 * sqrt((double)n)) * FLT_EPSILON;
}

/* ---- Grading. Each ratio answers a question of its own. ---- */

/* Is scaling worth it? Not for norms within a factor of 16: it could gain one digit. This is for their
 * squares. */
#define BALANCE 256
static inline bool are_balanced(double least, double greatest) { return greatest <= BALANCE * least; }

/* Do vectors need their tiny components? Not while sizes or values lie within this factor: errors of ε in all
 * components are then as good. */
#define MILD_SPREAD 64

/* May lines be treated as equal? Within so many bits that costs 2.4 digits at the most. The scales of 5,000
 * Gaussian matrices spanned at most 4.5. */
#define ALIKE_BITS 8

/* Can Jacobi take the columns as they are? Yes if their squared norms are within this ratio: 5 decades. */
#define LEADING 0x1p-34

/* Can one first guess from the formed G J G* serve all columns? Yes within this ratio of squares: 6 decades.
 */
#define MILD_RANGE 0x1p-40

/* ---- The range ---- */

/* Beside entries near 1, a smaller sum of squares has lost digits to underflow. */
#define HSVD_LEAST_SQUARE 0x1p-900

/* Implicit Jacobi scales G's largest entry to 2^480, so that 2^60 squares can be summed. Rows shorter than
 * HSVD_SHORTEST_ROW then have products whose rounding errors would underflow. */
#define HSVD_JACOBI_EXPONENT 480
#define HSVD_SHORTEST_ROW 0x1p-420
