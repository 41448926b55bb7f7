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
#include "eigh/levels.h"

#include "dense/eigh.h"
#include "precision/long_product.h"
#include "dense/product.h"
#include "eigh/windows.h"

/* The error of a level's ordinary solution that no level below it could improve, beside the norm of H. */
#define RESOLUTION 0x1p-107

/* A value whose terms are within 1 / LARGE_SHARE of it needs no long product. In a graded level, one whose
 * terms are beyond this factor is given up: the guess has scaled couplings of ε times that factor. */
#define MOST_CANCELLATION 0x1p30

/* Perturbation theory leaves the values an error of the cube of the scaled couplings. If none is above the
 * first bound, that is far below ε, and the error of the vectors is within what refine/newton.h takes out.
 * Beside larger ones, a coupling is weak only below the second, where its square is 4 ε. */
#define LAST_COUPLING 0x1p-20
#define WEAK_COUPLING 0x1p-25

/* Of graded levels. Each squares the couplings, or resolves 8 decades of a cluster. */
#define MOST_STEPS 3
#define MOST_LEVELS 8

/* The rows of one long product, which bound its copies. */
#define LONG_ROWS 256

/* The small rows of one level. Those in `far` stand for the large rows, if they count. */
typedef struct {
    const level *of;
    ptrdiff_t count, far;
    double *values;
    double *terms;               /* or NULL: see find_terms */
    block x, m, t, far_m, far_t; /* t has the angles of the weak pairs */
    int64_t *ends;               /* of the cluster that starts with a row */
} smalls;

/* So that clusters are runs of rows. */
static void sort_by_value(const smalls *s) {
    for (ptrdiff_t i = 0; i < s->count; i++) {
        ptrdiff_t best = i;
        for (ptrdiff_t j = i + 1; j < s->count; j++)
            best = s->values[j] < s->values[best] ? j : best;
        swap_pairs(s->values, s->x, i, best);
    }
}

/* For each row x, a bound on the partial sums in x H x*. With H = D A D it is Σ |x_j d_j|² ‖a_j‖, from the
 * inequality of Cauchy and Schwarz. Returns false if a graded level is to be given up. */
static bool find_terms(smalls *s, hsvd_arena *scratch) {
    const level *v = s->of;
    double *inverses = hsvd_take(scratch, 2 * whole_vectors(v->n)), *weights = inverses + whole_vectors(v->n);
    for (ptrdiff_t j = 0; j < v->n; j += LANES) {
        store(inverses + j, only(less(splat(0), load(v->scales + j)), 1 / load(v->scales + j)));
        store(weights + j, splat(0));
    }
    for (ptrdiff_t i = 0; i < v->n; i++) {
        vec sum = splat(0);
        for (ptrdiff_t j = 0; j < v->n; j += LANES)
            sum = add_abs2(sum, nscale(load(inverses + j), packed_load(block_row(v->h, i), j / LANES)));
        weights[i] = v->scales[i] * sqrt(sum_lanes(sum));
    }
    s->terms = hsvd_take(scratch, s->count);
    for (ptrdiff_t i = 0; i < s->count; i++) {
        vec sum = splat(0);
        for (ptrdiff_t j = 0; j < v->n; j += LANES)
            sum = madd(abs2(packed_load(block_row(s->x, i), j / LANES)), load(weights + j), sum);
        s->terms[i] = sum_lanes(sum);
        if (v->graded && !(s->terms[i] < MOST_CANCELLATION * fabs(s->values[i])))
            return false;
    }
    return true;
}

/* Those rows of Y = X H by the long product. For a graded H it is (X D) (D⁻¹ H), in powers of two. */
static void multiply_long(const smalls *s, const int64_t *rows, ptrdiff_t count, block y,
                          hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const level *v = s->of;
    const ptrdiff_t n = v->n, most = smaller(count, LONG_ROWS);
    const block x = new_block(&context->scratch, most, n), part = new_block(&context->scratch, most, n);
    const block h = v->graded ? new_block(&context->scratch, n, n) : v->h;
    for (ptrdiff_t i = 0; i < n && v->graded; i++) {
        const vec inverse = inverse_of_binade(binade(splat(v->scales[i])));
        for (ptrdiff_t j = 0; j < h.span; j++)
            packed_store(block_row(h, i), j, nscale(inverse, packed_load(block_row(v->h, i), j)));
    }
    for (; count > 0; rows += most, count -= most) {
        const ptrdiff_t some = smaller(count, most);
        for (ptrdiff_t i = 0; i < some; i++)
            for (ptrdiff_t j = 0; j < x.span; j++)
                packed_store(block_row(x, i), j,
                             nscale(v->graded ? binade(load(v->scales + j * LANES)) : splat(1),
                                    packed_load(block_row(s->x, rows[i]), j)));
        KERNEL(long_product)(&(long_product){some, n, x, h, part, 0, v->deep}, context);
        if (v->low.data)
            KERNEL(product)(&(product){some, n, n, with_rows(in_block(s->x), rows), in_block(v->low),
                                       in_block(part), .add = true},
                            context);
        KERNEL(copy)(in_block(part), some, n, 0, with_rows(in_block(y), rows), context);
    }
}

