/* M = X H X* for the small rows of a level, and whether it can be trusted. */
#pragma once

#include "eigh/levels.h"

/* Perturbation theory leaves the values an error of the cube of the scaled couplings. If none is above the
 * first bound, that is far below ε, and the error of the vectors is within what refine/newton.h takes out.
 * Beside larger ones, a coupling is weak only below the second, where its square is 4 ε. */
#define LAST_COUPLING 0x1p-20
#define WEAK_COUPLING 0x1p-25

/* The small rows of one level. Those in `far` stand for the large rows, if they count. */
typedef struct {
    const level *of;
    ptrdiff_t count, far;
    double *values;
    double *terms;               /* or NULL: see find_terms */
    block x, m, t, far_m, far_t; /* t has the angles of the weak pairs */
    int64_t *ends;               /* of the cluster that starts with a row */
} smalls;

/* For each row x, a bound on the partial sums in x H x*. With H = D A D it is Σ |x_j d_j|² ‖a_j‖, from the
 * inequality of Cauchy and Schwarz. Returns false if a graded level is to be given up. */
bool KERNEL(find_terms)(smalls *s, hsvd_arena *scratch);

/* Each entry comes from the row of the smaller value. If all are positive, those make a triangle. Leaves the
 * diagonal in `values`. M takes the place of Y. */
void KERNEL(form_congruence)(const smalls *s, block y, hsvd_context *context);

/* The greatest scaled coupling, or infinity if M is of no use. Rounding Y costs a value ε times the sum of
 * its couplings times the root of its cancellation. The rows that nobody wants must be weak beside any other.
 */
double KERNEL(check_couplings)(const smalls *s, hsvd_arena *scratch);
