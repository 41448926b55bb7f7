/* The search for small values, level by level, with the entries taken as exact.
 *
 * An ordinary eigensolver finds the leading rows of Y = C G, and the combinations of rows that nearly vanish.
 * Those are formed in exact arithmetic, and lose what they share with the leading rows. What remains of them
 * is treated in the same way. So only the directions that need more digits get them. */
#include "rrd/deflation.h"
#include "dense/eigh.h"
#include "precision/long_product.h"
#include "dense/product.h"
#include "dense/qr.h"
#include "dense/solve.h"

/* An ordinary eigensolver finds the rows whose eigenvalues are within this factor of the largest. For G G*
 * those are squares, so it takes two turns to make a level of as many bits. */
#define LEVEL 0x1p-28
#define HERMITIAN_LEVEL 0x1p-26

/* The part of the rest that may lie along the known rows is 2^-OVERLAP, which is 2^-12 of a level's last row.
 * A rotation has so many bits, or a few less. That is two digits up to order 2700. */
#define OVERLAP 40
#define ROTATION_BITS 40

/* Each takes a level, or gains 30 bits or more. */
#define MOST_ROUNDS (4 * SPAN / 18)

/* Each projection on the known rows leaves 2^-10 of the last, or less. */
#define MOST_PROJECTIONS 6

/* The first `rank` rows of `c` and `units` are known, and the others belong to the rest. */
typedef struct {
    const given_matrix *a;
    hsvd_context *context;
    revelation r;
    exact rest, *levels; /* each level holds its units times 2^shift */
    int *shifts;
    ptrdiff_t count; /* of the levels */
    int exponent;    /* the rest is its rows of `units` times 2 to this power */
    int lowest;
} search;

INLINE ptrdiff_t rows_left(const search *s) { return s->a->m - s->r.rank; }

static double largest_of(block x, ptrdiff_t rows) {
    vec largest = splat(0);
    for (ptrdiff_t i = 0; i < rows; i++)
        largest = vmax(largest_in(block_row(x, i), x.span, true), largest);
    return max_lanes(largest);
}

static void replace_rest(search *s, exact rest) {
    hsvd_give_back(&s->context->scratch, s->rest.memory);
    s->rest = rest;
}

/* K gets the multiples of the known units that take the rest nearest to zero. Returns the largest entry that
 * they would leave. */
static double project(const search *s, block k) {
    hsvd_context *context = s->context;
    HSVD_SCOPE(&context->kept);
    const ptrdiff_t rows = rows_left(s), rank = s->r.rank, n = s->a->n;
    const block left = new_block(&context->kept, rows, n), step = new_block(&context->kept, rows, rank);
    double *weights = hsvd_take_zeros(&context->kept, whole_vectors(rank));
    for (ptrdiff_t j = 0; j < rank; j++)
        weights[j] = -pow(length_of(s->r.units, j, false)[0], -2);
    KERNEL(copy)(in_block(block_from(s->r.units, rank, 0)), rows, n, 0, in_block(left), context);
    for (int turn = 0; turn < MOST_PROJECTIONS; turn++) {
        KERNEL(product)(
            &(product){rows, n, rank, in_block(left), adjoint_of(in_block(s->r.units)), .c = in_block(step)},
            context);
        for (ptrdiff_t i = 0; i < rows; i++)
            for (ptrdiff_t j = 0; j < k.span; j++) {
                const num part = nscale(load(weights + j * LANES), packed_load(block_row(step, i), j));
                packed_store(block_row(step, i), j, part);
                packed_store(block_row(k, i), j, nadd(packed_load(block_row(k, i), j), part));
            }
        if (largest_of(step, rows) < ldexp(1, -OVERLAP))
            break;
        KERNEL(product)(
            &(product){rows, rank, n, in_block(step), in_block(s->r.units), in_block(left), .add = true},
            context);
    }
    return largest_of(left, rows);
}

/* The rest gains K times the known units. K is rounded, level by level. */
static void add_to_rest(search *s, block k) {
    hsvd_context *context = s->context;
    HSVD_SCOPE(&context->kept);
    const ptrdiff_t rows = rows_left(s);
    exact_term *terms = HSVD_TAKE(&context->kept, exact_term, s->count);
    for (ptrdiff_t level = 0, first = 0; level < s->count; first += s->levels[level++].rows) {
        const block f = zero_block(&context->kept, rows, s->levels[level].rows);
        for (ptrdiff_t i = 0; i < rows; i++)
            for (ptrdiff_t j = 0; j < s->levels[level].rows; j++)
                set_element(block_row(f, i), j, element(block_row(k, i), first + j));
        terms[level] = (exact_term){f, s->exponent - s->shifts[level], -OVERLAP - 4, &s->levels[level]};
    }
    replace_rest(s, KERNEL(exact_sum)(&s->rest, terms, s->count, rows, s->lowest, context));
    for (ptrdiff_t level = 0, first = 0; level < s->count; first += s->levels[level++].rows)
        for (ptrdiff_t i = 0; i < rows; i++)
            for (ptrdiff_t j = 0; j < s->levels[level].rows; j++)
                set_element(block_row(k, i), first + j, element(block_row(terms[level].f, i), j));
}