/* Y := X H. */
static void multiply(const smalls *s, block y, hsvd_context *context) {
    int64_t *rows = HSVD_TAKE(&context->scratch, int64_t, s->count);
    ptrdiff_t plain = 0, first_long = s->count;
    for (ptrdiff_t i = 0; i < s->count; i++)
        rows[s->terms && LARGE_SHARE * s->terms[i] <= fabs(s->values[i]) ? plain++ : --first_long] = i;
    KERNEL(product)(&(product){plain, s->of->n, s->of->n, with_rows(in_block(s->x), rows), in_block(s->of->h),
                               .c = with_rows(in_block(y), rows)},
                    context);
    if (plain < s->count)
        multiply_long(s, rows + plain, s->count - plain, y, context);
}

/* Each entry comes from the row of the smaller value. If all are positive, those make a triangle. Leaves the
 * diagonal in `values`. M takes the place of Y. */
static void form(const smalls *s, block y, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const level *v = s->of;
    const ptrdiff_t k = s->count, n = v->n;
    multiply(s, y, context);
    KERNEL(product)(&(product){k, n, k, in_block(s->x), adjoint_of(in_block(y)), in_block(s->t),
                               .lower = s->values[0] >= 0},
                    context);
    KERNEL(product)(
        &(product){k, n, s->far, in_block(y), adjoint_of(in_block(v->x)), .c = in_block(s->far_m)}, context);
    KERNEL(copy)(adjoint_of(in_block(s->t)), k, k, 0, in_block(s->m), context);
    for (ptrdiff_t i = 0; i < k; i++)
        for (ptrdiff_t j = 0; j < k; j += LANES) {
            const vec own = splat(fabs(s->values[i])), other = vabs(load_some(s->values + j, k - j));
            const mask mirrored = less(other, own) | (equal(other, own) & before_lane(i - j));
            const num entry = nchoose(mirrored, packed_load(block_row(s->t, i), j / LANES),
                                      packed_load(block_row(s->m, i), j / LANES));
            packed_store(block_row(s->m, i), j / LANES, nchoose(before_lane(k - j), entry, zero()));
        }
    for (ptrdiff_t i = 0; i < k; i++) {
        s->values[i] = element(block_row(s->m, i), i).re[0];
        set_element(block_row(s->m, i), i, zero());
    }
}

/* The greatest scaled coupling, or infinity if M is of no use. Rounding Y costs a value ε times the sum of
 * its couplings times the root of its cancellation. The rows that nobody wants must be weak beside any other.
 */
static double check_couplings(const smalls *s, hsvd_arena *scratch) {
    double *inverses = hsvd_take_zeros(scratch, whole_vectors(s->count));
    for (ptrdiff_t i = 0; i < s->count; i++)
        inverses[i] = 1 / sqrt(fabs(s->values[i]));
    vec greatest = splat(0);
    for (ptrdiff_t i = 0; i < s->count; i++) {
        vec sum = splat(0);
        for (ptrdiff_t j = 0; j < s->m.span; j++) {
            const vec scaled =
                sum_of_parts(packed_load(block_row(s->m, i), j)) * load(inverses + j * LANES) * inverses[i];
            sum += scaled;
            greatest = vmax(scaled, greatest);
        }
        const bool dominates = sum_lanes(sum) * greater(sqrt(s->terms[i]) * inverses[i], 1) <= 0.5;
        if (!dominates || !(length_of(s->far_m, i, false)[0] <= WEAK_COUPLING * fabs(s->values[i])))
            return INFINITY;
    }
    return max_lanes(greatest);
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
    next.large = next.graded                                        ? 0
                 : !v->graded && c->centre == 0 && above_resolution ? count_of_large(next.values, n)
                                                                    : n;
    if (next.large < n && !KERNEL(refine)(&next, context))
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
        if (v->scales && !find_terms(&s, scratch))
            return INFINITY;
        s.ends = HSVD_TAKE(scratch, int64_t, k);
        const block y = new_block(scratch, k, v->n);
        s.m = (block){y.data, y.stride, vectors_in(k)};
        s.t = new_block(scratch, k, k);
        s.far_m = zero_block(scratch, k, s.far);
        s.far_t = zero_block(scratch, k, s.far);
        form(&s, y, context);
        if (v->graded && (coupling = check_couplings(&s, scratch)) == INFINITY)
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
