/* Jacobi on a group of small matrices: load, start, sweep, judge, store. A group is LANES matrices across the
 * lanes, or one along them: see jacobi/sweeps.h. */
#include <string.h>

#include "dense/reflectors.h"
#include "driver/member.h"
#include "jacobi/guess.h"
#include "simd/scaling.h"

/* The noise of a row into which any other may have been mixed: above every square. */
#define MIXED 0x1p1020

/* The R of a factor keeps its largest entry here, until a segment's turn comes. */
#define WAITING_EXPONENT 1000

/* From so many rows on, one product finds the coupled pairs sooner than a sweep does. */
#define LEAST_MARKED 12

typedef struct {
    const hsvd_batch *b;
    hsvd_stage stage;
    hsvd_plan plan;
    member *const *members;
    int count;
    ptrdiff_t height;  /* the rows of U*, of which the sweeper has those with a value */
    ptrdiff_t columns; /* of W */
    sweeper z;
    double *shifts;  /* cells: the exponent by which each row is scaled */
    double *squares; /* the squared norms of W's columns */
    int64_t *sorted; /* by lane: the member's column for each of W's, or NULL */
    double *work;
    vec sweeps, rotations;
} group;

/* The sweeper, the shifts, the squares and the sort, and then room for the profile, the start or the verdict.
 */
ptrdiff_t KERNEL(group_scratch)(const hsvd_batch *b, bool across) {
    const ptrdiff_t k = smaller(b->m, b->n), height = left_count(b), width = cell_width(across);
    const ptrdiff_t for_guess = whole_vectors(k) + KERNEL(guess_scratch)(k, b->n, across);
    const ptrdiff_t for_start =
        larger(larger(for_guess, KERNEL(qr_scratch)(b->m, k)), KERNEL(profile_scratch)(b->m, b->n));
    const ptrdiff_t for_verdict = (2 * LANES + 4) * whole_vectors(k) + b->m + (PARTS + 1) * b->n;
    return sweeper_room(height, b->n, b->m, across) + whole_vectors(k * width) +
           2 * whole_vectors(b->n * width) + larger(for_verdict, for_start);
}

INLINE const int64_t *sort_of(const group *p, int lane) {
    return p->sorted ? p->sorted + smaller(lane, p->count - 1) * p->columns : NULL;
}

INLINE ptrdiff_t given_column(const group *p, int lane, ptrdiff_t j) {
    return p->sorted ? sort_of(p, lane)[j] : j;
}

INLINE bool has_triangle(const group *p) {
    return p->plan.route == HSVD_QR_FIRST || p->stage == HSVD_TRIANGLE;
}

/* Each matrix goes to W, or for a QR its adjoint goes to the place of U*. */
INLINE void load_members(const group *p, bool across) {
    const sweeper *z = &p->z;
    const bool adjoint = p->plan.route == HSVD_QR_FIRST;
    const ptrdiff_t m = p->b->m, stride = z->stride;
    for (int lane = 0; lane < cell_width(across); lane++) {
        const member *x = p->members[smaller(lane, p->count - 1)];
        for (ptrdiff_t j = 0; j < x->columns; j++) {
            const double *from = x->a + given_column(p, lane, j) * PARTS;
            z->j[j * cell_width(across) + lane] = x->signs[given_column(p, lane, j)];
            double *restrict to = adjoint ? uh_row(z, j) : z->w + entry_offset(j, lane, across);
            for (ptrdiff_t i = 0; i < m; i++, from += x->step * PARTS) {
                const ptrdiff_t at = adjoint ? entry_offset(i, lane, across) : i * stride;
                to[at] = from[0];
                if (COMPLEX)
                    to[at + LANES] = adjoint ? -from[1] : from[1];
            }
        }
    }
}

/* Scales vectors [start, start + count) of the sweeper's rows, so that the largest entry has this exponent.
 */
INLINE vec scale_to(const sweeper *z, ptrdiff_t start, ptrdiff_t count, double top, bool across) {
    vec largest = splat(0x1p-1074);
    for (ptrdiff_t i = 0; i < z->rows; i++)
        largest = vmax(largest_in(row_of(z, i) + start * PARTS * LANES, count, true), largest);
    const vec shift = vmin(top - exponent(across ? largest : splat(max_lanes(largest))), splat(2000));
    const scaling by = scaling_by(shift);
    for (ptrdiff_t i = 0; i < z->rows; i++)
        for (ptrdiff_t k = start; k < start + count; k++)
            packed_store(row_of(z, i), k, scaled(packed_load(row_of(z, i), k), by));
    return shift;
}

