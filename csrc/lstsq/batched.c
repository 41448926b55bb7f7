/* Small matrices, one in each lane. A lane finishes its slice only if the general way would find it plain:
 * without weights, clearly of full rank, and in no need of refinement. That way takes all the others. */
#include "dense/reflectors.h"
#include "lstsq/slice.h"
#include "analysis/tolerances.h"

/* One matrix a lane beats one at a time up to so many entries, in a stack of so many. */
#define MOST_ENTRIES 1024
#define LEAST_SLICES 4

/* Columns of A and b within this factor of 1 have all their products in range. */
#define RANGE 0x1p300

/* An inverse triangle up to this length is as accurate from either side. */
#define MOST_CONDITION_OF_INVERSE 0x1p12

bool KERNEL(suits_batches)(const hsvd_least_squares *s) {
    const bool has_aim =
        s->aim == HSVD_RANK || s->aim == HSVD_PSEUDOINVERSE || (s->aim == HSVD_SOLUTION && s->m >= s->n);
    return has_aim && !s->j && s->m * s->n <= MOST_ENTRIES && s->count >= LEAST_SLICES;
}

/* Lanes beyond the last slice repeat it. */
typedef struct {
    const hsvd_least_squares *s;
    ptrdiff_t m, n; /* of G */
    ptrdiff_t slices[LANES];
    block x, r, inverse; /* G* and then Q*; R, and the inverse of that with unit columns */
    double *lengths;     /* of G's columns */
} batch;

/* Of so many numbers for each slice. */
INLINE num gather(const batch *b, const void *stack, bool single, ptrdiff_t numbers, ptrdiff_t index) {
    num z = zero();
    unrolled_for (int lane = 0; lane < LANES; lane++) {
        const ptrdiff_t at = (b->slices[lane] * numbers + index) * PARTS;
        z.re[lane] = single ? ((const float *)stack)[at] : ((const double *)stack)[at];
        if (COMPLEX)
            z.im[lane] = single ? ((const float *)stack)[at + 1] : ((const double *)stack)[at + 1];
    }
    return z;
}

INLINE void scatter(const batch *b, mask wanted, double *stack, ptrdiff_t numbers, ptrdiff_t index, num z) {
    unrolled_for (int lane = 0; lane < LANES; lane++)
        if (in_lane(wanted, lane))
            nstore_lane(stack + (b->slices[lane] * numbers + index) * PARTS, 1, z, lane);
}

INLINE mask is_in_range(vec size) { return less(splat(1 / RANGE), size) & less(size, splat(RANGE)); }

/* The least and the greatest among some sizes. */
typedef struct {
    vec least, greatest;
} extent;

INLINE extent widened(extent e, vec size) { return (extent){vmin(size, e.least), vmax(size, e.greatest)}; }
INLINE mask are_alike(extent e) { return at_most(binade(e.greatest), (1 << ALIKE_BITS) * binade(e.least)); }

INLINE mask may_be_faint(extent e, double rounding) {
    return at_most(e.greatest, splat(HSVD_ORDINARY)) &
           at_most(e.least, HSVD_FAINT_LEVEL * rounding * e.greatest);
}

