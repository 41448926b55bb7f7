/* A rank-revealing QR. Column pivoting proposes the columns, and an estimate of their least singular value
 * checks them. Where pivoting has been misled, as by Kahan's matrix, the column that weighs most in the
 * singular vector leaves again (Chan; Chandrasekaran and Ipsen). */
#include "analysis/condition.h"
#include "dense/scan.h"
#include "lstsq/rank.h"

/* A step can double the norm of the inverse. So many between two estimates keep its fourth power in range. */
#define STEPS_BETWEEN_ESTIMATES 192

/* An exchange of columns must raise the determinant by this factor, which bounds their number. */
#define LEAST_GAIN 2

INLINE double square_from(block x, ptrdiff_t row, ptrdiff_t first) {
    vec sum = splat(0);
    for (ptrdiff_t i = first / LANES; i < x.span; i++)
        sum = add_abs2(sum, nchoose(from_lane(first - i * LANES), packed_load(block_row(x, row), i), zero()));
    return sum_lanes(sum);
}

revealing_qr KERNEL(start_revealing)(block x, ptrdiff_t n, hsvd_arena *arena) {
    const revealing_qr q = {x, n, 0, HSVD_TAKE(arena, int64_t, n), hsvd_take(arena, n), INFINITY};
    for (ptrdiff_t j = 0; j < n; j++) {
        q.order[j] = j;
        q.squares[j] = square_from(x, j, 0);
    }
    return q;
}

static ptrdiff_t best_column(const revealing_qr *q) {
    ptrdiff_t best = q->rank;
    for (ptrdiff_t j = best + 1; j < q->n; j++)
        best = q->squares[j] > q->squares[best] ? j : best;
    return best;
}

double KERNEL(residue_of)(const revealing_qr *q) {
    return q->rank < q->n ? sqrt(q->squares[best_column(q)]) : 0;
}

static void exchange(revealing_qr *q, ptrdiff_t i, ptrdiff_t j) {
    const int64_t column = q->order[i];
    q->order[i] = q->order[j];
    q->order[j] = column;
    swap_pairs(q->squares, q->x, i, j);
}

/* The reflector I - v* v of step k. */
typedef struct {
    const revealing_qr *q;
    const double *v;
    ptrdiff_t k;
} reflection;

INLINE void reflect_columns(const reflection *f, ptrdiff_t first, int count) {
    const block y = block_from(f->q->x, first, f->k / LANES);
    num along[ROWS_AT_ONCE];
    vec squares[ROWS_AT_ONCE] = {0};
    products_with(f->v, splat(1), y, count, along);
    for (ptrdiff_t i = 0; i < y.span; i++)
        unrolled_for (int t = 0; t < count; t++) {
            const num z = nmsub(along[t], packed_load(f->v, i), packed_load(block_row(y, t), i));
            packed_store(block_row(y, t), i, z);
            squares[t] = add_abs2(squares[t], i > 0 ? z : nchoose(from_lane(f->k % LANES + 1), z, zero()));
        }
    unrolled_for (int t = 0; t < count; t++)
        f->q->squares[first + t] = sum_lanes(squares[t]);
}

static void reflect_band(void *job, ptrdiff_t first, ptrdiff_t last) {
    const reflection *f = job;
    for (; first + ROWS_AT_ONCE <= last; first += ROWS_AT_ONCE)
        reflect_columns(f, f->k + 1 + first, ROWS_AT_ONCE);
    for (; first < last; first++)
        reflect_columns(f, f->k + 1 + first, 1);
}

static void take_best(revealing_qr *q, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t k = q->rank, lane = k % LANES;
    exchange(q, k, best_column(q));
    const block column = block_from(q->x, k, k / LANES);
    double *v = hsvd_take(&context->scratch, column.span * LANES * PARTS);
    const polar head = polar_form(element(column.data, lane));
    const vec norm = splat(sqrt(q->squares[k])), factor = 1 / (vsqrt(norm) * vsqrt(norm + head.modulus));
    for (ptrdiff_t i = 0; i < column.span; i++) {
        const mask below = from_lane(lane - i * LANES), at = at_lane(lane - i * LANES);
        const num z = packed_load(column.data, i), shift = nchoose(at, nscale(norm, head.phase), zero());
        packed_store(v, i, nchoose(below, nscale(factor, nadd(z, shift)), zero()));
        packed_store(column.data, i, nchoose(below, nneg(shift), z));
    }
    hsvd_in_bands(context, reflect_band, &(reflection){q, v, k}, q->n - k - 1,
                  work_of_entries(q->n - k, q->n - k) / 4);
    q->rank++;
}

