/* Householder's reduction of a Hermitian matrix to tridiagonal form, with one pass over it for each step. */
#include "dense/tridiagonal.h"
#include "simd/twofold.h"

/* From so many rows on, a pass is cut into slabs that threads can share. Each has its own sum, and one
 * thread adds those. So their count grows with the rows. */
#define LEAST_SHARED 256

INLINE ptrdiff_t slabs_for(ptrdiff_t k) {
    return k < LEAST_SHARED ? 1 : k < 384 ? 2 : k < 640 ? 4 : k < 1536 ? 8 : k < 3072 ? 16 : 32;
}

/* Step k makes row k the v of a reflector I - v v* on the indices below k. Its update waits for the next
 * step, which then reads A only once. */
typedef struct {
    block a, sums; /* each slab's part of A v */
    double *old_v, *old_w;
    ptrdiff_t k, slabs;
} pass;

/* Vector j of row i, after the last step's update A -= v w* + w v*. */
INLINE num updated(const double *row, ptrdiff_t j, num v_i, num w_i, const double *v, const double *w) {
    return nmadd(nneg(v_i), nconj(packed_load(w, j)),
                 nmadd(nneg(w_i), nconj(packed_load(v, j)), packed_load(row, j)));
}

/* Rows that share each load of the four vectors. Their scalars just fit the registers. */
#define ROWS_TOGETHER (COMPLEX || LANES == 2 ? 2 : 4)

/* Updates some rows whose diagonal entries lie in one vector, and adds their part of A v to w. */
INLINE void update_and_multiply(const pass *p, ptrdiff_t first, int count, const double *v, double *w) {
    const double *old_v = p->old_v, *old_w = p->old_w;
    double *row[ROWS_TOGETHER];
    const ptrdiff_t last = first / LANES;
    num old_v_i[ROWS_TOGETHER], old_w_i[ROWS_TOGETHER], v_i[ROWS_TOGETHER], sum[ROWS_TOGETHER];
    unrolled_for (int t = 0; t < count; t++) {
        row[t] = block_row(p->a, first + t);
        sum[t] = zero();
        v_i[t] = element(v, first + t);
        old_v_i[t] = element(old_v, first + t);
        old_w_i[t] = element(old_w, first + t);
    }

    for (ptrdiff_t j = 0; j < last; j++) {
        num a[ROWS_TOGETHER], w_j = zero(); /* a sum of its own, or equal terms would pile up their errors */
        unrolled_for (int t = 0; t < count; t++) {
            a[t] = updated(row[t], j, old_v_i[t], old_w_i[t], old_v, old_w);
            sum[t] = nmadd(a[t], packed_load(v, j), sum[t]);
            w_j = t ? nmadd(nconj(a[t]), v_i[t], w_j) : nmul(nconj(a[t]), v_i[t]);
        }
        unrolled_for (int t = 0; t < count; t++)
            packed_store(row[t], j, a[t]);
        packed_store(w, j, nadd(packed_load(w, j), w_j));
    }

    num w_last = packed_load(w, last);
    unrolled_for (int t = 0; t < count; t++) {
        const ptrdiff_t diagonal = first + t - last * LANES;
        const mask below = before_lane(diagonal), within = before_lane(diagonal + 1);
        const num a = nchoose(within, updated(row[t], last, old_v_i[t], old_w_i[t], old_v, old_w), zero());
        packed_store(row[t], last, a);
        const num total = nsum_lanes(nmadd(a, packed_load(v, last), sum[t]));
        w_last = nchoose(below, nmadd(nconj(a), v_i[t], w_last), nchoose(within, total, zero()));
    }
    packed_store(w, last, w_last);
}

/* The slabs have equal areas. */
INLINE ptrdiff_t slab_start(const pass *p, ptrdiff_t slab) {
    return slab == p->slabs
               ? p->k
               : (ptrdiff_t)((double)p->k * sqrt((double)slab / (double)p->slabs)) / LANES * LANES;
}