static void add_to_c(const search *s, block k) {
    HSVD_SCOPE(&s->context->kept);
    double *weights = hsvd_take(&s->context->kept, s->r.rank);
    for (ptrdiff_t j = 0; j < s->r.rank; j++)
        weights[j] = s->exponent - s->r.exponents[j] < -200 ? 0 : ldexp(1, s->exponent - s->r.exponents[j]);
    KERNEL(product)(&(product){rows_left(s), s->r.rank, s->a->m, in_block(k), in_block(s->r.c),
                               in_block(block_from(s->r.c, s->r.rank, 0)), weights, .add = true},
                    s->context);
}

/* The eigenpairs of A B*, which is Hermitian. Returns how many are within `share` of the largest. */
static ptrdiff_t eigenpairs_of(const search *s, block a, block b, ptrdiff_t rows, double share,
                               double *values, block q) {
    HSVD_SCOPE(&s->context->kept);
    const block formed = new_block(&s->context->kept, rows, rows);
    KERNEL(product)(&(product){rows, s->a->n, rows, in_block(a), adjoint_of(in_block(b)), in_block(formed),
                               .lower = true},
                    s->context);
    for (ptrdiff_t i = 0; i < rows; i++)
        set_element(block_row(formed, i), i, real(element(block_row(formed, i), i).re));
    KERNEL(eigh)(formed, rows, 0, values, q, s->context);
    ptrdiff_t count = 0;
    while (count < rows && fabs(values[count]) >= share * fabs(values[0]))
        count++;
    return count;
}

/* The rotation that makes the rows of the rest orthogonal, with their falling lengths or the squares of
 * those. Returns the rows of the level. In the second turn, the short rows first lose their parts along the
 * long. */
static ptrdiff_t find_rotation(const search *s, block rest, block c, double *values, block q) {
    hsvd_context *context = s->context;
    HSVD_SCOPE(&context->kept);
    const ptrdiff_t rows = rows_left(s), n = s->a->n;
    if (s->a->hermitian)
        return eigenpairs_of(s, rest, c, rows, HERMITIAN_LEVEL, values, q);
    ptrdiff_t count = eigenpairs_of(s, rest, rest, rows, LEVEL, values, q);
    const ptrdiff_t shorts = rows - count;
    if (shorts == 0)
        return count;
    const block y = new_block(&context->kept, rows, n), k = new_block(&context->kept, shorts, count);
    const block short_y = block_from(y, count, 0), short_q = block_from(q, count, 0);
    double *weights = hsvd_take(&context->kept, count);
    for (ptrdiff_t i = 0; i < count; i++)
        weights[i] = -1 / values[i];
    const product steps[] = {
        {rows, rows, n, in_block(q), in_block(rest), .c = in_block(y)},
        {shorts, n, count, in_block(short_y), adjoint_of(in_block(y)), .c = in_block(k)},
        {shorts, count, n, in_block(k), in_block(y), in_block(short_y), weights, .add = true},
        {shorts, count, rows, in_block(k), in_block(q), in_block(short_q), weights, .add = true}};
    for (int i = 0; i < 4; i++)
        KERNEL(product)(&steps[i], context);
    const block turn = new_block(&context->kept, shorts, shorts);
    eigenpairs_of(s, short_y, short_y, shorts, LEVEL, values + count, turn);
    KERNEL(transform_rows)(in_block(turn), shorts, short_q, NULL, false, context);
    while (count < rows && values[count] >= LEVEL * LEVEL * values[0])
        count++;
    return count;
}