/* Returns the lanes in which the survey and the equilibration would find nothing. */
static mask load_plain(const batch *b, hsvd_arena *scratch) {
    const hsvd_least_squares *s = b->s;
    const bool wide = s->m < s->n;
    double *scales = hsvd_take(scratch, b->n * LANES);
    extent columns = {splat(INFINITY), splat(0)}, rows = columns;
    vec least_entry = splat(INFINITY), lightest = least_entry;
    for (ptrdiff_t j = 0; j < b->n; j++) {
        for (ptrdiff_t i = 0; i < b->m; i++) {
            const num z = gather(b, s->a, s->a_is_single, b->m * b->n, wide ? j * b->m + i : i * b->n + j);
            packed_store(block_row(b->x, j), i, wide ? z : nconj(z));
        }
        const vec size = largest_in(block_row(b->x, j), b->m, true);
        columns = widened(columns, size);
        store(scales + j * LANES, inverse_of_binade(binade(size)));
    }
    for (ptrdiff_t i = 0; i < b->m; i++) {
        vec size = splat(0), weight = splat(0);
        for (ptrdiff_t j = 0; j < b->n; j++) {
            const vec entry = largest_part(packed_load(block_row(b->x, j), i));
            size = vmax(entry, size);
            weight = vmax(entry * load(scales + j * LANES), weight);
            least_entry = vmin(entry, least_entry);
        }
        rows = widened(rows, choose(less(splat(0), size), size, columns.greatest));
        lightest = vmin(choose(less(splat(0), size), weight, lightest), lightest);
    }
    const mask hides_weights = equal(least_entry, splat(0)) & ~are_alike(rows) & ~are_alike(columns);
    const mask weighted = less(lightest, splat(1.0 / (1 << ALIKE_BITS))) | hides_weights;
    const mask faint = may_be_faint(rows, s->rounding) | may_be_faint(columns, s->rounding);
    const mask needs_check = every_lane_if(wide && s->aim != HSVD_RANK) & ~are_alike(columns);
    return is_in_range(columns.least) & is_in_range(columns.greatest) & ~(weighted | faint | needs_check);
}

/* Returns the Frobenius norm of the inverse, which bounds the condition. */
static vec invert(const batch *b) {
    vec squares = splat(0);
    for (ptrdiff_t j = 0; j < b->n; j++) {
        vec square = splat(0);
        for (ptrdiff_t i = 0; i <= j; i++)
            square = add_abs2(square, packed_load(block_row(b->r, i), j));
        store(b->lengths + j * LANES, vsqrt(square));
    }
    for (ptrdiff_t i = b->n - 1; i >= 0; i--) {
        const num pivot = packed_load(block_row(b->r, i), i), reciprocal = ndiv(nconj(pivot), abs2(pivot));
        vec of_row = splat(0);
        for (ptrdiff_t j = i; j < b->n; j++) {
            num sum = j == i ? one() : zero();
            for (ptrdiff_t k = i + 1; k <= j; k++)
                sum =
                    nmsub(packed_load(block_row(b->r, i), k), packed_load(block_row(b->inverse, k), j), sum);
            packed_store(block_row(b->inverse, i), j, sum = nmul(reciprocal, sum));
            of_row = add_abs2(of_row, sum);
        }
        squares = madd(of_row, load(b->lengths + i * LANES) * load(b->lengths + i * LANES), squares);
    }
    return vsqrt(squares);
}

/* Row i of R⁻¹, times a vector whose entries lie `step` doubles apart. */
INLINE num row_times(const batch *b, ptrdiff_t i, const double *y, ptrdiff_t step) {
    num sum = zero();
    for (ptrdiff_t j = i; j < b->n; j++)
        sum = nmadd(packed_load(block_row(b->inverse, i), j), nload(y + j * step, LANES), sum);
    return sum;
}

INLINE mask can_be_stored(const batch *b, num z) {
    return less(largest_part(z), splat(b->s->x_is_single ? FLT_MAX : INFINITY));
}

static mask store_inverses(const batch *b, mask plain) {
    const bool wide = b->s->m < b->s->n;
    mask stored = plain;
    for (ptrdiff_t i = 0; i < b->n; i++)
        for (ptrdiff_t k = 0; k < b->m; k++) {
            const num z = row_times(b, i, block_from(b->x, 0, k).data, b->x.stride);
            scatter(b, plain, b->s->x, b->m * b->n, wide ? k * b->n + i : i * b->m + k, wide ? nconj(z) : z);
            stored &= can_be_stored(b, z);
        }
    return stored;
}

