/* The ordinary Hermitian eigensolver: reduce to a real tridiagonal T, divide and conquer, and take the
 * vectors back. */
#include "dense/eigh.h"

#include "dense/panel.h"
#include "dense/scan.h"
#include "dense/sort.h"
#include "dense/tridiagonal.h"

/* The matrix and its vectors, as the passes over their rows see them. */
typedef struct {
    block a, z;
    ptrdiff_t n, rows;
    vec size;
    const double *phases;
    const int64_t *order;
} arrays;

static void clear_upper(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const block a = ((arrays *)job)->a;
    for (ptrdiff_t i = first; i < last; i++) {
        double *row = block_row(a, i);
        packed_store(row, i / LANES,
                     nchoose(before_lane(i % LANES + 1), packed_load(row, i / LANES), zero()));
        clear_vectors(row, i / LANES + 1, a.span);
        raise_lanes(t.maxima, largest_in(row, i / LANES + 1, true));
    }
}

static void scale_lower(void *job, ptrdiff_t first, ptrdiff_t last) {
    const arrays *p = job;
    const scaling by = scaling_by(-p->size);
    for (ptrdiff_t i = first; i < last; i++)
        for (ptrdiff_t k = 0; k <= i / LANES; k++)
            packed_store(block_row(p->a, i), k, scaled(packed_load(block_row(p->a, i), k), by));
}

/* Clears the upper triangle, and scales the lower one to about 1. `size` is the exponent that undoes that. */
static void normalise_triangle(arrays *p, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const double work = work_of_entries(p->n, p->n) / 2;
    const tally t = fold_rows((fold){clear_upper, p, p->n, 0, LANES, work}, context);
    p->size = exponent(splat(greater(max_lanes(load(t.maxima)), 0x1p-1074)));
    hsvd_in_bands(context, scale_lower, p, p->n, work / 2);
}

static void clear_z(void *job, ptrdiff_t first, ptrdiff_t last) {
    const block z = ((arrays *)job)->z;
    for (ptrdiff_t i = first; i < last; i++)
        clear_vectors(block_row(z, i), 0, z.span);
}

/* e gets the moduli of the entries below the diagonal, and the phases that make T real take their place. */
static void make_real(double *below, ptrdiff_t n, double *e) {
    num phase = one();
    for (ptrdiff_t i = 0; i < n; i++) {
        const polar entry = polar_form(element(below, i));
        e[i] = entry.modulus[0];
        set_element(below, i, nconj(phase));
        phase = polar_form(nmul(phase, entry.phase)).phase;
    }
}

/* Sturm's count of T's eigenvalues below a shift. */
static ptrdiff_t count_below(const double *d, const double *e, ptrdiff_t n, double shift) {
    ptrdiff_t count = 0;
    double pivot = 1;
    for (ptrdiff_t i = 0; i < n; i++) {
        pivot = d[i] - shift - (i > 0 ? e[i - 1] * e[i - 1] / pivot : 0);
        pivot = fabs(pivot) < NEGLIGIBLE_SQUARE ? -NEGLIGIBLE_SQUARE : pivot;
        count += pivot < 0;
    }
    return count;
}

static bool has_tiny_eigenvalue(const double *d, const double *e, ptrdiff_t n, double least) {
    double largest = DBL_MIN;
    for (ptrdiff_t i = 0; i < n; i++)
        largest = greater(fabs(d[i]) + e[i], largest);
    return count_below(d, e, n, least * largest) > count_below(d, e, n, -least * largest);
}

/* Each part exchanges some columns of the rows, which are still real. */
static void exchange_part(void *job, ptrdiff_t index, ptrdiff_t count) {
    const arrays *p = job;
    const ptrdiff_t first = p->z.span * index / count, last = p->z.span * (index + 1) / count;
    for (ptrdiff_t i = 0; i < p->n; i++)
        for (ptrdiff_t k = first; k < last && p->order[i] != i; k++) {
            double *here = block_row(p->z, i) + k * LANES, *there = block_row(p->z, p->order[i]) + k * LANES;
            const vec kept = load(here);
            store(here, load(there));
            store(there, kept);
        }
}