/* G = Q R, for a G* in the place of U*. R becomes W, and Q* becomes U*. */
INLINE void take_qr(const group *p, bool across) {
    const sweeper *z = &p->z;
    const ptrdiff_t height = p->b->u ? p->height : 0;
    const block x = {uh_row(z, 0), z->stride, z->length - z->width};
    if (across) {
        triangularise(x, (block){z->w, z->stride, z->width}, z->rows, height, true);
        return;
    }
    hsvd_qr f = {p->b->m, z->rows, height, NULL, x.data, z->w, z->stride, z->stride, p->work, 0};
    while (KERNEL(qr_step)(&f) >= 0)
        continue;
}

/* The squared norms of W's columns, and the first noise of its rows. */
INLINE void survey(const group *p, bool across) {
    const sweeper *z = &p->z;
    for (ptrdiff_t i = 0; i < z->rows; i++) {
        vec sum = splat(0);
        for (ptrdiff_t k = 0; k < z->width; k++) {
            vec square = abs2(packed_load(row_of(z, i), k));
            sum += square;
            store(p->squares + k * LANES, load(p->squares + k * LANES) + square);
        }
        set_cell(z->noise, i, p->plan.route == HSVD_QR_FIRST ? splat(MIXED) : total(sum, across), across);
    }
}

INLINE void mark_mixed(const sweeper *z, mask lanes, bool across) {
    for (ptrdiff_t i = 0; i < z->rows; i++)
        set_cell(z->noise, i, choose(lanes, splat(MIXED), cell(z->noise, i, across)), across);
}

/* Rounding has moved w_i by ε times the rows mixed into it, and also by ε times each column's norm, of which
 * only the part along w_i counts. This is the lesser. */
INLINE vec noise_of(const group *p, ptrdiff_t i, bool across) {
    const sweeper *z = &p->z;
    vec inverse = 1 / vmax(cell(z->norm, i, across), splat(HSVD_SHORTEST_ROW)), sum = splat(0);
    for (ptrdiff_t k = 0; k < z->width; k++)
        sum = madd(abs2(nscale(inverse, packed_load(row_of(z, i), k))), load(p->squares + k * LANES), sum);
    return vsqrt(vmin(total(sum, across), vabs(cell(z->noise, i, across))));
}

/* The matrices with a row that has sunk into its noise. The verdict will reject them, if they ever converge.
 */
INLINE mask hopeless(const group *p, bool across) {
    const sweeper *z = &p->z;
    vec greatest = splat(0);
    for (ptrdiff_t i = 0; i < z->rows; i++)
        greatest = vmax(cell(z->norm, i, across), greatest);
    mask found = every_lane_if(false);
    for (ptrdiff_t i = 0; i < z->rows; i++) {
        const vec clear = HSVD_CLEARANCE * cell(z->norm, i, across);
        if (any(at_most(clear, greatest)))
            found |= at_most(clear, vmax(noise_of(p, i, across), splat(HSVD_SHORTEST_ROW)));
    }
    return found;
}

/* Sweeps some rows until they are J-orthogonal. Returns the matrices for which they are. */
INLINE mask iterate(group *p, sweeper *z, bool warm, double *work, bool across) {
    mask active = every_lane_if(true), lost = every_lane_if(false);
    vec sweeps = splat(0);
    for (int sweep = 0; sweep < p->b->request.thresholds->most_sweeps && any(active); sweep++) {
        measure(z, across);
        if (p->stage == HSVD_GIVEN)
            lost |= hopeless(p, across);
        if (!any(~lost))
            break;
        const bool whole = sweep > 0 || warm;
        const bool coupled = across || !whole || z->rows < LEAST_MARKED || KERNEL(mark_pairs)(z, work);
        vec turned = splat(0);
        for (ptrdiff_t round = 0; round < z->rows && coupled; round++)
            turned += run_round(z, pairing_of(z->rows, round, whole), across);
        active = (less(splat(0), turned) | every_lane_if(!whole)) & ~lost;
        sweeps += only(less(splat(0), turned), splat(1));
        p->rotations += turned;
    }
    p->sweeps = vmax(sweeps, p->sweeps);
    return ~(active | lost);
}

