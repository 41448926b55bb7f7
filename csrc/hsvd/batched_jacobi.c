/* What iterate.c does for one matrix, for one in each lane. Lanes cannot part ways, so they have one plan, no
 * windows, and only whole sweeps. */
#include "dense/reflectors.h"
#include "dense/sort.h"
#include "jacobi/passes.h"
#include "hsvd/slice.h"
#include "hsvd/checks.h"
#include "refine/vectors.h"
#include "analysis/tolerances.h"

/* Lanes beyond the members repeat the last. */
typedef struct {
    const hsvd_stack *stack;
    hsvd_context *context;
    hsvd_stage stage;
    plan plan;
    const signed_matrix *matrices[LANES];
    int64_t *sorted[LANES]; /* the matrix's column for each of W's, or NULL */
    ptrdiff_t n;            /* the most columns that a matrix has */
    block given;            /* the matrices, scaled and sorted as W is */
    sweeper z;
    double *columns; /* the squared norms of W's */
    vec shift;       /* W is the matrix times 2 to this power */
    vec passes, rotations;
} lanes;

/* The member with the fewest columns is planned for all. */
static void plan_lanes(lanes *p, const member *members, int count) {
    const signed_matrix *narrowest = NULL;
    for (int lane = 0; lane < LANES; lane++) {
        const member *m = &members[smaller(lane, count - 1)];
        const signed_matrix *a = p->matrices[lane] = m->lower ? &m->lower->l : &m->x.g;
        narrowest = lane == 0 || a->n < narrowest->n ? a : narrowest;
        p->n = larger(a->n, p->n);
    }
    grading measured = KERNEL(grading_of)(narrowest, p->stage, p->context);
    p->plan = KERNEL(plan_for)(&measured, p->stage, p->stack->request.thresholds);
    for (int lane = 0; lane < LANES && p->plan.sort; lane++) {
        if (lane > 0)
            measured = KERNEL(grading_of)(p->matrices[lane], HSVD_FACTOR, p->context);
        p->sorted[lane] = HSVD_TAKE(&p->context->scratch, int64_t, p->n);
        sort_indices(measured.columns, p->n, FALLING, p->sorted[lane]);
    }
}

static void load_matrices(const lanes *p) {
    for (int lane = 0; lane < LANES; lane++) {
        const signed_matrix *a = p->matrices[lane];
        for (ptrdiff_t j = 0; j < a->n; j++) {
            const ptrdiff_t given = p->sorted[lane] ? p->sorted[lane][j] : j;
            const double *from = a->g + given * PARTS;
            p->z.j[j * LANES + lane] = a->j[given];
            double *restrict to = p->given.data + entry_offset(j, lane, true);
            for (ptrdiff_t i = 0; i < a->m; i++, from += a->step * PARTS, to += p->given.stride)
                for (int part = 0; part < PARTS; part++)
                    to[part * LANES] = from[part];
        }
    }
}

static vec scale_into_range(block x, ptrdiff_t rows) {
    vec largest = splat(0x1p-1074);
    for (ptrdiff_t i = 0; i < rows; i++)
        largest = vmax(largest_in(block_row(x, i), x.span, true), largest);
    const vec shift = HSVD_JACOBI_EXPONENT - exponent(largest);
    const scaling by = scaling_by(shift);
    for (ptrdiff_t i = 0; i < rows; i++)
        for (ptrdiff_t k = 0; k < x.span; k++)
            packed_store(block_row(x, i), k, scaled(packed_load(block_row(x, i), k), by));
    return shift;
}

/* W starts as the matrix or as its R, and U* as the identity or as Q*. */
static void start(lanes *p) {
    hsvd_arena *scratch = &p->context->scratch;
    const ptrdiff_t m = p->stack->m, rows = smaller(m, p->n);
    const bool qr = p->plan.first == QR_FIRST, left = p->stack->request.left;
    const ptrdiff_t height = left ? left_count(p->stack) : rows;
    const block both = zero_block(scratch, height, (p->n + (left || qr ? m : 0)) * LANES);
    const block w = {both.data, both.stride, p->n}, uh = block_from(both, 0, p->n);
    p->z = new_sweeper(scratch, w, (block){uh.data, uh.stride, left ? m : 0}, rows, p->n, true);
    p->given = zero_block(scratch, m, p->n * LANES);
    load_matrices(p);
    p->shift = scale_into_range(p->given, m);
    for (ptrdiff_t i = 0; i < m; i++)
        for (ptrdiff_t j = 0; j < p->n; j++) {
            const num entry = packed_load(block_row(p->given, i), j);
            packed_store(qr ? block_row(uh, j) : block_row(w, i), qr ? i : j, qr ? nconj(entry) : entry);
        }
    if (qr)
        triangularise(uh, w, rows, left ? height : 0, true);
    for (ptrdiff_t i = 0; i < rows && left && !qr; i++)
        packed_store(block_row(uh, i), i, one());

    p->columns = hsvd_take_zeros(scratch, p->n * LANES);
    for (ptrdiff_t i = 0; i < rows; i++) {
        vec sum = splat(0);
        for (ptrdiff_t k = 0; k < p->n; k++) {
            const vec square = abs2(packed_load(block_row(w, i), k));
            sum += square;
            store(p->columns + k * LANES, load(p->columns + k * LANES) + square);
        }
        set_cell(p->z.noise, i, qr ? splat(MIXED) : sum, true);
    }
}

