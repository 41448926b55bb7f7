/* What eigh.c does for one matrix, for one small matrix in each lane.
 *
 * Lanes cannot split their problems in different places, so the QL iteration always runs to the last row, and
 * subtracts its shift explicitly, which carries it past any split. */
#include "dense/eigh.h"
#include "dense/tridiagonal.h"

/* The first sweep squares what is left. */
#define NEGLIGIBLE_COUPLING 0x1p-34

/* Two or three are the rule, and the sweeps finish what these leave. */
#define MOST_QL_ITERATIONS 6

INLINE void reflect_strip(block x, const double *v, ptrdiff_t k, ptrdiff_t first, int count) {
    num sum[4] = {0};
    for (ptrdiff_t i = 0; i < k; i++)
        unrolled_for (int t = 0; t < count; t++)
            sum[t] = nmadd(nconj(packed_load(v, i)), packed_load(block_row(x, i), first + t), sum[t]);
    for (ptrdiff_t i = 0; i < k; i++) {
        const num v_i = nneg(packed_load(v, i));
        double *row = block_row(x, i);
        unrolled_for (int t = 0; t < count; t++)
            packed_store(row, first + t, nmadd(v_i, sum[t], packed_load(row, first + t)));
    }
}

/* Applies I - v v* to the first k rows. */
INLINE void reflect_passengers(block x, const double *v, ptrdiff_t k) {
    ptrdiff_t first = 0;
    for (; first + 4 <= x.span; first += 4)
        reflect_strip(x, v, k, first, 4);
    for (; first < x.span; first++)
        reflect_strip(x, v, k, first, 1);
}

/* Annihilates all but one of the entries before the diagonal in row k of the full n×n A, by a reflector I - v
 * v* that takes their place. Returns the one that remains. `w` is scratch for a row. */
INLINE num annihilate(double *a, ptrdiff_t n, ptrdiff_t k, double *w, block x) {
    double *v = a + k * n * PARTS * LANES;
    vec square = splat(0);
    for (ptrdiff_t j = 0; j + 1 < k; j++)
        square = add_abs2(square, packed_load(v, j));
    const num last = packed_load(v, k - 1);
    const mask some = less(splat(NEGLIGIBLE_SQUARE), square);
    if (!any(some))
        return last;
    const polar head = polar_form(last);
    const vec norm = vsqrt(add_abs2(square, last)),
              factor = only(some, 1 / vsqrt(norm * (norm + head.modulus)));
    packed_store(v, k - 1, nscale(norm + head.modulus, head.phase));
    for (ptrdiff_t j = 0; j < k; j++)
        packed_store(v, j, nscale(factor, nconj(packed_load(v, j))));

    vec along = splat(0);
    for (ptrdiff_t i = 0; i < k; i++) {
        num sum = zero();
        for (ptrdiff_t j = 0; j < k; j++)
            sum = nmadd(packed_load(a, i * n + j), packed_load(v, j), sum);
        packed_store(w, i, sum);
        along += real_dot(packed_load(v, i), sum);
    }
    for (ptrdiff_t i = 0; i < k; i++) {
        const num v_i = packed_load(v, i), w_i = nmadd_real(-0.5 * along, v_i, packed_load(w, i));
        packed_store(w, i, w_i);
        for (ptrdiff_t j = 0; j <= i; j++) {
            const num entry = nsub(packed_load(a, i * n + j),
                                   combine(v_i, nconj(packed_load(w, j)), w_i, nconj(packed_load(v, j))));
            packed_store(a, j * n + i, nconj(entry));
            packed_store(a, i * n + j, entry);
        }
    }
    reflect_passengers(x, v, k);
    return nchoose(some, nscale(-norm, head.phase), last);
}

/* One iteration with Wilkinson's shift on the rows from `low` on. The shift is not added back. The passengers
 * take each rotation while the next waits for its root. */
INLINE void ql_iteration(unaligned_vec *d, unaligned_vec *e, ptrdiff_t low, ptrdiff_t n, block x) {
    const vec half_gap = 0.5 * (d[low + 1] - d[low]), square = e[low] * e[low];
    const vec root = vsqrt(madd(half_gap, half_gap, square + NEGLIGIBLE_SQUARE));
    const vec shift = d[low] - square / (half_gap + times_sign(root, half_gap));
    vec kept = d[n - 1] - shift, c = splat(1), s = splat(0);
    for (ptrdiff_t i = n - 2; i >= low; i--) {
        const vec diagonal = d[i] - shift, beside = c * e[i], before = c * kept;
        const vec squares = madd(kept, kept, e[i] * e[i]), length = vsqrt(squares);
        const mask some = less(splat(NEGLIGIBLE_SQUARE), squares);
        const vec next = choose(some, madd(kept, diagonal, -e[i] * beside) / length, diagonal);
        const vec new_c = choose(some, kept / length, splat(1)), new_s = only(some, e[i] / length);
        if (i + 2 < n)
            rotate_passengers(x, i + 1, c, s);
        e[i + 1] = s * length;
        c = new_c;
        s = new_s;
        kept = next;
        d[i + 1] = madd(s, madd(c, beside, s * diagonal), before);
    }
    e[low] = s * kept;
    d[low] = c * kept;
    rotate_passengers(x, low, c, s);
}

/* x := U* x in each lane, where U holds the eigenvectors of the full n×n A, whose entries are at most near 1.
 * A is destroyed. */
void KERNEL(to_eigenbases)(double *a, ptrdiff_t n, block x, hsvd_arena *scratch) {
    HSVD_SCOPE(scratch);
    double *below = hsvd_take(scratch, n * PARTS * LANES), *w = hsvd_take(scratch, n * PARTS * LANES);
    unaligned_vec *d = (unaligned_vec *)hsvd_take(scratch, 2 * n * LANES), *e = d + n;
    for (ptrdiff_t k = n - 1; k > 0; k--)
        packed_store(below, k - 1, annihilate(a, n, k, w, x));

    num phase = one(); /* these make the tridiagonal matrix real */
    for (ptrdiff_t i = 0; i < n; i++) {
        d[i] = packed_load(a, i * n + i).re;
        const num beside = i + 1 < n ? packed_load(below, i) : zero();
        e[i] = beside.re;
        if (!COMPLEX)
            continue;
        for (ptrdiff_t j = 0; j < x.span; j++)
            packed_store(block_row(x, i), j, nmul(nconj(phase), packed_load(block_row(x, i), j)));
        e[i] = polar_form(beside).modulus;
        phase = polar_form(nmul(phase, polar_form(beside).phase)).phase;
    }
    for (ptrdiff_t low = 0; low + 1 < n; low++)
        for (int i = 0; i < MOST_QL_ITERATIONS && any(less(splat(NEGLIGIBLE_COUPLING), vabs(e[low]))); i++)
            ql_iteration(d, e, low, n, x);
}
