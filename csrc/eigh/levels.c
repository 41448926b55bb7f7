/* The refinement of a first guess X at the eigenvectors of a Hermitian matrix.
 *
 * An ordinary eigensolver has the large values right. For the others, M = X H X* is formed, by a long product
 * where its terms cancel. It is nearly diagonal, and each entry is right beside its smaller value, as in
 * Ogita and Aishima's refinement. Weakly coupled values follow from that to second order. Each cluster of the
 * rest is the next level's matrix.
 *
 * If H is graded, an entry is right only beside the geometric mean of its two values. That is enough while
 * the diagonal dominates M in that measure (Barlow and Demmel, "Computing accurate eigensystems of scaled
 * diagonally dominant matrices"). An entry over that mean is called a scaled coupling here. */
#include "analysis/tolerances.h"
#include "dense/product.h"
#include "eigh/congruence.h"
#include "eigh/windows.h"

/* The error of a level's ordinary solution that no level below it could improve, beside the norm of H. */
#define RESOLUTION 0x1p-107

/* Of graded levels. Each squares the couplings, or resolves 8 decades of a cluster. */
#define MOST_STEPS 3
#define MOST_LEVELS 8

/* So that clusters are runs of rows. */
static void sort_by_value(const smalls *s) {
    for (ptrdiff_t i = 0; i < s->count; i++) {
        ptrdiff_t best = i;
        for (ptrdiff_t j = i + 1; j < s->count; j++)
            best = s->values[j] < s->values[best] ? j : best;
        swap_pairs(s->values, s->x, i, best);
    }
}

/* The angles of row i with some others, or zero. Returns the end of those that are strongly coupled to it. */
static ptrdiff_t find_angles(double value, const double *m, const double *others, ptrdiff_t count,
                             bool coupled, double *t) {
    ptrdiff_t end = 0;
    for (ptrdiff_t j = 0; j < count; j += LANES) {
        const num entry = packed_load(m, j / LANES);
        const vec other = load_some(others + j, count - j), gap = value - other, size = largest_part(entry);
        mask weak = less(size, HSVD_TINY_ANGLE * vabs(gap)) & before_lane(count - j);
        if (coupled)
            weak &= less(size * size, WEAK_COUPLING * WEAK_COUPLING * vabs(value * other));
        const unsigned strong = lane_bits(
            ~weak & less(DBL_EPSILON * vmin(vabs(other), splat(fabs(value))), size) & before_lane(count - j));
        end = strong ? j + 32 - __builtin_clz(strong) : end;
        packed_store(t, j / LANES, nchoose(weak, ndiv(entry, gap), zero()));
    }
    return end;
}

static void find_clusters(const smalls *s, bool coupled) {
    for (ptrdiff_t i = 0, start = 0, end = 0; i < s->count; i++) {
        start = i == end ? i : start;
        end = larger(larger(end, i + 1), find_angles(s->values[i], block_row(s->m, i), s->values, s->count,
                                                     coupled, block_row(s->t, i)));
        s->ends[start] = end;
        find_angles(s->values[i], block_row(s->far_m, i), s->of->values, s->far, false,
                    block_row(s->far_t, i));
    }
    for (ptrdiff_t start = 0; start < s->count; start = s->ends[start])
        for (ptrdiff_t i = start; i < s->ends[start]; i++)
            for (ptrdiff_t j = start; j < s->ends[start]; j += LANES - j % LANES) {
                const mask inside = from_lane(j % LANES) & before_lane(s->ends[start] - j + j % LANES);
                packed_store(block_row(s->t, i), j / LANES,
                             nchoose(inside, zero(), packed_load(block_row(s->t, i), j / LANES)));
            }
}

static double second_order(block t, block m, ptrdiff_t i, ptrdiff_t count) {
    vec sum = splat(0);
    for (ptrdiff_t j = 0; j < count; j += LANES)
        sum += only(before_lane(count - j), real_dot(packed_load(block_row(t, i), j / LANES),
                                                     packed_load(block_row(m, i), j / LANES)));
    return sum_lanes(sum);
}