/* The column moves behind the others of the triangle, and plane rotations restore its shape. */
static void drop(revealing_qr *q, ptrdiff_t column, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t last = --q->rank;
    double *rotations = hsvd_take(&context->scratch, 2 * q->n * PARTS);
    for (ptrdiff_t k = column; k < last; k++)
        exchange(q, k, k + 1);
    for (ptrdiff_t j = column; j < q->n; j++) {
        double *y = block_row(q->x, j);
        num upper = element(y, column);
        for (ptrdiff_t k = column; k < smaller(j, last); k++) {
            const num c = nsplat(rotations + 2 * k * PARTS, 1),
                      s = nsplat(rotations + (2 * k + 1) * PARTS, 1);
            const num lower = element(y, k + 1);
            set_element(y, k, combine(nconj(c), upper, nconj(s), lower));
            upper = combine(nneg(s), upper, c, lower);
        }
        if (j < last) {
            const num lower = element(y, j + 1);
            const vec length = vsqrt(abs2(upper) + abs2(lower));
            nstore_lane(rotations + 2 * j * PARTS, 1, ndiv(upper, length), 0);
            nstore_lane(rotations + (2 * j + 1) * PARTS, 1, ndiv(lower, length), 0);
            set_element(y, j, real(length));
            set_element(y, j + 1, zero());
        } else {
            set_element(y, last, upper);
            q->squares[j] = square_from(q->x, j, last);
        }
        hsvd_spend(context, work_of_entries(4, last - column));
    }
}

double KERNEL(least_value)(block x, ptrdiff_t n, ptrdiff_t *weakest, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    double *t = hsvd_take(&context->scratch, n * n * PARTS);
    KERNEL(copy)(in_block(x), n, n, 0, in_numpy(t, n), context);
    return 1 / KERNEL(norm_of_inverse)(t, n, weakest, context);
}

/* Each round raises the rank or the determinant, or lowers the ceiling. */
void KERNEL(reveal_down_to)(revealing_qr *q, double level, hsvd_context *context) {
    ptrdiff_t ceiling = q->n, weakest;
    for (ptrdiff_t round = 0; round < 64 * q->n; round++) {
        const ptrdiff_t stop = smaller(q->rank + STEPS_BETWEEN_ESTIMATES, ceiling);
        while (q->rank < stop && KERNEL(residue_of)(q) > level)
            take_best(q, context);
        q->least = q->rank > 0 ? KERNEL(least_value)(q->x, q->rank, &weakest, context) : INFINITY;
        if (level > 0 && !(q->least > level)) {
            drop(q, weakest, context);
            if (KERNEL(residue_of)(q) <= LEAST_GAIN * sqrt(q->squares[q->rank]))
                ceiling = q->rank;
        } else if (q->rank == ceiling || KERNEL(residue_of)(q) <= level)
            return;
    }
}

/* Back substitution. A coefficient that is cleared changes only its own equation, and those before it adapt.
 */
static void link_column(const revealing_qr *q, double *y, double noise) {
    for (ptrdiff_t k = q->rank - 1; k >= 0; k--) {
        const double *column = block_row(q->x, k);
        const num pivot = element(column, k), rest = element(y, k);
        const bool is_noise = largest_part(rest)[0] <= noise;
        const num link = is_noise ? zero() : ndiv(nmul(rest, nconj(pivot)), abs2(pivot));
        for (ptrdiff_t i = 0; i < vectors_in(k) && !is_noise; i++)
            packed_store(y, i, nmsub(link, packed_load(column, i), packed_load(y, i)));
        set_element(y, k, link);
    }
}

void KERNEL(least_dependence)(const revealing_qr *q, double *z, hsvd_arena *scratch) {
    HSVD_SCOPE(scratch);
    const ptrdiff_t column = best_column(q);
    double *y = copy_of_rows(block_from(q->x, column, 0), 1, scratch).data;
    link_column(q, y, 0);
    for (ptrdiff_t k = 0; k < q->rank; k++)
        set_element(z, q->order[k], nneg(element(y, k)));
    set_element(z, q->order[column], one());
}

typedef struct {
    const revealing_qr *q;
    double noise;
} linking;

static void link_band(void *job, ptrdiff_t first, ptrdiff_t last) {
    const linking *l = job;
    for (ptrdiff_t j = first; j < last; j++)
        link_column(l->q, block_row(l->q->x, l->q->rank + j), l->noise);
}

void KERNEL(find_links)(const revealing_qr *q, double noise, hsvd_context *context) {
    hsvd_in_bands(context, link_band, &(linking){q, noise}, q->n - q->rank,
                  work_of_entries(q->n - q->rank, q->rank * (q->rank + 64)) / 8);
}
