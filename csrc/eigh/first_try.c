/* The first try for a Hermitian matrix.
 *
 * It gets a first guess, which levels.c refines: from the ordinary eigensolver, or if it is graded, from
 * windows.c. An a posteriori check says whether the entries could determine any value better than that. If
 * so, the caller factors the matrix, and its factor takes the route of the HSVD. Either way, eigenvectors.c
 * has the last stage. */
#include "dense/slices.h"
#include "dense/sort.h"
#include "eigh/guess.h"
#include "eigh/windows.h"
#include "precision/exact.h"

/* Beside the norm: the refinement leaves 14 digits in values above the first, and none in those below the
 * second. */
#define RESOLVED 0x1p-55
#define UNRESOLVED 0x1p-97

/* A value that is not resolved is accepted if its terms |x|ᵀ |H| |x| are this fraction of the norm. Its error
 * is then that of a change in the 27th digit of the entries at the worst, and as a rule in the 31st. */
#define LEAST_TERMS 0x1p-14

/* The errors of a pencil grow with the squared length of its vectors. Longer ones are left to the factor. */
#define LONGEST_VECTOR 0x1p8

/* A graded H is scaled to a largest entry of 2^GRADED_EXPONENT. Its scales may then be as low as the second
 * number, and the square of any value is in range. What the third drops is 2^-100 of such a row's diagonal.
 */
#define GRADED_EXPONENT 400
#define LEAST_SCALE 0x1p-200
#define NEGLIGIBLE_IF_GRADED 0x1p-500

/* Up to this order the lanes are the faster even for one matrix, since they need no shuffles. */
#define LONE_LANE_ORDER 6

static bool has_long_vector(const pencil *p, const level *v) {
    for (ptrdiff_t i = v->large; i < p->n && p->k; i++)
        if (length_of(v->x, i, false)[0] > LONGEST_VECTOR)
            return true;
    return false;
}

/* The zero rows of H come first, and are not refined. Nor are the rows whose values are below half of each
 * wanted one. Their values may be off by ε of the norm, so the wanted ones must stand clear of that. */
static bool solve_graded(const pencil *p, level *v, range wanted, int64_t *order) {
    ptrdiff_t zeros = 0;
    for (ptrdiff_t i = 0; i < p->n; i++) {
        zeros += v->scales[i] == 0;
        if (v->scales[i] > 0 && v->scales[i] < LEAST_SCALE)
            return false;
    }
    if (ldexp(p->least_used_row, 2 * GRADED_EXPONENT) < p->largest || !KERNEL(guess_graded)(p, v, wanted))
        return false;
    sort_indices(v->values, p->n, RISING, order);
    double least = INFINITY;
    for (ptrdiff_t place = wanted.first; place < wanted.last; place++)
        least = lesser(fabs(v->values[order[place]]), least);
    const double norm = greater(-v->values[order[0]], v->values[order[p->n - 1]]);
    for (ptrdiff_t i = 0; i < p->n; i++) {
        zeros -= v->values[i] == 0;
        if (fabs(v->values[i]) <= (least >= MILD_RANGE * norm ? least / 2 : 0))
            swap_pairs(v->values, v->x, i, v->large++);
    }
    if (zeros != 0)
        return false;
    if (v->large)
        sort_indices(v->values, p->n, RISING, order);
    v->graded = 1;
    v->vectors = p->s->x;
    return !has_long_vector(p, v) && KERNEL(refine)(v, p->context);
}

/* |x|ᵀ |H| |x| from below: by the diagonal if that is enough, and otherwise row by row until it is. */
static bool terms_reach(const level *v, const double *x, double least, hsvd_context *context) {
    double sum = 0;
    for (ptrdiff_t i = 0; i < v->n && sum < least; i++)
        sum += abs2(element(x, i))[0] * fabs(element(block_row(v->h, i), i).re[0]);
    for (ptrdiff_t i = 0; i < v->n && sum < least; i++) {
        vec terms = splat(0);
        for (ptrdiff_t k = 0; k < v->h.span; k++)
            terms = madd(largest_part(packed_load(block_row(v->h, i), k)), largest_part(packed_load(x, k)),
                         terms);
        sum += largest_part(element(x, i))[0] * sum_lanes(terms);
        hsvd_spend(context, 4.0 * (double)v->n);
    }
    return sum >= least;
}