OUT_OF_LINE bool iterate_along(group *p, sweeper z, bool warm, double *work) {
    return any(iterate(p, &z, warm, work, false));
}

/* Rows of an R with falling `sizes`, whose largest entry is at 2^top: a warm start in each window, and
 * sweeps. */
static bool solve_segment(group *p, const sweeper *z, const double *sizes, double top, double *work) {
    const hsvd_thresholds *t = p->b->request.thresholds;
    bool warm = false;
    for (hsvd_span span = {0}; span.next < z->rows;) {
        span = hsvd_next_span(sizes, z->rows, span.next, (double)t->window_bits, (double)t->settled_bits);
        const sweeper window = some_rows(*z, span.first, span.last, false);
        if (window.rows >= t->warm_order) {
            KERNEL(guess_along)(&window, top + sizes[span.first] - sizes[0], 0, p->plan.uneven, work);
            warm = true;
        }
    }
    return iterate_along(p, *z, warm, work);
}

/* The R of a factor may span more than Jacobi's range. So it is scaled and solved a segment at a time. */
static bool solve_triangle(group *p) {
    const sweeper *z = &p->z;
    double *work = p->work, *sizes = carve(&work, whole_vectors(z->rows));
    for (ptrdiff_t i = 0; i < z->rows; i++)
        sizes[i] = exponent(vmax(largest_in(row_of(z, i), z->width, false), splat(0x1p-1074)))[0];
    hsvd_falling(sizes, z->rows);
    if (p->stage == HSVD_GIVEN) {
        measure(z, false);
        return !any(hopeless(p, false)) && solve_segment(p, z, sizes, sizes[0], work);
    }
    const double shift = p->shifts[0];
    for (hsvd_span span = {0}; span.next < z->rows;) {
        span =
            hsvd_next_span(sizes, z->rows, span.next, HSVD_SEGMENT_BITS, HSVD_SEGMENT_BITS - HSVD_APART_BITS);
        const double wanted = shift + HSVD_JACOBI_EXPONENT - sizes[span.first];
        for (ptrdiff_t i = span.first; i < span.last; i++) {
            const scaling by = scaling_by(splat(wanted - p->shifts[i]));
            for (ptrdiff_t k = 0; k < z->width; k++)
                packed_store(row_of(z, i), k, scaled(packed_load(row_of(z, i), k), by));
            p->shifts[i] = wanted;
        }
        const sweeper segment = some_rows(*z, span.first, span.last, false);
        if (!solve_segment(p, &segment, sizes + span.first, HSVD_JACOBI_EXPONENT, work))
            return false;
    }
    return true;
}

static bool converges_along(group *p) {
    if (has_triangle(p))
        return solve_triangle(p);
    if (p->plan.warm &&
        !KERNEL(guess_along)(&p->z, HSVD_JACOBI_EXPONENT, p->plan.least_guess, p->plan.uneven, p->work))
        return false;
    mark_mixed(&p->z, every_lane_if(p->plan.warm), false);
    return iterate_along(p, p->z, p->plan.warm, p->work);
}

/* The plan is that of one lane, so the others are spared a warm start that would mix graded rows. */
OUT_OF_LINE mask converges_across(group *p) {
    const sweeper *z = &p->z;
    if (p->plan.warm) {
        vec least = splat(INFINITY), greatest = splat(0);
        for (ptrdiff_t i = 0; i < z->rows; i++) {
            least = vmin(cell(z->noise, i, true), least);
            greatest = vmax(cell(z->noise, i, true), greatest);
        }
        const mask mixable = at_most(greatest * (1.0 / HSVD_BALANCE), least);
        KERNEL(guess_across)(z, mixable, p->work);
        mark_mixed(z, mixable, true);
    }
    return iterate(p, &p->z, p->plan.warm, p->work, true);
}

/* The verdict on row i of the matrix in one lane. `direction` is scratch for a row. */
INLINE bool trusted(const group *p, int lane, ptrdiff_t i, double *direction, bool across) {
    const sweeper *z = &p->z;
    const ptrdiff_t at = i * cell_width(across) + lane;
    const hsvd_row w = {z->norm[at], z->diagonal[at], z->noise[at]};
    const hsvd_verdict verdict = hsvd_judge(w, p->stage);
    if (verdict != HSVD_ASK_THE_ENTRIES)
        return verdict == HSVD_TRUSTED;
    for (ptrdiff_t j = 0; j < p->columns; j++)
        for (int part = 0; part < PARTS; part++)
            direction[given_column(p, lane, j) * PARTS + part] =
                row_of(z, i)[entry_offset(j, lane, across) + part * LANES] / w.norm;
    const member *x = p->members[lane];
    return KERNEL(entries_allow)(&(hsvd_matrix){x->a, x->signs, p->b->m, p->b->n, (int)p->shifts[at]}, w,
                                 direction);
}

