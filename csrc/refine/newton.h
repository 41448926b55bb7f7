/* Componentwise accuracy for vectors: their tiny components, by Newton's method.
 *
 * An iteration leaves an error of ε in each component. Where that meets a long column of G, it swamps the
 * equation G v = σ u of a small value. But the residual of that equation is computed to rounding of |G| |v|,
 * and its part along each other u tells how much of that other v is in this one. Taking those parts out gains
 * 16 decades. It changes no vector by more than some ε, so values and orthogonality stay as they are. */
#pragma once

#include "dense/product.h"
#include "dense/scan.h"
#include "dense/solve.h"
#include "refine/vectors.h"

/* A component of a residual along another row is taken out only above so many ε of its terms. */
#define ROUNDINGS_OF_PART 2

/* A step leaves errors of ε times the greater of the row's terms before it, and the terms that it adds. If
 * the new terms are below this fraction of that, those errors are large beside them, and another step
 * follows. */
#define SHRUNK 0x1p-3

/* If the components that are not faint have less than this share of the terms, the faint ones are set to
 * zero. One step then restores them, where several would be needed to reduce them. */
#define SWAMPED 0x1p-20

/* A coefficient of a step is at most the rows' departure from orthogonality, or it shows a gap that is too
 * small. But an ill-conditioned factor leaves larger errors. So along a much larger value, the bound is
 * LEEWAY times that if the residual's component is LEEWAY times above rounding. */
#define LEEWAY 16

/* X diag(weights) M = diag(own) Y. The rows of Z, with `signs` on their entries, are the duals of Y's, and
 * are those of the first `known` rows of X. An error of row i along row k shows in the residual times the gap
 * values[k] - shifts[i]. The arrays are cells. */
typedef struct {
    ptrdiff_t count, known, length, width;
    block x, y, z;
    operand m;
    const double *weights, *signs, *own, *values, *shifts;
    const double *sizes;       /* of the rows of M, times the weights */
    const double *sizes_for_y; /* of the columns of M, if Y is to be read off */
    bool hermitian;            /* Y and Z are X itself */
} equation;

/* A row's terms are the sum of the moduli in it times the sizes. */
typedef struct {
    block residual, c;
    double *terms, *length; /* cells, by row of X */
    double *brought;        /* the terms of what a step adds */
    double *reach;          /* what a unit part along this row of Y weighs, beside the terms */
} newton;

/* C := A diag(weights) B, for the matrices in the lanes. */
static void multiply_batched(const product *p) {
    enum { TOGETHER = 4 };
    const ptrdiff_t entry = PARTS * LANES, down = p->b.transposed ? entry : p->b.stride;
    const ptrdiff_t along = p->b.transposed ? p->b.stride : entry;
    const vec conjugate = splat(p->b.conjugated ? -1 : 1);
    for (ptrdiff_t i = 0; i < p->m; i++)
        for (ptrdiff_t j = 0; j < p->n; j += TOGETHER) {
            num sum[TOGETHER] = {0};
            const double *b[TOGETHER];
            unrolled_for (int t = 0; t < TOGETHER; t++)
                b[t] = p->b.data + smaller(j + t, p->n - 1) * along;
            for (ptrdiff_t k = 0; k < p->inner; k++) {
                num a = packed_load(p->a.data + i * p->a.stride, k);
                a = nscale(p->weights ? load(p->weights + k * LANES) : splat(1),
                           (num){a.re, conjugate * a.im});
                unrolled_for (int t = 0; t < TOGETHER; t++)
                    sum[t] = nmadd(a, packed_load(b[t] + k * down, 0), sum[t]);
            }
            unrolled_for (int t = 0; t < TOGETHER; t++)
                packed_store(p->c.data + i * p->c.stride, smaller(j + t, p->n - 1),
                             (num){sum[t].re, conjugate * sum[t].im});
        }
}

INLINE void multiply(const product *p, hsvd_context *context, bool batched) {
    if (batched)
        multiply_batched(p);
    else
        KERNEL(product)(p, context);
}