/* Moves r's part in the span of Q to the coefficients d. */
static void project(const batch *b, double *r, double *d) {
    for (ptrdiff_t j = 0; j < b->n; j++) {
        const double *q = block_row(b->x, j);
        num sum = zero();
        for (ptrdiff_t i = 0; i < b->m; i++)
            sum = nmadd(packed_load(q, i), packed_load(r, i), sum);
        for (ptrdiff_t i = 0; i < b->m; i++)
            packed_store(r, i, nmsub(nconj(packed_load(q, i)), sum, packed_load(r, i)));
        packed_store(d, j, nadd(packed_load(d, j), sum));
    }
}

static mask store_solutions(const batch *b, mask plain, vec condition, hsvd_arena *scratch) {
    const hsvd_least_squares *s = b->s;
    const ptrdiff_t m = b->m, n = b->n;
    double *r = hsvd_take(scratch, (m + n) * LANES * PARTS), *d = r + m * LANES * PARTS;
    for (ptrdiff_t t = 0; t < s->k; t++) {
        for (ptrdiff_t i = 0; i < m; i++)
            packed_store(r, i, gather(b, s->b, false, m * s->k, i * s->k + t));
        plain &= is_in_range(largest_in(r, m, true));
        clear_vectors(d, 0, n);
        project(b, r, d);
        project(b, r, d); /* which takes out the rounding of b's large entries */
        extent terms = {splat(INFINITY), splat(0)};
        for (ptrdiff_t i = 0; i < n; i++) {
            const num z = row_times(b, i, d, LANES * PARTS);
            scatter(b, plain, s->x, n * s->k, i * s->k + t, z);
            terms = widened(terms, largest_part(z) * load(b->lengths + i * LANES));
            plain &= can_be_stored(b, z);
        }
        plain &= ~needs_refinement(condition, terms.greatest, terms.least, largest_in(r, m, true), n);
        vec sum = splat(0);
        for (ptrdiff_t i = 0; i < m; i++)
            sum = add_abs2(sum, packed_load(r, i));
        for (int lane = 0; lane < LANES; lane++)
            if (in_lane(plain, lane))
                s->residuals[b->slices[lane] * s->k + t] = sum[lane];
    }
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = i; j < n; j++)
            scatter(b, plain, s->factor, n * n, i * n + j, packed_load(block_row(b->r, i), j));
    return plain;
}

unsigned KERNEL(solve_batch)(const hsvd_least_squares *s, ptrdiff_t first, hsvd_context *context) {
    hsvd_arena *scratch = &context->scratch;
    HSVD_SCOPE(scratch);
    const ptrdiff_t m = larger(s->m, s->n), n = smaller(s->m, s->n);
    batch b = {s, m, n, .lengths = hsvd_take(scratch, n * LANES)};
    b.x = (block){hsvd_take(scratch, n * m * LANES * PARTS), m * LANES * PARTS, m};
    b.r = new_block(scratch, n, n * LANES);
    b.inverse = new_block(scratch, n, n * LANES);
    for (int lane = 0; lane < LANES; lane++)
        b.slices[lane] = smaller(first + lane, s->count - 1);
    mask plain = load_plain(&b, scratch);
    if (!any(plain))
        return 0;
    triangularise(b.x, b.r, n, s->aim == HSVD_RANK ? 0 : n, true);
    const vec condition = invert(&b);
    plain &= less(condition, splat(1 / KERNEL(clear_of_noise)(m, n, s->rounding)));
    if (s->aim == HSVD_PSEUDOINVERSE)
        plain = store_inverses(&b, plain & at_most(condition, splat(MOST_CONDITION_OF_INVERSE)));
    if (s->aim == HSVD_SOLUTION)
        plain = store_solutions(&b, plain, condition, scratch);
    for (int lane = 0; lane < LANES; lane++)
        if (in_lane(plain, lane))
            s->ranks[b.slices[lane]] = (int32_t)n;
    return lane_bits(plain);
}
