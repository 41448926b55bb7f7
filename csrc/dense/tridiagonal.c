/* The ordinary Hermitian eigenproblem, by Householder's reduction and the implicit QL iteration.
 *
 * It only ever supplies implicit Jacobi with a first guess. So all that must hold is that its transformations
 * are unitary: where they could not be computed so, they are left out. */
#include <string.h>

#include "dense/tridiagonal.h"

/* Two or three are the rule. */
#define MOST_QL_ITERATIONS 30

INLINE mask before(ptrdiff_t end, ptrdiff_t vector) {
    return less(lane_index(), splat((double)(end - vector * LANES)));
}

ptrdiff_t KERNEL(tridiagonal_scratch)(ptrdiff_t n) {
    return (n + TRIDIAGONAL_VECTORS) * tridiagonal_stride(n);
}

/* Vector j of row i, after the last step's update A -= v w* + w v*. */
INLINE num updated(const double *row, ptrdiff_t j, num v_i, num w_i, const double *v, const double *w) {
    return nmadd(nneg(v_i), nconj(packed_load(w, j)),
                 nmadd(nneg(w_i), nconj(packed_load(v, j)), packed_load(row, j)));
}

/* Rows that share each load of the four vectors. Their scalars just fit the registers. */
#define ROWS_TOGETHER (COMPLEX || LANES == 2 ? 2 : 4)

/* Updates some rows whose diagonal entries lie in one vector, and adds their part of A v to the new w. */
INLINE void update_and_multiply(double *work, ptrdiff_t n, ptrdiff_t first, int count, const double *v) {
    const double *old_v = tridiagonal_row(work, n, n + OLD_V), *old_w = tridiagonal_row(work, n, n + OLD_W);
    double *w = tridiagonal_row(work, n, n + NEW_W), *row[ROWS_TOGETHER];
    const ptrdiff_t last = first / LANES;
    num old_v_i[ROWS_TOGETHER], old_w_i[ROWS_TOGETHER], v_i[ROWS_TOGETHER], sum[ROWS_TOGETHER];
    unrolled_for (int t = 0; t < count; t++) {
        row[t] = tridiagonal_row(work, n, first + t);
        sum[t] = zero();
        v_i[t] = element(v, first + t);
        old_v_i[t] = element(old_v, first + t);
        old_w_i[t] = element(old_w, first + t);
    }

    for (ptrdiff_t j = 0; j < last; j++) {
        num a[ROWS_TOGETHER], w_j = packed_load(w, j);
        unrolled_for (int t = 0; t < count; t++) {
            a[t] = updated(row[t], j, old_v_i[t], old_w_i[t], old_v, old_w);
            sum[t] = nmadd(a[t], packed_load(v, j), sum[t]);
            w_j = nmadd(nconj(a[t]), v_i[t], w_j);
        }
        unrolled_for (int t = 0; t < count; t++)
            packed_store(row[t], j, a[t]);
        packed_store(w, j, w_j);
    }

    num w_last = packed_load(w, last);
    unrolled_for (int t = 0; t < count; t++) {
        const mask below = before(first + t, last), within = before(first + t + 1, last);
        const num a = nchoose(within, updated(row[t], last, old_v_i[t], old_w_i[t], old_v, old_w), zero());
        packed_store(row[t], last, a);
        const num total = nsum_lanes(nmadd(a, packed_load(v, last), sum[t]));
        w_last = nchoose(below, nmadd(nconj(a), v_i[t], w_last), nchoose(within, total, zero()));
    }
    packed_store(w, last, w_last);
}

/* Step k, for k = n - 1 down to 0, on `work` that was zero but for A. Row k becomes the v of a reflector
 * I - v v* on the indices below k. Its update waits for the next step, which then reads A only once. */
void KERNEL(tridiagonal_step)(double *work, ptrdiff_t n, ptrdiff_t k) {
    double *v = tridiagonal_row(work, n, k), *w = tridiagonal_row(work, n, n + NEW_W);
    double *old_v = tridiagonal_row(work, n, n + OLD_V), *old_w = tridiagonal_row(work, n, n + OLD_W);
    const ptrdiff_t width = k / LANES + 1;
    for (ptrdiff_t j = 0; j < width; j++)
        packed_store(v, j, updated(v, j, element(old_v, k), element(old_w, k), old_v, old_w));
    set_element(tridiagonal_row(work, n, n + DIAGONAL), k, element(v, k));

    vec squares = splat(0);
    for (ptrdiff_t j = 0; j < width; j++) {
        num x = nchoose(before(k, j), nconj(packed_load(v, j)), zero());
        packed_store(v, j, x);
        packed_store(w, j, zero());
        squares = add_abs2(squares, x);
    }
    vec factor = splat(0);
    if (sum_lanes(squares) > NEGLIGIBLE_SQUARE) {
        const vec norm = vsqrt(splat(sum_lanes(squares)));
        const polar head = polar_form(element(v, k - 1));
        set_element(tridiagonal_row(work, n, n + BELOW), k - 1, nscale(-norm, nconj(head.phase)));
        set_element(v, k - 1, nscale(norm + head.modulus, head.phase));
        factor = 1 / vsqrt(norm * (norm + head.modulus));
    }
    for (ptrdiff_t j = 0; j < width; j++)
        packed_store(v, j, nscale(factor, packed_load(v, j)));

    ptrdiff_t i = 0;
    for (; i + ROWS_TOGETHER <= k; i += ROWS_TOGETHER)
        update_and_multiply(work, n, i, ROWS_TOGETHER, v);
    for (; i < k; i++)
        update_and_multiply(work, n, i, 1, v);

    vec along = splat(0);
    for (ptrdiff_t j = 0; j < width; j++)
        along += real_dot(packed_load(v, j), packed_load(w, j));
    along = splat(-0.5 * sum_lanes(along));
    for (ptrdiff_t j = 0; j < width; j++) {
        packed_store(old_v, j, packed_load(v, j));
        packed_store(old_w, j, nmadd_real(along, packed_load(v, j), packed_load(w, j)));
    }
}

