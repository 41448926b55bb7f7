/* The route of one matrix, of any size and shape.
 *
 * 1. Jacobi tries the matrix as it is, or after a QR, and an a posteriori check says whether the result can
 * be trusted.
 * 2. If not, a rank-revealing decomposition, or RRD, writes G = L T. It finds the rank, and whether the HSVD
 * exists. L is well-conditioned but for the scaling of its columns.
 * 3. An iteration solves L: Jacobi, or Kogbetliantz if that is the method or Jacobi gives up.
 * 4. The vectors get their tiny components and their phases. The results are put in order, and T takes L's
 *    right vectors back to G's.
 *
 * The values alone of an ordinary bidiagonal matrix need none of that. */
#include "hsvd/slice.h"

/* Of the progress bar. */
#define SHARE_OF_TRY 0.8
#define SHARE_OF_RRD(method) ((method) == HSVD_BY_JACOBI ? 0.4 : 0.02)

static void conclude(const slice *x, const solution *found, const lower_factor *lower) {
    if (x->request->left)
        KERNEL(finish_vectors)(x, found, lower);
    KERNEL(deliver)(x, found, lower);
}

static bool try_as_it_is(const slice *x) {
    HSVD_SCOPE(&x->context->kept);
    solution found;
    hsvd_expect(x->context, SHARE_OF_TRY, work_of_slice(x->stack) / 2);
    if (!KERNEL(by_jacobi)(x, &x->g, HSVD_GIVEN, &found))
        return false;
    conclude(x, &found, NULL);
    return true;
}

/* For the L of an RRD, or for a slice that is a factor itself. If the RRD has left the rank in
 * doubt, the vectors settle it. */
static void solve_factor(const slice *x, const signed_matrix *factor, const lower_factor *lower) {
    HSVD_SCOPE(&x->context->kept);
    const bool doubtful = lower && lower->noisy_pivots;
    hsvd_request request = *x->request;
    request.left |= doubtful;
    request.right |= doubtful;
    slice y = *x;
    y.request = &request;
    solution found;
    hsvd_expect(x->context, 1, work_of_slice(x->stack) / 2);
    if (!((request.method == HSVD_BY_JACOBI && KERNEL(by_jacobi)(&y, factor, HSVD_FACTOR, &found)) ||
          KERNEL(by_kogbetliantz)(&y, factor, false, &found)))
        return;
    if (doubtful)
        KERNEL(clear_noise)(x, &found, lower);
    conclude(x, &found, lower);
}

void KERNEL(solve_reduced)(const slice *x, const lower_factor *lower) { solve_factor(x, &lower->l, lower); }

/* Without preconditioning, the RRD only serves to show that G is nonsingular. */
static bool solve_after_rrd(const slice *x) {
    HSVD_SCOPE(&x->context->kept);
    lower_factor lower;
    hsvd_expect(x->context, SHARE_OF_RRD(x->request->method), work_of_slice(x->stack) / 2);
    if (!KERNEL(reveal_rank)(x, &lower))
        return true;
    if (x->request->method == HSVD_BY_KOGBETLIANTZ_AS_GIVEN && lower.l.n == x->g.m && lower.l.n == x->g.n)
        return false;
    KERNEL(solve_reduced)(x, &lower);
    return true;
}

void KERNEL(solve_slice)(const slice *x) {
    if (KERNEL(may_bisect)(x->request, x->g.m, x->g.n) && KERNEL(by_bisection)(x))
        return;
    if (x->request->stage == HSVD_FACTOR) {
        solve_factor(x, &x->g, NULL);
        return;
    }
    if (!x->record->tried && KERNEL(is_worth_a_try)(x->request, x->g.m, x->g.n) && try_as_it_is(x))
        return;
    if (solve_after_rrd(x)) {
        KERNEL(refine_delivered)(x);
        return;
    }
    solution found;
    if (KERNEL(by_kogbetliantz)(x, &x->g, true, &found))
        conclude(x, &found, NULL);
}