/* Of the components from `floor` on. */
INLINE vec terms_of(const equation *e, ptrdiff_t i, vec floor, bool batched) {
    const vec value = vabs(cell(e->own, i, batched));
    vec sum = splat(0);
    for (ptrdiff_t j = 0; j < e->x.span; j++) {
        const vec size = load(e->sizes + j * LANES),
                  component = largest_part(packed_load(block_row(e->x, i), j));
        sum = madd(only(at_most(floor, component), component), e->hermitian ? value + size : size, sum);
    }
    return total(sum, batched);
}

INLINE newton new_newton(const equation *e, hsvd_arena *scratch, bool batched) {
    const ptrdiff_t width = cell_width(batched), cells = whole_vectors(e->count * width);
    double *all = hsvd_take_zeros(scratch, 4 * cells);
    return (newton){.residual = new_block(scratch, e->count, e->width * width),
                    .terms = all,
                    .length = all + cells,
                    .brought = all + 2 * cells,
                    .reach = all + 3 * cells};
}

INLINE double departure_of(const equation *e) { return departure_at(larger(e->length, e->width)); }

/* Where a line of G is far below a value, the product X M gives that entry of y better than the iteration
 * has. That makes each line of G - U Σ Vinv small beside its own size. A change that orthogonality cannot
 * bear is no error of the iteration: the RRD has taken noise out of that line. */
INLINE void read_off(const equation *e, ptrdiff_t k, const double *product_row, bool batched) {
    const vec own = cell(e->own, k, batched), length = length_of(e->x, k, batched);
    const vec whole = vabs(own) * length_of(e->y, k, batched), limit = whole / (16 * length);
    const vec bearable = LEEWAY * departure_of(e) * whole;
    for (ptrdiff_t j = 0; j < e->y.span; j++) {
        const num image = packed_load(product_row, j), y = packed_load(block_row(e->y, k), j);
        const vec size = load(e->sizes_for_y + j * LANES), change = largest_part(nmadd_real(-own, y, image));
        const mask is_light = less(size, limit),
                   above_rounding = less(2 * DBL_EPSILON * length * size, change);
        const mask better = is_light & above_rounding & less(change, bearable);
        if (any(better))
            packed_store(block_row(e->y, k), j, nchoose(better, ndiv(image, own), y));
    }
}

/* What a pass can find in a row. The second and third tell where C has entries, beside its diagonal. Parts
 * that are not large may be rounding errors of the residual itself, which each step would find anew. */
enum { LARGE_RESIDUAL = 1, BELOW = 2, ABOVE = 4, TERMS_HAVE_SHRUNK = 8, LARGE_PART = 16 };

/* From the row of the product X M. */
INLINE unsigned finish_residual(const equation *e, const newton *s, ptrdiff_t i, bool batched) {
    double *row = block_row(s->residual, i);
    const ptrdiff_t last = s->residual.span - 1;
    if (!batched)
        packed_store(row, last,
                     nchoose(before_lane(e->width - last * LANES), packed_load(row, last), zero()));
    if (e->sizes_for_y && i < e->known)
        read_off(e, i, row, batched);
    const vec terms = terms_of(e, i, splat(0), batched);
    vec largest = splat(0);
    for (ptrdiff_t j = 0; j < s->residual.span; j++) {
        num r = packed_load(row, j);
        r = i < e->known ? nmadd_real(-cell(e->own, i, batched), packed_load(block_row(e->y, i), j), r) : r;
        packed_store(row, j, r);
        largest = vmax(largest_part(r), largest);
    }
    set_cell(s->terms, i, terms, batched);
    return LARGE_RESIDUAL * any(less(ROUNDINGS_OF_RESIDUAL * DBL_EPSILON * terms, largest));
}

INLINE unsigned measure_row(const equation *e, const newton *s, ptrdiff_t i, bool batched) {
    set_cell(s->length, i, length_of(e->x, i, batched), batched);
    if (i < e->known)
        set_cell(s->reach, i, 1 / length_of(e->z, i, batched), batched);
    return 0;
}

/* The parts become the coefficients of the step. One is dropped if it does not matter, or if it is more than
 * the rows' departure from orthogonality can be: that shows a gap too small. Where Y stays as it is, only the
 * rows of much larger values count, and a long one must not spoil the residual of G. */