/* Copies between `work` and an array in NumPy's layout: in, the n×n A; out, the n reflectors and then the
 * diagonal and the subdiagonal. */
void KERNEL(tridiagonal_load)(const double *a, ptrdiff_t n, double *work) {
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = 0; j <= i; j++)
            set_element(tridiagonal_row(work, n, i), j, nsplat(a + (i * n + j) * PARTS, 1));
}

void KERNEL(tridiagonal_store)(double *out, ptrdiff_t n, double *work) {
    for (ptrdiff_t i = 0; i < n + 2; i++)
        for (ptrdiff_t j = 0; j < smaller(i, n); j++)
            nstore_lane(out + (i * n + j) * PARTS, 1,
                        element(tridiagonal_row(work, n, i < n ? i : i + DIAGONAL), j), 0);
}

/* One QL iteration with Wilkinson's shift on d[low .. high] and e[low .. high). False if it had to stop. */
static bool ql_iteration(double *d, double *e, ptrdiff_t low, ptrdiff_t high, block x) {
    const double half_gap = (d[low + 1] - d[low]) / 2;
    const double shift =
        d[low] -
        e[low] * e[low] / (half_gap + copysign(sqrt(half_gap * half_gap + e[low] * e[low]), half_gap));
    double kept = d[high] - shift, bulge = e[high - 1], c = 1, s = 0;
    for (ptrdiff_t i = high - 1; i >= low; i--) {
        const double square = kept * kept + bulge * bulge, length = sqrt(square);
        const double new_c = kept / length, new_s = bulge / length;
        if (i + 1 < high) /* the last rotation fills the wait for this one */
            rotate_passengers(x, i + 1, splat(c), splat(s));
        if (square < NEGLIGIBLE_SQUARE * NEGLIGIBLE_SQUARE)
            return false;
        c = new_c;
        s = new_s;
        const double turn = s * (d[i] - d[i + 1]) + 2 * c * e[i];
        if (i + 1 < high)
            e[i + 1] = length;
        d[i] -= s * turn;
        d[i + 1] += s * turn;
        kept = e[i] = c * turn - e[i];
        if (i > low) {
            bulge = s * e[i - 1];
            e[i - 1] *= c;
        }
    }
    rotate_passengers(x, low, splat(c), splat(s));
    return true;
}

static void ql(double *d, double *e, ptrdiff_t n, block x) {
    for (ptrdiff_t low = 0; low < n; low++)
        for (int iteration = 0; iteration < MOST_QL_ITERATIONS; iteration++) {
            ptrdiff_t high = low;
            while (high + 1 < n &&
                   fabs(e[high]) > DBL_EPSILON / 8 * (fabs(d[high]) + fabs(d[high + 1]) + DBL_EPSILON))
                high++;
            if (high == low)
                break;
            if (!ql_iteration(d, e, low, high, x))
                return;
        }
}

/* Overwrites the diagonal d with the eigenvalues, in no order, and the n - 1 entries e beside it. */
void KERNEL(tridiagonal_values)(double *d, double *e, ptrdiff_t n) { ql(d, e, n, (block){d, 0, 0}); }

/* x := U* x, where U holds the eigenvectors of the A in `work`, whose entries are at most near 1. Returns its eigenvalues. */
double *KERNEL(to_eigenbasis)(double *work, ptrdiff_t n, block x) {
    for (ptrdiff_t k = n - 1; k >= 0; k--) {
        KERNEL(tridiagonal_step)(work, n, k);
        reflect_passengers(x, tridiagonal_row(work, n, k), k, false);
    }

    double *d = tridiagonal_row(work, n, n + OLD_V), *e = tridiagonal_row(work, n, n + OLD_W);
    num phase = one(); /* these make the tridiagonal matrix real */
    for (ptrdiff_t i = 0; i < n; i++) {
        for (ptrdiff_t j = 0; j < x.span; j++)
            packed_store(block_row(x, i), j, nmul(nconj(phase), packed_load(block_row(x, i), j)));
        const polar below = polar_form(element(tridiagonal_row(work, n, n + BELOW), i));
        d[i] = element(tridiagonal_row(work, n, n + DIAGONAL), i).re[0];
        e[i] = below.modulus[0];
        phase = polar_form(nmul(phase, below.phase)).phase;
    }
    ql(d, e, n, x);
    return d;
}