/* The order becomes a series of exchanges: a row that has left its place is followed to where it has gone. */
static void sort_by_magnitude(double *values, arrays *p, hsvd_arena *scratch) {
    double *given = hsvd_take(scratch, p->n);
    int64_t *order = HSVD_TAKE(scratch, int64_t, p->n);
    for (ptrdiff_t i = 0; i < p->n; i++) {
        given[i] = values[i];
        values[i] = fabs(values[i]);
    }
    sort_indices(values, p->n, FALLING, order);
    for (ptrdiff_t i = 0; i < p->n; i++) {
        values[i] = given[order[i]];
        while (order[i] < i)
            order[i] = order[order[i]];
    }
    p->order = order;
    hsvd_in_parts(scratch->context, exchange_part, p, work_of_entries(p->n, p->n) / PARTS);
}

static void give_phases(void *job, ptrdiff_t first, ptrdiff_t last) {
    const arrays *p = job;
    for (ptrdiff_t i = first; i < last; i++)
        for (ptrdiff_t k = p->z.span - 1; k >= 0; k--)
            packed_store(block_row(p->z, i), k,
                         nscale(load(block_row(p->z, i) + k * LANES), packed_load(p->phases, k)));
}

/* The reflectors are conjugated to act on rows. */
static panel next_panel(void *job, ptrdiff_t index) {
    const arrays *p = job;
    const ptrdiff_t first = index * panel_of(p->n), last = smaller(first + panel_of(p->n), p->n);
    const block v = {block_row(p->a, first), p->a.stride, vectors_in(last)};
    for (ptrdiff_t i = 0; i < last - first && COMPLEX; i++)
        for (ptrdiff_t k = 0; k < v.span; k++)
            packed_store(block_row(v, i), k, nconj(packed_load(block_row(v, i), k)));
    return (panel){v, {p->z.data, p->z.stride, v.span}, last - first, p->rows};
}

/* T's real vectors get their phases, and then the reflectors. */
void KERNEL(take_back)(block z, ptrdiff_t rows, ptrdiff_t n, const double *phases, block reflectors,
                       hsvd_context *context) {
    arrays p = {reflectors, z, n, rows, .phases = phases};
    const ptrdiff_t size = smaller(panel_of(n), n);
    if (rows == 0)
        return;
    hsvd_in_bands(context, give_phases, &p, rows, work_of_entries(rows, n) / 2);
    KERNEL(apply_panels)(&(panels){next_panel, NULL, &p, (n + size - 1) / size, size, z.span, false},
                         context);
}

const double *KERNEL(tridiagonal_eigh)(block a, ptrdiff_t n, double least, double *values, block z,
                                       hsvd_context *context) {
    double *below = zero_block(&context->scratch, 1, n).data, *e = hsvd_take(&context->scratch, n);
    arrays p = {a, z, .n = n};
    normalise_triangle(&p, context);
    KERNEL(tridiagonalise)(a, n, values, below, context);
    make_real(below, n, e);
    if (least > 0 && has_tiny_eigenvalue(values, e, n, least))
        return NULL;

    hsvd_in_bands(context, clear_z, &p, n, work_of_entries(n, n) / 4);
    REAL_KERNEL(divide_and_conquer)(n, values, e, z, context);
    sort_by_magnitude(values, &p, &context->scratch);
    for (ptrdiff_t i = 0; i < n; i += LANES)
        store_some(values + i, n - i, scale_by(load_some(values + i, n - i), p.size));
    return below;
}

bool KERNEL(eigh)(block a, ptrdiff_t n, double least, double *values, block z, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const double *phases = KERNEL(tridiagonal_eigh)(a, n, least, values, z, context);
    if (phases)
        KERNEL(take_back)(z, n, n, phases, a, context);
    return phases;
}