/* The plan is that of one lane, so the others are spared a guess that would mix graded rows. */
static void guess(const lanes *p) {
    vec least = splat(INFINITY), greatest = splat(0);
    for (ptrdiff_t i = 0; i < p->z.rows; i++) {
        least = vmin(cell(p->z.noise, i, true), least);
        greatest = vmax(cell(p->z.noise, i, true), greatest);
    }
    KERNEL(guess_batched)(&p->z, at_most(greatest * (1.0 / BALANCE), least), &p->context->scratch);
}

/* Returns a bit for each lane that has converged. */
static unsigned converge(lanes *p) {
    const sweeper *z = &p->z;
    mask active = every_lane_if(true), lost = every_lane_if(false);
    for (int pass = 0; pass < p->stack->request.thresholds->most_passes && any(active); pass++) {
        measure(z, true);
        if (p->stage == HSVD_GIVEN)
            lost |= hopeless(z, p->columns, true);
        if (!any(~lost))
            break;
        const bool whole = pass > 0 || p->plan.warm;
        vec turned = splat(0);
        for (ptrdiff_t round = 0; round < z->rows; round++)
            turned += run_round(z, pairing_of(z->rows, round, whole), NULL, true);
        active = (less(splat(0), turned) | every_lane_if(!whole)) & ~lost;
        p->passes += only(less(splat(0), turned), splat(1));
        p->rotations += turned;
    }
    return lane_bits(~(active | lost));
}

/* The values of all lanes, as cells. W becomes Vinv. */
static const double *find_values(const lanes *p) {
    const sweeper *z = &p->z;
    double *values = hsvd_take(&p->context->scratch, z->rows * LANES);
    vec shift = p->shift;
    unrolled_for (int lane = 0; lane < LANES; lane++)
        shift[lane] += p->matrices[lane]->exponent;
    const scaling back = scaling_by(vmax(-shift, splat(-2000)));
    for (ptrdiff_t i = 0; i < z->rows; i++) {
        const vec diagonal = cell(z->diagonal, i, true), root = vsqrt(vabs(diagonal));
        const vec value = any(less(splat(2000), shift)) ? scale_by(root, vmax(-shift, splat(-3000)))
                                                        : scaled(real(root), back).re;
        set_cell(values, i, times_sign(value, diagonal), true);
        if (p->stack->request.left || p->stack->request.right)
            scale_vectors(row_of(z, i), z->w.span, only(less(splat(0), root), 1 / root));
    }
    return values;
}

/* As in vectors.c. Whichever lane is graded, all are refined. */
static void refine_lanes(const lanes *p, const side *left, bool reduced, mask solved) {
    hsvd_arena *scratch = &p->context->scratch;
    HSVD_SCOPE(scratch);
    const sweeper *z = &p->z;
    const ptrdiff_t m = p->stack->m, n = p->n;
    double *values = hsvd_take_zeros(scratch, left->count * LANES);
    double *rows = hsvd_take(scratch, m * LANES), *columns = hsvd_take_zeros(scratch, n * LANES);
    for (ptrdiff_t i = 0; i < z->rows; i++)
        set_cell(values, i, times_sign(vsqrt(vabs(cell(z->diagonal, i, true))), cell(z->diagonal, i, true)),
                 true);
    for (ptrdiff_t i = 0; i < m; i++) {
        set_cell(rows, i, largest_in(block_row(p->given, i), n, true), true);
        for (ptrdiff_t j = 0; j < n; j++)
            set_cell(columns, j,
                     vmax(largest_part(packed_load(block_row(p->given, i), j)), cell(columns, j, true)),
                     true);
    }
    const mask spread = solved & are_spread(values, left->count, true);
    triplets t = {in_block(p->given), 1, z->rows, values, .batched = true};
    t.left = holding(side_of(rows, m, true), left->rows, left->count, NULL);
    t.right = holding(side_of(columns, n, true), z->w, z->rows, z->j);
    t.left.graded &= any(spread);
    t.right.graded &= any(spread) && !reduced && p->stack->request.right;
    if (t.left.graded || t.right.graded)
        KERNEL(refine_triplets)(&t, p->context);
}