/* The values of all lanes, as cells. W becomes Vinv. */
INLINE void find_values(const group *p, double *values, bool across) {
    const sweeper *z = &p->z;
    scaling back = {0};
    for (ptrdiff_t i = 0; i < z->rows; i++) {
        vec shift = cell(p->shifts, i, across);
        unrolled_for (int lane = 0; lane < LANES; lane++)
            shift[lane] += p->members[smaller(lane, p->count - 1)]->exponent;
        const vec diagonal = cell(z->diagonal, i, across), root = vsqrt(vabs(diagonal));
        if (i == 0 || !across)
            back = scaling_by(vmax(-shift, splat(-2000)));
        const vec value = any(less(splat(2000), shift)) ? scale_by(root, vmax(-shift, splat(-3000)))
                                                        : scaled(real(root), back).re;
        set_cell(values, i, times_sign(value, diagonal), across);
        if (p->b->vinv)
            scale_vectors(row_of(z, i), z->width, 1 / root);
    }
}

/* A row of W or U* from one lane, to numbers in NumPy's layout that lie `step` apart, in the order of
 * `places`. */
INLINE void store_row(const double *row, int lane, ptrdiff_t count, double *restrict to, ptrdiff_t step,
                      const int64_t *places, double conjugate, bool across) {
    for (ptrdiff_t j = 0; j < count; j++) {
        double *number = to + (places ? places[j] : j) * step * PARTS;
        number[0] = row[entry_offset(j, lane, across)];
        if (COMPLEX)
            number[1] = conjugate * row[entry_offset(j, lane, across) + LANES];
    }
}

/* Stores the HSVD in one lane. Zero values join, with the signs of the zero columns. */
INLINE bool store_lane(const group *p, int lane, const double *values, double *work, bool across) {
    const hsvd_batch *b = p->b;
    const member *x = p->members[lane];
    const ptrdiff_t m = b->m, n = b->n, k = smaller(m, n), rank = smaller(k, x->columns);
    const ptrdiff_t lefts = left_count(b), rights = right_count(b);
    double *signed_values = carve(&work, whole_vectors(k));
    int64_t *scratch = (int64_t *)carve(&work, k), *order = x->order ? x->order : (int64_t *)work;
    for (ptrdiff_t i = 0; i < k; i++)
        signed_values[i] = i < rank ? values[i * cell_width(across) + lane] : 0 * x->signs[i];
    if (!KERNEL(arrange)(signed_values, k, signs_of(b, x->index), n, order, scratch))
        return false;
    for (ptrdiff_t place = k; place < larger(lefts, rights); place++)
        order[place] = place;

    for (ptrdiff_t place = 0; place < k; place++)
        b->s[x->index * k + place] = fabs(signed_values[order[place]]);
    for (ptrdiff_t place = 0; place < rights; place++)
        b->signs[x->index * rights + place] =
            (int64_t)(place < k ? copysign(1, signed_values[order[place]]) : x->signs[place]);
    for (ptrdiff_t place = 0; place < lefts && b->u; place++)
        store_row(uh_row(&p->z, order[place]), lane, m, b->u + (x->index * m * lefts + place) * PARTS, lefts,
                  x->rows, -1, across);
    for (ptrdiff_t i = 0; i < rank && b->vinv; i++)
        if (x->vinv)
            store_row(row_of(&p->z, i), lane, rank, x->vinv + i * rank * PARTS, 1, NULL, 1, across);
        else
            store_row(row_of(&p->z, order[i]), lane, n, b->vinv + (x->index * k + i) * n * PARTS, 1,
                      sort_of(p, lane), 1, across);
    b->tally[2 * x->index] = (int32_t)p->sweeps[lane];
    b->tally[2 * x->index + 1] = (int32_t)p->rotations[lane];
    return true;
}