/* Rotates the rest, and takes its long rows as a level. */
static void take_level(search *s) {
    hsvd_context *context = s->context;
    HSVD_SCOPE(&context->kept);
    const ptrdiff_t rows = rows_left(s), first = s->r.rank;
    const block rest = block_from(s->r.units, first, 0), c = block_from(s->r.c, first, 0);
    const block q = new_block(&context->kept, rows, rows);
    double *values = hsvd_take(&context->kept, rows);
    const ptrdiff_t count = find_rotation(s, rest, c, values, q);

    int *sizes = s->r.exponents + first;
    for (ptrdiff_t i = 0; i < count; i++) {
        sizes[i] = (int)exponent(splat(s->a->hermitian ? fabs(values[i]) : sqrt(values[i])))[0];
        scale_vectors(block_row(q, i), q.span, splat(ldexp(1, sizes[0] - sizes[i])));
    }
    exact *level = &s->levels[s->count];
    *level =
        KERNEL(exact_sum)(NULL, &(exact_term){q, 0, -ROTATION_BITS, &s->rest}, 1, count, s->lowest, context);
    if (count < rows)
        replace_rest(s, KERNEL(exact_sum)(NULL,
                                          &(exact_term){block_from(q, count, 0), 0, -ROTATION_BITS, &s->rest},
                                          1, rows - count, s->lowest, context));
    const int shift = s->shifts[s->count++] = s->exponent + sizes[0];
    const int rounded = KERNEL(round_exact)(level, rest, context);
    for (ptrdiff_t i = count - 1; i >= 0; i--) {
        scale_vectors(block_row(rest, i), rest.span, splat(ldexp(1, rounded - shift)));
        scale_vectors(block_row(q, i), q.span, splat(ldexp(1, sizes[i] - sizes[0])));
    }
    for (ptrdiff_t i = 0; i < count; i++)
        sizes[i] += s->exponent;
    KERNEL(transform_rows)(in_block(q), rows, c, NULL, false, context);
    s->r.rank += count;
}

/* Returns false if it has reached its cap. A rest that keeps shrinking may be zero, which only its rank can
 * show. */
static bool find_levels(search *s) {
    hsvd_context *context = s->context;
    ptrdiff_t rank = -1;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        if (rows_left(s) == 0 || s->rest.places == 0)
            return true;
        s->exponent = KERNEL(round_exact)(&s->rest, block_from(s->r.units, s->r.rank, 0), context);
        s->lowest = round == 0 ? s->exponent - SPAN - 64 : s->lowest;
        if (s->r.rank > 0) {
            HSVD_SCOPE(&context->kept);
            const block k = zero_block(&context->kept, rows_left(s), s->r.rank);
            const bool vanishes = project(s, k) < ldexp(1, 8 - OVERLAP);
            rank = vanishes && rank < 0 ? KERNEL(exact_rank)(s->a, context) : rank;
            const bool ends = s->exponent < s->lowest + 64 || (vanishes && s->r.rank >= rank);
            if (ends || largest_of(k, rows_left(s)) > ldexp(1, 2 - OVERLAP)) {
                if (!ends)
                    add_to_rest(s, k);
                add_to_c(s, k);
                if (ends)
                    return true;
                continue;
            }
        }
        take_level(s);
    }
    return false;
}

/* One step of refinement follows the QR, in which the errors of like terms would add up. */
static block inverse_of(block c, ptrdiff_t n, hsvd_context *context) {
    const block x = new_block(&context->scratch, n, n);
    HSVD_SCOPE(&context->scratch);
    const block other = zero_block(&context->scratch, n, n);
    KERNEL(copy)(adjoint_of(in_block(c)), n, n, 0, in_block(x), context);
    KERNEL(qr)(&(qr_factors){n, n, n, x, other}, context);
    KERNEL(solve_triangular)(&(triangular_system){n, n, in_block(other), in_block(x), in_block(x), false},
                             context);
    KERNEL(long_product)(&(long_product){n, n, x, c, other, 1, false}, context);
    for (ptrdiff_t i = 0; i < n; i++)
        scale_vectors(block_row(other, i), other.span, splat(-1));
    KERNEL(transform_rows)(in_block(other), n, x, NULL, true, context);
    return x;
}

revelation KERNEL(reveal)(const given_matrix *a, hsvd_context *context) {
    hsvd_arena *scratch = &context->scratch;
    const ptrdiff_t m = a->m;
    search s = {a,
                context,
                {.units = new_block(scratch, m, a->n), HSVD_TAKE(scratch, int, m), zero_block(scratch, m, m)},
                .count = 0};
    for (ptrdiff_t i = 0; i < m; i++)
        set_element(block_row(s.r.c, i), i, one());
    {
        HSVD_SCOPE(scratch);
        s.levels = HSVD_TAKE(scratch, exact, smaller(m, MOST_ROUNDS));
        s.shifts = HSVD_TAKE(scratch, int, m);
        s.rest = KERNEL(exact_of)(a, context);
        if (!find_levels(&s))
            return (revelation){.rank = -1};
    }
    s.r.x = inverse_of(s.r.c, m, context);
    return s.r;
}