static void finish_vectors(const lanes *p, const member *members, int count) {
    const ptrdiff_t m = p->stack->m;
    const side left = {p->z.uh, .count = left_count(p->stack)};
    double *places = members->lower ? hsvd_take_zeros(&p->context->scratch, m * LANES) : NULL;
    vec solved = splat(0);
    for (int lane = 0; lane < count; lane++) {
        solved[lane] = members[lane].solved;
        for (ptrdiff_t i = 0; i < m && places; i++)
            places[i * LANES + lane] = (double)(members[lane].lower->rows ? members[lane].lower->rows[i] : i);
    }
    refine_lanes(p, &left, places, less(splat(0), solved));
    KERNEL(fix_phases)(&left, p->stack->request.right ? p->z.w : (block){0}, p->z.rows, places, true,
                       p->context);
}

/* A row from one lane, to numbers in NumPy's layout that lie `step` apart, in the order of `places`. */
INLINE void store_row(const double *row, int lane, ptrdiff_t count, double *restrict to, ptrdiff_t step,
                      const int64_t *places, double conjugate) {
    for (ptrdiff_t j = 0; j < count; j++) {
        double *number = to + (places ? places[j] : j) * step * PARTS;
        number[0] = row[entry_offset(j, lane, true)];
        if (COMPLEX)
            number[1] = conjugate * row[entry_offset(j, lane, true) + LANES];
    }
}

static void deliver_lane(const lanes *p, const member *m, int lane, const double *values) {
    HSVD_SCOPE(&p->context->scratch);
    const hsvd_stack *s = p->stack;
    const int64_t *order = KERNEL(deliver_values)(&m->x, p->matrices[lane], values + lane, LANES);
    if (!order)
        return;
    m->x.record->passes = (uint8_t)p->passes[lane];
    m->x.record->rotations = (float)p->rotations[lane];
    const ptrdiff_t lefts = left_count(s), rank = smaller(s->m, p->matrices[lane]->n);
    for (ptrdiff_t place = 0; place < lefts && s->request.left; place++)
        store_row(uh_row(&p->z, order[place]), lane, s->m, s->u + (m->x.index * s->m * lefts + place) * PARTS,
                  lefts, m->lower ? m->lower->rows : NULL, -1);
    if (s->request.right && m->lower) {
        double *vinv = hsvd_take(&p->context->scratch, rank * rank * PARTS);
        for (ptrdiff_t i = 0; i < rank; i++)
            store_row(row_of(&p->z, i), lane, rank, vinv + i * rank * PARTS, 1, NULL, 1);
        KERNEL(deliver_reduced_vinv)(&m->x, m->lower, vinv, rank, order);
    } else if (s->request.right)
        for (ptrdiff_t i = 0; i < rank; i++)
            store_row(row_of(&p->z, order[i]), lane, s->n, s->vinv + (m->x.index * rank + i) * s->n * PARTS,
                      1, p->sorted[lane], 1);
}

void KERNEL(solve_lanes)(member *members, int count, hsvd_stage stage) {
    lanes p = {members->x.stack, members->x.context, .stage = stage};
    HSVD_SCOPE(&p.context->scratch);
    plan_lanes(&p, members, count);
    if (p.plan.first == RRD_FIRST)
        return;
    start(&p);
    const bool given = stage == HSVD_GIVEN, qr = p.plan.first == QR_FIRST;
    const vec growth = given && qr ? growth_in(&p.z, p.columns, &p.context->scratch, true) : splat(INFINITY);
    if (p.plan.warm)
        guess(&p);
    const unsigned converged = converge(&p);
    if (given)
        settle_noise(&p.z, p.columns, growth, true);
    for (int lane = 0; lane < count; lane++) {
        const converged_rows rows = {&p.z, p.matrices[lane], p.sorted[lane], (int)p.shift[lane], lane, true};
        const bool doubtful = members[lane].lower && members[lane].lower->noisy_pivots;
        members[lane].solved =
            (converged >> lane & 1) && !doubtful && is_trusted(&rows, stage, &p.stack->request, p.context);
    }
    const double *values = find_values(&p);
    if (p.stack->request.left)
        finish_vectors(&p, members, count);
    for (int lane = 0; lane < count; lane++)
        if (members[lane].solved)
            deliver_lane(&p, &members[lane], lane, values);
}
