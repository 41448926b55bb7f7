/* Eigenvectors whose equation H x = λ B x holds in the caller's units, however those weigh its rows.
 *
 * Newton's step is that of newton.h: the residual r of x, times another vector y* and over their gap, is the
 * part of y that x holds. But a row with large terms has large rounding errors, and that product would spread
 * them into rows whose terms are tiny. So each row of r that is down to the rounding of its own terms,
 * |H| |x| + |λ| |B| |x|, counts as zero. What is left then shrinks with each step, and so do the errors of
 * the step. The limit has a small componentwise backward error, and that is the same in all units. */
#include "dense/product.h"
#include "dense/scan.h"
#include "refine/vectors.h"

/* A row of the residual counts as zero up to so many ε of its terms: one from storing x and λ, and the rest
 * from the sums. */
#define ROUNDINGS_OF_ROW 4

/* A step can leave one vector no better, while it mends the others from which that one's next step is made.
 * So the iteration ends only after so many steps in a row that halve no residual. */
#define MOST_IDLE_STEPS 2

/* Such a step can also raise a residual by far more than this. Its progress then counts from there. */
#define SETBACK 0x1p20

/* An ill-conditioned factor can leave so many times the usual error of one vector along another. */
#define MOST_MAGNIFICATION 64

/* What a check can find. */
enum { UNSETTLED = 1, PROGRESS = 2 };

typedef struct {
    const eigenpairs *p;
    block residual, image; /* the second is X B, or any other product on its way */
    block departure;       /* what the steps have added to X B X* */
    const double *sizes, *sizes_in_b;
    double *least;     /* of each vector's residual so far */
    double *unsettled; /* 1 for a residual above rounding, and otherwise 0 */
    double *lengths;
    unsigned found;
} iteration;

/* Finishes the residuals. The terms are bounded by the sizes, which needs no further product. */
static void check_rows(void *job, ptrdiff_t first, ptrdiff_t last) {
    iteration *s = job;
    const eigenpairs p = *s->p;
    const block residual = s->residual, image = p.b.data ? s->image : p.x;
    unsigned found = 0;
    for (ptrdiff_t i = first; i < last; i++) {
        const vec value = splat(p.values[i]);
        vec largest = splat(0), terms = splat(0);
        for (ptrdiff_t j = 0; j < p.x.span; j++) {
            num r = nmadd_real(-value, packed_load(block_row(image, i), j),
                               packed_load(block_row(residual, i), j));
            r = nchoose(before_lane(p.n - j * LANES), r, zero());
            packed_store(block_row(residual, i), j, r);
            largest = vmax(largest_part(r) * (p.units ? load(p.units + j * LANES) : splat(1)), largest);
            terms =
                madd(largest_part(packed_load(block_row(p.x, i), j)),
                     madd(vabs(value), load(s->sizes_in_b + j * LANES), load(s->sizes + j * LANES)), terms);
        }
        const double size = max_lanes(largest);
        s->unsettled[i] = size > ROUNDINGS_OF_RESIDUAL * DBL_EPSILON * sum_lanes(terms);
        if (s->unsettled[i]) {
            found |= UNSETTLED | PROGRESS * (size < s->least[i] / 2);
            s->least[i] = size > SETBACK * s->least[i] ? size : lesser(size, s->least[i]);
        }
    }
    __atomic_fetch_or(&s->found, found, __ATOMIC_RELAXED);
}

static void times(const eigenpairs *p, block x, block a, block to, hsvd_context *context) {
    KERNEL(product)(&(product){p->count, p->n, p->n, in_block(x), in_block(a), .c = in_block(to)}, context);
}

static unsigned check(iteration *s, hsvd_context *context) {
    const eigenpairs *p = s->p;
    times(p, p->x, p->h, s->residual, context);
    if (p->b.data)
        times(p, p->x, p->b, s->image, context);
    s->found = 0;
    hsvd_in_bands(context, check_rows, s, p->count, work_of_entries(p->count, 2 * p->n));
    return s->found;
}

static void take_moduli(block from, block to, ptrdiff_t n, hsvd_context *context) {
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = 0; j < to.span; j++)
            packed_store(block_row(to, i), j, real(sum_of_parts(packed_load(block_row(from, i), j))));
    hsvd_spend(context, work_of_entries(n, n));
}

/* What is small beside the terms of H or beside those of B is small beside their sum, so they take turns. */
static void clear_rounding(const iteration *s, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const eigenpairs *p = s->p;
    const block x = new_block(&context->scratch, p->n, p->n), a = new_block(&context->scratch, p->n, p->n);
    take_moduli(p->x, x, p->n, context);
    for (int of_b = 0; of_b < 2; of_b++) {
        const block matrix = of_b ? p->b : p->h, terms = matrix.data ? s->image : x;
        if (matrix.data) {
            take_moduli(matrix, a, p->n, context);
            times(p, x, a, terms, context);
        }
        for (ptrdiff_t i = 0; i < p->n; i++) {
            const double share = ROUNDINGS_OF_ROW * DBL_EPSILON * (of_b ? fabs(p->values[i]) : 1);
            for (ptrdiff_t j = 0; j < x.span; j++) {
                const num r = packed_load(block_row(s->residual, i), j);
                const mask is_rounding =
                    at_most(largest_part(r), share * packed_load(block_row(terms, i), j).re);
                packed_store(block_row(s->residual, i), j, nchoose(is_rounding, zero(), r));
            }
        }
    }
}