/* The longest columns first, by the squared norms that the profile has left. */
static void sort_columns(int64_t *sorted, const double *squares, ptrdiff_t n) {
    for (ptrdiff_t j = 0; j < n; j++) {
        ptrdiff_t place = j;
        for (; place > 0 && squares[sorted[place - 1]] < squares[j]; place--)
            sorted[place] = sorted[place - 1];
        sorted[place] = j;
    }
}

INLINE void solve_planned(group *p, double *scratch, bool across) {
    const hsvd_batch *b = p->b;
    sweeper *z = &p->z;
    const ptrdiff_t rows = smaller(b->m, p->columns);
    const bool qr = p->plan.route == HSVD_QR_FIRST;
    p->height = b->u ? left_count(b) : rows;
    const ptrdiff_t extra = b->u || qr ? b->m : 0, room = sweeper_room(p->height, p->columns, extra, across);
    double *area = scratch + room;
    p->shifts = carve(&area, whole_vectors(rows * cell_width(across)));
    p->squares = carve(&area, whole_vectors(p->columns * cell_width(across)));
    p->work = area;
    memset(scratch, 0, (size_t)(area - scratch) * sizeof(double));
    *z = some_rows(place_sweeper(scratch, p->height, p->columns, extra, across), 0, rows, across);
    z->span = b->u ? z->length : z->width;

    load_members(p, across);
    const double top =
        !across && has_triangle(p) && p->stage != HSVD_GIVEN ? WAITING_EXPONENT : HSVD_JACOBI_EXPONENT;
    const vec shift = scale_to(z, qr ? z->width : 0, qr ? z->length - z->width : z->width, top, across);
    for (ptrdiff_t i = 0; i < rows; i++) {
        set_cell(p->shifts, i, shift, across);
        if (b->u && !qr)
            set_entry(uh_row(z, i), i, one(), across);
    }
    if (qr)
        take_qr(p, across);
    if (across || p->stage == HSVD_GIVEN)
        survey(p, across);

    const mask converged = across ? converges_across(p) : every_lane_if(converges_along(p));
    if (!any(converged))
        return;
    for (ptrdiff_t i = 0; i < rows && p->stage == HSVD_GIVEN; i++)
        set_cell(z->noise, i, noise_of(p, i, across), across);
    bool sound[LANES];
    for (int lane = 0; lane < p->count; lane++) {
        sound[lane] = in_lane(converged, lane);
        for (ptrdiff_t i = 0; i < smaller(rows, p->members[lane]->columns) && sound[lane]; i++)
            sound[lane] = trusted(p, lane, i, p->work, across);
    }
    double *values = carve(&area, whole_vectors(rows * cell_width(across)));
    find_values(p, values, across);
    for (int lane = 0; lane < p->count; lane++)
        p->members[lane]->solved = sound[lane] && store_lane(p, lane, values, area, across);
}

/* Lanes cannot part ways, so the member with the fewest columns is planned for all. Returns false if its
 * route is a reduction. */
static bool plan_group(group *p, int64_t *sorted, double *scratch) {
    const member *x = p->members[0];
    for (int lane = 0; lane < p->count; lane++) {
        x = p->members[lane]->columns < x->columns ? p->members[lane] : x;
        p->columns = larger(p->members[lane]->columns, p->columns);
    }
    hsvd_request request = p->b->request;
    request.stage = p->stage;
    const hsvd_profile profile = KERNEL(profile)(x->a, p->b->m, x->columns, x->step, scratch);
    p->plan = KERNEL(plan)(&profile, &request);
    p->plan.uneven &= p->b->u != NULL;
    for (int lane = 0; lane < p->count && p->plan.sort; lane++) {
        if (lane > 0)
            KERNEL(profile)(p->members[lane]->a, p->b->m, p->columns, p->columns, scratch);
        sort_columns(sorted + lane * p->columns, scratch, p->columns);
        p->sorted = sorted;
    }
    return p->plan.route == HSVD_DIRECT || p->plan.route == HSVD_QR_FIRST;
}

/* A value that overflows is stored as infinity. */
void KERNEL(solve_group)(const hsvd_batch *b, hsvd_stage stage, member *const *members, int count,
                         bool across, double *scratch) {
    group p = {.b = b, .stage = stage, .members = members, .count = count};
    int64_t *sorted = (int64_t *)carve(&scratch, whole_vectors(b->n * count));
    if (!plan_group(&p, sorted, scratch))
        return;
    if (across)
        solve_planned(&p, scratch, true);
    else
        solve_planned(&p, scratch, false);
}