/* Each pass starts with the slabs that the last has left in the cache. */
static void pass_part(void *job, ptrdiff_t index, ptrdiff_t count) {
    const pass *p = job;
    const double *v = block_row(p->a, p->k);
    const ptrdiff_t low = p->slabs * index / count, high = p->slabs * (index + 1) / count;
    for (ptrdiff_t turn = low; turn < high; turn++) {
        const ptrdiff_t slab = p->k % 2 ? turn : low + high - 1 - turn;
        double *w = block_row(p->sums, slab);
        ptrdiff_t i = slab_start(p, slab);
        const ptrdiff_t last = slab_start(p, slab + 1);
        memset(w, 0, (size_t)(whole_vectors((slab == 0 ? p->k : last) + 1) * PARTS) * sizeof *w);
        for (; i + ROWS_TOGETHER <= last; i += ROWS_TOGETHER)
            update_and_multiply(p, i, ROWS_TOGETHER, v, w);
        for (; i < last; i++)
            update_and_multiply(p, i, 1, v, w);
    }
}

static void take_step(pass *p, double *diagonal, double *below, hsvd_context *context) {
    const ptrdiff_t k = p->k;
    double *v = block_row(p->a, k), *w = p->sums.data, *old_v = p->old_v, *old_w = p->old_w;
    const ptrdiff_t width = k / LANES + 1;
    for (ptrdiff_t j = 0; j < width; j++)
        packed_store(v, j, updated(v, j, element(old_v, k), element(old_w, k), old_v, old_w));
    diagonal[k] = element(v, k).re[0];

    /* Equal terms would pile up their errors in this sum and the next, and those go straight into the values.
     */
    vec squares = splat(0), lost = splat(0);
    for (ptrdiff_t j = 0; j < width; j++) {
        num x = nchoose(before_lane(k - j * LANES), nconj(packed_load(v, j)), zero());
        packed_store(v, j, x);
        add_exactly(&squares, &lost, only(before_lane(k - 1 - j * LANES), abs2(x)));
    }
    squares += lost;
    vec factor = splat(0); /* a row that is tridiagonal already keeps its bits */
    if (k > 0)
        set_element(below, k - 1, nconj(element(v, k - 1)));
    if (sum_lanes(squares) > NEGLIGIBLE_SQUARE) {
        const vec norm = vsqrt(add_abs2(splat(sum_lanes(squares)), element(v, k - 1)));
        const polar head = polar_form(element(v, k - 1));
        set_element(below, k - 1, nscale(-norm, nconj(head.phase)));
        set_element(v, k - 1, nscale(norm + head.modulus, head.phase));
        factor = 1 / vsqrt(norm * (norm + head.modulus));
    }
    for (ptrdiff_t j = 0; j < width; j++)
        packed_store(v, j, nscale(factor, packed_load(v, j)));

    p->slabs = slabs_for(k);
    if (p->slabs > 1)
        hsvd_in_parts(context, pass_part, p, 4.0 * (double)(k * k) * PARTS * PARTS);
    else
        pass_part(p, 0, 1);
    for (ptrdiff_t slab = 1; slab < p->slabs; slab++)
        for (ptrdiff_t j = 0, reach = vectors_in(slab_start(p, slab + 1)); j < reach; j++)
            packed_store(w, j, nadd(packed_load(w, j), packed_load(block_row(p->sums, slab), j)));

    vec along = lost = splat(0);
    for (ptrdiff_t j = 0; j < width; j++)
        add_exactly(&along, &lost, real_dot(packed_load(v, j), packed_load(w, j)));
    along = splat(-0.5 * sum_lanes(along + lost));
    for (ptrdiff_t j = 0; j < width; j++) {
        packed_store(old_v, j, packed_load(v, j));
        packed_store(old_w, j, nmadd_real(along, packed_load(v, j), packed_load(w, j)));
    }
}

/* For the lower triangle of an A whose entries are at most near 1. Its rows become the reflectors. `below` is
 * a row of nums, and zero at first. */
void KERNEL(tridiagonalise)(block a, ptrdiff_t n, double *diagonal, double *below, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const block old = zero_block(&context->scratch, 2, n);
    pass p = {.a = a, .old_v = block_row(old, 0), .old_w = block_row(old, 1)};
    p.sums = new_block(&context->scratch, slabs_for(n), n);
    for (p.k = n - 1; p.k >= 0; p.k--)
        take_step(&p, diagonal, below, context);
}