/* The parts become minus the coefficients. Those within the departure from orthogonality are harmless, as
 * long as all steps together add only a quarter to it.
 *
 * A larger one is as a rule false: the residuals of two rows that a stiff spring joins cancel in the product,
 * unless only one of them has been cleared. So it is taken only once the iteration has stalled, and for an
 * unsettled vector. It is made a rotation of the two, whose angle must be tiny, and within what the solver
 * can have left at their relative gap. */
static void choose_coefficients(const iteration *s, block c, block mirror, bool has_stalled) {
    const eigenpairs *p = s->p;
    for (ptrdiff_t i = 0; i < p->n; i++)
        for (ptrdiff_t k = 0; k < c.span; k++) {
            const vec values = load(p->values + k * LANES), gap = p->values[i] - values;
            const num own = ndiv(packed_load(block_row(c, i), k), gap),
                      other = ndiv(packed_load(block_row(mirror, i), k), gap);
            const vec bound = departure_at(p->n) * s->lengths[i] * load(s->lengths + k * LANES);
            const num before = packed_load(block_row(s->departure, i), k),
                      after = nadd(before, nsub(own, other));
            const mask is_harmless = at_most(largest_part(own), bound) & at_most(largest_part(other), bound) &
                                     at_most(largest_part(after), bound / 4);
            packed_store(block_row(s->departure, i), k, nchoose(is_harmless, after, before));
            const num chosen = nchoose(is_harmless, own, nscale(splat(0.5), nadd(own, other)));
            const vec angle = largest_part(chosen),
                      relative_gap = vabs(gap) / vmax(splat(fabs(p->values[i])), vabs(values));
            const mask is_needed =
                every_lane_if(has_stalled) & less(splat(0), s->unsettled[i] + load(s->unsettled + k * LANES));
            const mask is_plausible = less(angle * relative_gap, MOST_MAGNIFICATION * bound);
            const mask taken = (is_harmless | (is_needed & is_plausible)) &
                               less(angle, splat(HSVD_TINY_ANGLE)) & before_lane(p->n - k * LANES);
            packed_store(block_row(c, i), k, nchoose(taken, chosen, zero()));
        }
}

static void take_step(const iteration *s, bool has_stalled, hsvd_context *context) {
    const eigenpairs *p = s->p;
    const operand x = in_block(p->x), c = in_block(s->image);
    clear_rounding(s, context);
    KERNEL(product)(&(product){p->n, p->n, p->n, in_block(s->residual), adjoint_of(x), .c = c}, context);
    KERNEL(copy)(adjoint_of(c), p->n, p->n, 0, in_block(s->residual), context);
    for (ptrdiff_t i = 0; i < p->n; i++)
        s->lengths[i] = length_of(p->x, i, false)[0];
    choose_coefficients(s, s->image, s->residual, has_stalled);
    KERNEL(product)(&(product){p->n, p->n, p->n, c, x, x, .weights = p->signs, .add = true}, context);
}

/* Where a null vector should be zero, its errors are all the terms that it has, and they would shrink in each
 * step until they underflow. So its faint components start again from zero. */
static void clear_null_vectors(const iteration *s) {
    const eigenpairs *p = s->p;
    for (ptrdiff_t i = 0; i < p->n; i++)
        for (ptrdiff_t j = 0; j < p->x.span && p->values[i] == 0 && s->unsettled[i]; j++) {
            const num x = packed_load(block_row(p->x, i), j);
            const mask is_faint = less(largest_part(x), splat(FAINT * s->lengths[i]));
            packed_store(block_row(p->x, i), j, nchoose(is_faint, zero(), x));
        }
}

/* Returns whether all residuals are down to rounding. Fewer than n vectors are only checked. */
bool KERNEL(refine_rowwise)(const eigenpairs *p, hsvd_context *context) {
    hsvd_arena *scratch = &context->scratch;
    HSVD_SCOPE(scratch);
    iteration s = {p,
                   .residual = new_block(scratch, p->count, p->n),
                   .image = new_block(scratch, p->count, p->n),
                   .departure = zero_block(scratch, p->count, p->n),
                   .sizes = sizes_of_rows(p->h, p->n, p->units, scratch),
                   .sizes_in_b = sizes_of_rows(p->b, p->n, p->units, scratch),
                   .least = hsvd_take(scratch, p->count),
                   .unsettled = hsvd_take_zeros(scratch, whole_vectors(p->count)),
                   .lengths = hsvd_take_zeros(scratch, whole_vectors(p->count))};
    for (ptrdiff_t i = 0; i < p->count; i++)
        s.least[i] = INFINITY;
    for (int step = 0, idle = 0;; step++) {
        const unsigned found = check(&s, context);
        idle = found & PROGRESS ? 0 : idle + 1;
        if (!found || p->count < p->n || idle == MOST_IDLE_STEPS || step == MOST_STEPS)
            return !found;
        take_step(&s, idle > 0, context);
        if (step == 0)
            clear_null_vectors(&s);
    }
}
