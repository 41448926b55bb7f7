/* The ordinary Hermitian eigensolver: reduce to a real tridiagonal T, divide and conquer, and take the
 * vectors back. */
#include "dense/panel.h"
#include "dense/tridiagonal.h"
#include "simd/scaling.h"

/* The reflectors, and then the scratch of one stage at a time. */
ptrdiff_t KERNEL(eigh_scratch)(ptrdiff_t n, bool shared) {
    return tridiagonal_room(n) + larger(REAL_KERNEL(divide_scratch)(n, shared), panel_scratch(n, n));
}

INLINE double *vector_at(const hsvd_eigh *e, int which) {
    return tridiagonal_row(e->scratch, e->n, e->n + which);
}
INLINE block uh_of(const hsvd_eigh *e) { return (block){e->uh, e->stride, whole_vectors(e->n) / LANES}; }

/* Takes the lower triangle of 2^shift A, in NumPy's layout, into zeroed scratch. */
void KERNEL(eigh_load)(const hsvd_eigh *e, const double *a, int shift) {
    const scaling by = scaling_by(splat(shift));
    for (ptrdiff_t i = 0; i < e->n; i++)
        for (ptrdiff_t j = 0; j <= i; j += LANES)
            packed_store(tridiagonal_row(e->scratch, e->n, i), j / LANES,
                         scaled(numpy_load(a + (i * e->n + j) * PARTS, i + 1 - j), by));
}

/* Sturm's count of T's eigenvalues below a shift. */
static ptrdiff_t count_below(const hsvd_divide *t, double shift) {
    ptrdiff_t count = 0;
    double pivot = 1;
    for (ptrdiff_t i = 0; i < t->n; i++) {
        pivot = t->d[i] - shift - (i > 0 ? t->e[i - 1] * t->e[i - 1] / pivot : 0);
        pivot = fabs(pivot) < NEGLIGIBLE_SQUARE ? -NEGLIGIBLE_SQUARE : pivot;
        count += pivot < 0;
    }
    return count;
}

/* The phases that make T real take the place of the entries below its diagonal. */
static void start_dividing(hsvd_eigh *e) {
    hsvd_divide *t = &e->divide;
    *t = (hsvd_divide){.n = e->n,
                       .d = vector_at(e, OLD_V),
                       .e = vector_at(e, OLD_W),
                       .z = e->uh,
                       .stride = e->stride,
                       .scratch = e->scratch + tridiagonal_room(e->n),
                       .team = e->team};
    num phase = one();
    double largest = DBL_MIN;
    for (ptrdiff_t i = 0; i < e->n; i++) {
        const polar below = polar_form(element(vector_at(e, BELOW), i));
        t->d[i] = element(vector_at(e, DIAGONAL), i).re[0];
        t->e[i] = below.modulus[0];
        largest = greater(fabs(t->d[i]) + t->e[i], largest);
        set_element(vector_at(e, BELOW), i, nconj(phase));
        phase = polar_form(nmul(phase, below.phase)).phase;
    }
    e->values = t->d;
    e->gave_up = e->least > 0 && count_below(t, e->least * largest) > count_below(t, -e->least * largest);
}

/* T's real vectors get their phases and their order, and the reflectors are conjugated to act on rows. */
static void start_restoring(hsvd_eigh *e) {
    const block uh = uh_of(e);
    for (ptrdiff_t i = 0; i < e->n; i++) {
        double *row = block_row(uh, i), *v = tridiagonal_row(e->scratch, e->n, i);
        for (ptrdiff_t k = uh.span - 1; k >= 0; k--)
            packed_store(row, k, nscale(load(row + k * LANES), packed_load(vector_at(e, BELOW), k)));
        for (ptrdiff_t k = 0; k * LANES < i && COMPLEX; k++)
            packed_store(v, k, nconj(packed_load(v, k)));
    }
    for (ptrdiff_t i = 0; i < e->n; i++) {
        ptrdiff_t best = i;
        double greatest = -1;
        for (ptrdiff_t j = i; j < e->n; j++)
            if (fabs(e->values[j]) > greatest)
                greatest = fabs(e->values[best = j]);
        const double value = e->values[best];
        e->values[best] = e->values[i];
        e->values[i] = value;
        swap_rows(uh, i, best);
    }
}

/* Returns the multiply-adds that a step was worth, or -1 at the end. */
double KERNEL(eigh_step)(hsvd_eigh *e) {
    const ptrdiff_t n = e->n;
    if (e->reduced < n) {
        const ptrdiff_t k = n - ++e->reduced;
        KERNEL(tridiagonal_step)(e->scratch, n, k, e->team);
        if (k == 0)
            start_dividing(e);
        return 4.0 * (double)(k * k) * PARTS * PARTS;
    }
    if (e->gave_up || e->restored == n)
        return -1;
    if (e->restored == 0) {
        const double work = REAL_KERNEL(divide_step)(&e->divide);
        if (work >= 0)
            return work;
        start_restoring(e);
    }
    const ptrdiff_t first = e->restored, last = e->restored = smaller(first + panel_of(n), n);
    const block v = {tridiagonal_row(e->scratch, n, first), block_stride(n), whole_vectors(last) / LANES};
    return KERNEL(apply_panel)(v, last - first, false, (block){e->uh, e->stride, v.span}, n,
                               e->divide.scratch, e->team);
}