/* Unless the diagonal vouches for all of them, the check needs the vectors of a deep level. */
static bool check_needs_vectors(const level *v) {
    bool small = false;
    for (ptrdiff_t i = 0; i < v->n; i++)
        small |= fabs(element(block_row(v->h, i), i).re[0]) < 2 * LEAST_TERMS * v->norm_of_all;
    return small && v->deep;
}

/* Values without a digit become zero, if the rank shows that they are. */
static bool passes_check(const pencil *p, const level *v) {
    ptrdiff_t zeros = 0;
    for (ptrdiff_t i = v->large; i < p->n; i++) {
        const double size = fabs(v->values[i]) / v->norm_of_all;
        zeros += size < UNRESOLVED;
        v->values[i] = size < UNRESOLVED ? 0 : v->values[i];
        if (size >= UNRESOLVED && size < RESOLVED &&
            !terms_reach(v, block_row(v->x, i), LEAST_TERMS * v->norm_of_all, p->context))
            return false;
    }
    return zeros == 0 ||
           KERNEL(exact_rank)(&(given_matrix){p->h, p->n, p->n, true}, p->context) == p->n - zeros;
}

static bool solve_mild(const pencil *p, level *v, bool all, int64_t *order) {
    const range known = KERNEL(guess_ordinary)(p, v, all, order);
    v->vectors = p->s->x || check_needs_vectors(v);
    return known.last <= v->large ||
           (!has_long_vector(p, v) && KERNEL(refine)(v, p->context) && passes_check(p, v));
}

/* The rows of the wanted values, ascending. `order` is that before the refinement. */
static const int64_t *wanted_rows(const pencil *p, const level *v, int64_t *order) {
    hsvd_arena *scratch = &p->context->scratch;
    const ptrdiff_t count = p->s->count, smalls = p->n - v->large;
    int64_t *rows = HSVD_TAKE(scratch, int64_t, p->n);
    double *values = hsvd_take(scratch, count);
    sort_indices(v->values + v->large, smalls, RISING, rows);
    for (ptrdiff_t place = 0, next = 0; place < p->n; place++)
        order[place] = order[place] < v->large ? order[place] : v->large + rows[next++];
    for (ptrdiff_t i = 0; i < count; i++)
        values[i] = v->values[order[p->s->first + i]];
    sort_indices(values, count, RISING, rows);
    for (ptrdiff_t i = 0; i < count; i++)
        rows[i] = order[p->s->first + rows[i]];
    return rows;
}