INLINE unsigned choose_coefficients(const equation *e, const newton *s, ptrdiff_t i, bool batched) {
    const double most = departure_of(e);
    mask below = every_lane_if(false), above = below, large = below;
    const vec matters = ROUNDINGS_OF_PART * DBL_EPSILON * cell(s->terms, i, batched);
    const vec length = cell(s->length, i, batched), own = vabs(cell(e->own, i, batched));
    const vec shift = e->shifts ? cell(e->shifts, i, batched) : splat(0);
    vec brought = splat(0);
    for (ptrdiff_t k = 0; k < s->c.span; k++) {
        const num part = packed_load(block_row(s->c, i), k);
        const vec size = largest_part(part), gap = load(e->values + k * LANES) - shift;
        const vec index = batched ? splat((double)k) : lane_index() + (double)(k * LANES);
        const vec weight = size * load(s->reach + k * LANES), lengths = length * load(s->length + k * LANES);
        const mask plain = less(own, 2 * vabs(gap)) & less(LEEWAY * matters, weight);
        const vec bound = choose(plain, splat(LEEWAY * most), splat(most)) *
                          (e->hermitian ? lengths : vmin(vabs(gap) / own, lengths));
        const mask apart = e->hermitian ? ~equal(index, splat((double)i)) : less(2 * own, vabs(gap));
        const mask above_rounding = less(matters, weight), within_bound = at_most(size, bound * vabs(gap));
        const mask taken = above_rounding & within_bound & apart;
        const num c = any(taken) ? nchoose(taken, ndiv(part, gap), zero()) : zero();
        packed_store(block_row(s->c, i), k, c);
        brought = madd(largest_part(c), load(s->terms + k * LANES), brought);
        large |= taken & less(LEEWAY * matters, weight);
        below |= taken & less(index, splat((double)i));
        above |= taken & less(splat((double)i), index);
    }
    set_cell(s->brought, i, total(brought, batched), batched);
    return BELOW * any(below) | ABOVE * any(above) | LARGE_PART * any(large);
}

INLINE void clear_faint(const equation *e, ptrdiff_t i, mask wanted, bool batched) {
    double *row = block_row(e->x, i);
    const vec floor = only(wanted, FAINT * length_of(e->x, i, batched)), own = vabs(cell(e->own, i, batched));
    const vec cut =
        only(less(terms_of(e, i, floor, batched), SWAMPED * terms_of(e, i, splat(0), batched)), floor);
    for (ptrdiff_t j = 0; j < e->x.span && any(less(splat(0), cut)); j++) {
        const mask weighs = less(own, load(e->sizes + j * LANES));
        packed_store(
            row, j,
            nchoose(weighs & less(largest_part(packed_load(row, j)), cut), zero(), packed_load(row, j)));
    }
}

/* After a step. Terms that have shrunk by far were all error, and what is left of them may be so too. */
INLINE unsigned review_terms(const equation *e, const newton *s, ptrdiff_t i, bool batched) {
    const vec before = cell(s->terms, i, batched), now = terms_of(e, i, splat(0), batched);
    if (any(less(now, SWAMPED * before)))
        clear_faint(e, i, less(now, SWAMPED * before), batched);
    return TERMS_HAVE_SHRUNK * any(less(now, SHRUNK * vmax(before, cell(s->brought, i, batched))));
}

typedef enum { CLEAR_FAINT, FINISH_RESIDUAL, MEASURE, CHOOSE_COEFFICIENTS, REVIEW_TERMS } row_work;

typedef struct {
    const equation *e;
    const newton *s;
    row_work work;
    unsigned found;
} row_pass;

INLINE unsigned on_row(const row_pass *p, ptrdiff_t i, bool batched) {
    switch (p->work) {
    case FINISH_RESIDUAL:
        return finish_residual(p->e, p->s, i, batched);
    case MEASURE:
        return measure_row(p->e, p->s, i, batched);
    case CHOOSE_COEFFICIENTS:
        return choose_coefficients(p->e, p->s, i, batched);
    case REVIEW_TERMS:
        return review_terms(p->e, p->s, i, batched);
    default:
        clear_faint(p->e, i, every_lane_if(true), batched);
        return 0;
    }
}

