/* Golub and Kahan's reduction to bidiagonal form, in one pass over the matrix for each step.
 *
 * The reflector from the right is the pivot's row, but for its first entry. So the product with it is summed
 * while that row appears, and its update waits for the next pass (Howell, Demmel, Fulton, Hammarling and
 * Marmol). */
#include "dense/scan.h"
#include "lstsq/pseudoinverse.h"
#include "analysis/tolerances.h"

/* Step k. Each vector starts at the lanes that hold entry k. */
typedef struct {
    block x;
    ptrdiff_t k;
    const double *u; /* of the reflector I - u u* from the left */
    const double *w; /* column j first loses w times v_j, from the last step */
    double *v;       /* and leaves its entry k there */
} reduction;

INLINE void reduce_columns(const reduction *p, ptrdiff_t first, int count, double *sums) {
    const block y = block_from(p->x, first, p->k / LANES);
    num pending[ROWS_AT_ONCE], along[ROWS_AT_ONCE] = {0}, tops[ROWS_AT_ONCE];
    unrolled_for (int t = 0; t < count; t++)
        pending[t] = element(p->v, first + t);
    for (ptrdiff_t i = 0; i < y.span; i++)
        unrolled_for (int t = 0; t < count; t++) {
            const num z = nmsub(pending[t], packed_load(p->w, i), packed_load(block_row(y, t), i));
            packed_store(block_row(y, t), i, z);
            along[t] = nmadd_conj(z, packed_load(p->u, i), along[t]);
        }
    unrolled_for (int t = 0; t < count; t++) {
        along[t] = nsum_lanes(along[t]);
        tops[t] = nmsub(along[t], element(p->u, p->k % LANES), element(block_row(y, t), p->k % LANES));
        set_element(p->v, first + t, tops[t]);
    }
    for (ptrdiff_t i = 0; i < y.span; i++) {
        const num u = packed_load(p->u, i);
        num sum = packed_load(sums, i);
        unrolled_for (int t = 0; t < count; t++) {
            const num z = nmsub(along[t], u, packed_load(block_row(y, t), i));
            packed_store(block_row(y, t), i, z);
            sum = nmadd_conj(z, tops[t], sum);
        }
        packed_store(sums, i, sum);
    }
}

static void reduce_band(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const reduction p = *(reduction *)job;
    for (; first + ROWS_AT_ONCE <= last; first += ROWS_AT_ONCE)
        reduce_columns(&p, p.k + 1 + first, ROWS_AT_ONCE, t.sums);
    for (; first < last; first++)
        reduce_columns(&p, p.k + 1 + first, 1, t.sums);
}

/* A vector x from its entry `first` on becomes the u of the reflector that takes it onto that entry: u is
 * `factor` times x, with `shift` added there. */
typedef struct {
    vec length, factor;
    num shift;
} reflector;

static reflector make_reflector(double *x, ptrdiff_t first, ptrdiff_t span) {
    vec square = splat(0);
    for (ptrdiff_t i = first / LANES; i < span; i++) {
        packed_store(x, i, nchoose(from_lane(first - i * LANES), packed_load(x, i), zero()));
        square = add_abs2(square, packed_load(x, i));
    }
    square = total(square, false);
    const polar head = polar_form(element(x, first));
    const vec length = vsqrt(square);
    const reflector r = {
        length, only(less(splat(HSVD_LEAST_SQUARE), square), 1 / vsqrt(madd(length, head.modulus, square))),
        nscale(length, head.phase)};
    set_element(x, first, nadd(element(x, first), r.shift));
    scale_vectors(x + first / LANES * LANES * PARTS, span - first / LANES, r.factor);
    return r;
}

void KERNEL(bidiagonalise)(block x, ptrdiff_t n, double *diagonal, double *beside, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const block own = zero_block(&context->scratch, 2, n);
    double *v = block_row(own, 0), *w = block_row(own, 1);
    for (ptrdiff_t k = 0; k < n; k++) {
        HSVD_SCOPE(&context->scratch);
        const ptrdiff_t left = k / LANES, rest = n - k - 1;
        double *u = block_row(x, k);
        for (ptrdiff_t i = left; i < x.span; i++)
            packed_store(u, i, nmsub(element(v, k), packed_load(w, i), packed_load(u, i)));
        diagonal[k] = make_reflector(u, k, x.span).length[0];
        if (rest == 0)
            break;
        const reduction p = {x, k, block_from(x, k, left).data, block_from(own, 1, left).data, v};
        const fold pass = {reduce_band, (void *)&p,
                           rest,        (x.span - left) * LANES * PARTS,
                           0,           work_of_entries(rest, n - k) / 2};
        const double *sums = fold_rows(pass, context).sums;
        const reflector r = make_reflector(v, k + 1, x.span);
        beside[k] = r.length[0];
        for (ptrdiff_t i = left; i < x.span; i++) {
            const num sum =
                nmadd_conj(packed_load(block_row(x, k + 1), i), r.shift, packed_load(sums, i - left));
            packed_store(w, i, nscale(r.factor, sum));
        }
    }
}