/* A cluster's matrix, less its centre, with what the weak couplings add to it. */
typedef struct {
    ptrdiff_t first, count;
    double centre;
    block h;
} cluster;

/* Its centre is zero if it lies near zero. */
static cluster isolate(const smalls *s, ptrdiff_t first, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t count = s->ends[first] - first;
    const double low = s->values[first], high = s->values[first + count - 1];
    const bool apart = lesser(fabs(low), fabs(high)) > 2 * fabs(high - low);
    const cluster c = {first, count, apart ? (low + high) / 2 : 0, zero_block(&context->kept, count, count)};
    const block added = zero_block(&context->scratch, count, count);
    const operand t = in_block(block_from(s->t, first, 0)), m = in_block(block_from(s->m, first, 0));
    const ptrdiff_t resume = s->ends[first] / LANES; /* the cluster's own columns have no angles */
    const operand later_t = in_block(block_from(s->t, first, resume)),
                  later_m = in_block(block_from(s->m, first, resume));
    const operand far_t = in_block(block_from(s->far_t, first, 0)),
                  far_m = in_block(block_from(s->far_m, first, 0));
    const product parts[] = {
        {count, smaller(first, resume * LANES), count, t, adjoint_of(m), in_block(added), .add = true},
        {count, s->count - resume * LANES, count, later_t, adjoint_of(later_m), in_block(added), .add = true},
        {count, s->far, count, far_t, adjoint_of(far_m), in_block(added), .add = true}};
    for (int i = 0; i < 3; i++)
        KERNEL(product)(&parts[i], context);
    KERNEL(copy)(adjoint_of(in_block(added)), count, count, 0, in_block(c.h), context);
    for (ptrdiff_t i = 0; i < count; i++) {
        double *row = block_row(c.h, i);
        for (ptrdiff_t j = 0; j < count; j += LANES) {
            num own = real(only(at_lane(i - j), splat(s->values[first + i] - c.centre)));
            const num entries = elements_from(block_row(s->m, first + i), first + j, count - j);
            const num half = nscale(
                splat(0.5), nadd(packed_load(row, j / LANES), packed_load(block_row(added, i), j / LANES)));
            packed_store(row, j / LANES, nadd(nadd(own, entries), half));
        }
    }
    return c;
}

/* The vectors take their weak couplings out. The large ones turn too, or they would not stay orthogonal. */
static void turn_vectors(const smalls *s, hsvd_context *context) {
    const range *extents = KERNEL(find_extents)(s->t, s->count, NULL, 0, context);
    KERNEL(transform_rows)(with_extents(in_block(s->t), extents), s->count, s->x, NULL, true, context);
    KERNEL(product)(&(product){s->count, s->far, s->of->n, in_block(s->far_t), in_block(s->of->x),
                               in_block(s->x), .add = true},
                    context);
    for (ptrdiff_t i = 0; i < s->count; i++)
        scale_vectors(block_row(s->far_t, i), s->far_t.span, splat(-1));
    KERNEL(product)(&(product){s->far, s->count, s->of->n, adjoint_of(in_block(s->far_t)), in_block(s->x),
                               in_block(s->of->x), .add = true},
                    context);
}

/* Whether the ordinary eigensolver has all the values of a cluster that lies near zero. */
static bool is_even(const smalls *s, const cluster *c) {
    double least = INFINITY, greatest = 0;
    for (ptrdiff_t i = c->first; i < c->first + c->count; i++) {
        least = lesser(fabs(s->values[i]), least);
        greatest = greater(fabs(s->values[i]), greatest);
    }
    return least >= LARGE_SHARE * greatest;
}

/* Without grading, each level's norm is at most an eighth of the last, and in practice 1e-6 of it. So the
 * resolution ends them. */