static void on_band(void *job, ptrdiff_t first, ptrdiff_t last) {
    row_pass *p = job;
    const equation e = *p->e;
    const newton s = *p->s;
    row_pass own = {&e, &s, p->work, 0};
    for (ptrdiff_t i = first; i < last; i++)
        own.found |= on_row(&own, i, false);
    __atomic_fetch_or(&p->found, own.found, __ATOMIC_RELAXED);
}

/* Returns all that any row has found. */
INLINE unsigned on_rows(row_work work, const equation *e, const newton *s, hsvd_context *context,
                        bool batched) {
    row_pass p = {e, s, work, 0};
    for (ptrdiff_t i = 0; i < e->count && batched; i++)
        p.found |= on_row(&p, i, true);
    if (!batched)
        hsvd_in_bands(context, on_band, &p, e->count, work_of_entries(e->count, e->length + e->width));
    return p.found;
}

/* Returns whether any residual is above rounding. */
INLINE bool find_residual(const equation *e, const newton *s, hsvd_context *context, bool batched) {
    multiply(&(product){e->count, e->length, e->width, in_block(e->x), e->m, in_block(s->residual),
                        .weights = e->weights},
             context, batched);
    return on_rows(FINISH_RESIDUAL, e, s, context, batched);
}

/* Row i of C gets the parts of its residual along the rows of Y. */
INLINE void project(const equation *e, newton *s, hsvd_context *context, bool batched) {
    s->c = s->c.data ? s->c : zero_block(&context->scratch, e->count, e->known * cell_width(batched));
    multiply(&(product){e->count, e->width, e->known, in_block(s->residual), adjoint_of(in_block(e->z)),
                        in_block(s->c), .weights = e->signs},
             context, batched);
}

/* x_i -= Σ c_ik x_k, where each x_k is the corrected one as far as the order allows. */
INLINE void take_step(const equation *e, const newton *s, unsigned taken, hsvd_context *context,
                      bool batched) {
    for (ptrdiff_t i = 0; i < e->count && batched; i++)
        for (ptrdiff_t k = 0; k < ((taken & ABOVE) ? e->known : smaller(i, e->known)); k++) {
            const num c = packed_load(block_row(s->c, i), k);
            for (ptrdiff_t j = 0; j < e->length; j++)
                packed_store(
                    block_row(e->x, i), j,
                    nmsub(c, packed_load(block_row(e->x, k), j), packed_load(block_row(e->x, i), j)));
        }
    if (batched)
        return;
    for (ptrdiff_t i = 0; i < e->known; i++)
        set_element(block_row(s->c, i), i, one());
    const operand x = in_block(e->x);
    for (int lower = (taken & BELOW) != 0; lower >= !(taken & ABOVE); lower--)
        KERNEL(solve_triangular)(&(triangular_system){e->known, e->length, in_block(s->c), x, x, lower},
                                 context);
    const block spare = block_from(s->c, e->known, 0);
    for (ptrdiff_t i = 0; i < e->count - e->known; i++)
        scale_vectors(block_row(spare, i), spare.span, splat(-1));
    KERNEL(product)(&(product){e->count - e->known, e->known, e->length, in_block(spare), x,
                               in_block(block_from(e->x, e->known, 0)), .add = true},
                    context);
}

/* From a residual that is above rounding. Returns false if it is known to have stayed so. */
INLINE bool iterate(const equation *e, newton *s, hsvd_context *context, bool batched) {
    for (int step = 0; step < MOST_STEPS; step++) {
        on_rows(MEASURE, e, s, context, batched);
        project(e, s, context, batched);
        const unsigned taken = on_rows(CHOOSE_COEFFICIENTS, e, s, context, batched);
        if (!taken)
            return false;
        take_step(e, s, taken, context, batched);
        /* One triangular solve is exact. Two in turn leave terms of second order. */
        const bool was_inexact = (taken & LARGE_PART) && (taken & ABOVE);
        const bool terms_have_shrunk = on_rows(REVIEW_TERMS, e, s, context, batched);
        if (!(terms_have_shrunk || was_inexact) || !find_residual(e, s, context, batched))
            return true;
    }
    return false;
}