/* With `windows`, for those values of a graded matrix. */
static bool attempt(const pencil *p, const range *windows) {
    hsvd_arena *scratch = &p->context->scratch;
    HSVD_SCOPE(scratch);
    const hsvd_pencils *s = p->s;
    const ptrdiff_t n = p->n;
    const int shift = exponent_of(p) - (windows ? GRADED_EXPONENT : 0);
    const double negligible = windows ? NEGLIGIBLE_IF_GRADED : NEGLIGIBLE_ENTRY;
    const bool graded = is_graded(p), refines = s->x && (graded || (p->has_zero && !p->b && s->count == n));
    level v = {n, .x = new_block(scratch, n, n), hsvd_take(scratch, n)};
    int64_t *order = HSVD_TAKE(scratch, int64_t, n);
    {
        HSVD_SCOPE(scratch);
        v.h = new_block(scratch, n, n);
        if (KERNEL(load_hermitian)(p->h, n, -shift, negligible, v.h, v.low, p->context)) {
            v.low = new_block(scratch, n, n);
            KERNEL(load_hermitian)(p->h, n, -shift, negligible, v.h, v.low, p->context);
        }
        v.scales = graded || windows ? KERNEL(hermitian_scales)(v.h, n, p->context) : NULL;
        if (!(windows ? solve_graded(p, &v, *windows, order) : solve_mild(p, &v, refines, order)))
            return false;
    }
    const int64_t *rows = wanted_rows(p, &v, order);
    double *values = s->values + p->index * s->count;
    for (ptrdiff_t i = 0; i < n; i += LANES)
        store_some(v.values + i, n - i, scale_by(load_some(v.values + i, n - i), splat(shift)));
    for (ptrdiff_t i = 0; i < s->count; i++)
        values[i] = v.values[rows[i]];
    if (refines && windows && KERNEL(largest_double)(v.values, v.large) > 0) {
        const block x = new_block(scratch, s->count, n);
        KERNEL(copy)(with_rows(in_block(v.x), rows), s->count, n, 0, in_block(x), p->context);
        if (!KERNEL(refine_eigenvectors)(p, x, s->count, values))
            return false;
    } else if (refines)
        KERNEL(refine_eigenvectors)(p, v.x, n, v.values);
    if (s->x)
        KERNEL(deliver_eigenvectors)(p, v.x, rows);
    return true;
}

/* A subset of a graded matrix is first tried without the values below it. */
static bool is_solved(const hsvd_pencils *s, ptrdiff_t index, hsvd_context *context) {
    if (!s->b && s->n <= LONE_LANE_ORDER && KERNEL(refine_in_lanes)(s, index, 1, &context->scratch))
        return true;
    const pencil p = KERNEL(pencil_of)(s, index, context);
    if (p.largest == 0)
        return false;
    const bool is_mild = ldexp(p.least_used_row, (int)s->thresholds->level_bits) >= p.largest;
    if (s->batched && (is_mild || !p.has_zero))
        return false;
    if (s->count < s->n && is_graded(&p) && attempt(&p, &(range){s->first, s->first + s->count}))
        return true;
    return attempt(&p, is_mild ? NULL : &(range){0, s->n});
}

static void try_slice(void *job, ptrdiff_t index, hsvd_context *context) {
    ((hsvd_pencils *)job)->solved[index] = is_solved(job, index, context);
}

/* Once all lanes have failed, the rest of the chunk is likely to be of their kind, and is not tried. */
static void try_chunk(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_pencils *s = job;
    const ptrdiff_t last = smaller((index + 1) * HSVD_CHUNK, s->slices);
    unsigned solved = 1;
    for (ptrdiff_t first = index * HSVD_CHUNK; first < last; first += LANES) {
        const ptrdiff_t count = smaller(LANES, last - first);
        solved = solved ? KERNEL(refine_in_lanes)(s, first, count, &context->scratch) : 0;
        for (int lane = 0; lane < count; lane++)
            s->solved[first + lane] = solved >> lane & 1;
    }
}

/* Small pencils in a stack share the lanes only once they have been factored, which is the faster way. But
 * the factor of a sparse and graded H can lose the tiny components of its vectors. */
void KERNEL(first_try)(void *job, ptrdiff_t index, hsvd_context *context) {
    (void)index;
    hsvd_pencils *s = job;
    s->batched = s->slices >= s->thresholds->batch_count && 2 * s->n * s->n <= s->thresholds->batch_entries;
    const double order = (double)s->n + (s->batched ? 8 : 32),
                 work = 4.0 * (double)(s->slices * s->n) * order * order * PARTS * PARTS;
    memset(s->solved, 0, (size_t)s->slices);
    if (!s->batched || (s->b && s->x))
        hsvd_all(context, try_slice, s, s->slices, work);
    else if (!s->b)
        hsvd_all(context, try_chunk, s, (s->slices + HSVD_CHUNK - 1) / HSVD_CHUNK, work);
}