static bool solve_cluster(const smalls *s, const cluster *c, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const level *v = s->of;
    const ptrdiff_t n = c->count;
    level next = {n,
                  c->h,
                  .x = new_block(&context->scratch, n, n),
                  s->values + c->first,
                  .norm_of_all = v->norm_of_all,
                  .vectors = v->vectors};
    if (v->graded && c->centre == 0 && !is_even(s, c)) {
        next.graded = v->graded + 1;
        next.scales = KERNEL(hermitian_scales)(c->h, n, context);
    }
    {
        HSVD_SCOPE(&context->scratch);
        const block a = new_block(&context->scratch, n, n);
        KERNEL(copy)(in_block(c->h), n, n, 0, in_block(a), context);
        if (!next.graded)
            KERNEL(eigh)(a, n, 0, next.values, next.x, context);
        else if (next.graded > MOST_LEVELS ||
                 !KERNEL(guess_in_windows)(a, n, (range){0, n}, next.values, next.x, context))
            return false;
    }
    const bool above_resolution = DBL_EPSILON * fabs(next.values[0]) > RESOLUTION * next.norm_of_all;
    const bool goes_on = next.graded || (!v->graded && c->centre == 0 && above_resolution);
    next.large = next.graded ? 0 : count_of_large(next.values, n);
    if (goes_on && next.large < n && !KERNEL(refine)(&next, context))
        return false;
    for (ptrdiff_t i = 0; i < n; i++)
        next.values[i] += c->centre;
    if (next.vectors)
        KERNEL(transform_rows)(in_block(next.x), n, block_from(s->x, c->first, 0), NULL, false, context);
    return true;
}

/* Returns what check_couplings has found in a graded level, and otherwise 0. */
static double take_step(const level *v, hsvd_context *context) {
    hsvd_arena *scratch = &context->scratch;
    HSVD_SCOPE(&context->kept);
    const ptrdiff_t k = v->n - v->large;
    smalls s = {v, k, v->deep || v->graded ? v->large : 0, v->values + v->large,
                .x = block_from(v->x, v->large, 0)};
    cluster *clusters = HSVD_TAKE(&context->kept, cluster, k / 2);
    ptrdiff_t count = 0;
    double coupling = 0;
    {
        HSVD_SCOPE(scratch);
        sort_by_value(&s);
        if (v->scales && !KERNEL(find_terms)(&s, scratch))
            return INFINITY;
        s.ends = HSVD_TAKE(scratch, int64_t, k);
        const block y = new_block(scratch, k, v->n);
        s.m = (block){y.data, y.stride, vectors_in(k)};
        s.t = new_block(scratch, k, k);
        s.far_m = zero_block(scratch, k, s.far);
        s.far_t = zero_block(scratch, k, s.far);
        KERNEL(form_congruence)(&s, y, context);
        if (v->graded && (coupling = KERNEL(check_couplings)(&s, scratch)) == INFINITY)
            return INFINITY;
        find_clusters(&s, coupling > LAST_COUPLING);
        hsvd_spend(context, 64.0 * (double)k * (double)k);
        for (ptrdiff_t i = 0; i < k; i = s.ends[i])
            if (s.ends[i] > i + 1)
                clusters[count++] = isolate(&s, i, context);
            else
                s.values[i] += second_order(s.t, s.m, i, k) + second_order(s.far_t, s.far_m, i, s.far);
        if (v->vectors)
            turn_vectors(&s, context);
    }
    for (ptrdiff_t i = 0; i < count; i++)
        if (!solve_cluster(&s, &clusters[i], context))
            return INFINITY;
    return coupling;
}

bool KERNEL(refine)(const level *v, hsvd_context *context) {
    for (int step = 0; step < MOST_STEPS; step++) {
        const double coupling = take_step(v, context);
        if (coupling == INFINITY || coupling <= LAST_COUPLING || !v->vectors)
            return coupling < INFINITY;
    }
    return false;
}
