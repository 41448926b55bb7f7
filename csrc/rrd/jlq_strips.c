/* The J-LQ's work on one strip of LANES rows: all of its cubic cost. Strips are independent. */
#include "dense/scan.h"
#include "rrd/jlq_layout.h"
#include "analysis/tolerances.h"

/* Sums run over this many columns at a time, which keeps their rounding errors from growing with n. */
#define SUM_BLOCK 256

/* Columns that share each load of a multiplier. */
#define COLUMNS_TOGETHER (COMPLEX ? 4 : 8)

INLINE void update_columns(double *y, const double *x, const double *multipliers, ptrdiff_t pending,
                           int count) {
    num sum[COLUMNS_TOGETHER];
    unrolled_for (int t = 0; t < count; t++)
        sum[t] = packed_load(y, t);
    for (ptrdiff_t k = 0; k < pending; k++)
        unrolled_for (int t = 0; t < count; t++)
            sum[t] =
                nmadd(nneg(packed_load(multipliers, k)), nsplat(x + (t * pending + k) * PARTS, 1), sum[t]);
    unrolled_for (int t = 0; t < count; t++)
        packed_store(y, t, sum[t]);
}

INLINE void apply_pending(const hsvd_jlq *q, ptrdiff_t first, int side, ptrdiff_t pending) {
    const double *multipliers = multipliers_of(q, first, side), *x = q->gathered;
    double *strip = strip_of(q, first);
    ptrdiff_t i = first_live(q, side), last = last_live(q, side);
    for (; i + COLUMNS_TOGETHER <= last; i += COLUMNS_TOGETHER)
        update_columns(strip + i * PARTS * LANES, x + i * pending * PARTS, multipliers, pending,
                       COLUMNS_TOGETHER);
    for (; i < last; i++)
        update_columns(strip + i * PARTS * LANES, x + i * pending * PARTS, multipliers, pending, 1);
}

/* Renews the rows' sums of squares, and returns their largest components. */
static vec measure_rows(const hsvd_jlq *q, ptrdiff_t first) {
    const double *strip = strip_of(q, first);
    vec squares[2], largest = splat(0);
    for (int side = PLUS; side <= MINUS; side++) {
        vec sum[2] = {0};
        for (ptrdiff_t i = first_live(q, side), last = last_live(q, side); i < last; i += 2)
            unrolled_for (int k = 0; k < 2; k++) {
                const num y = i + k < last ? packed_load(strip, i + k) : zero();
                largest = vmax(largest, largest_part(y));
                sum[k] = add_abs2(sum[k], nscale(splat(1 / ROW_SIZE), y));
            }
        squares[side] = only(occupied(q, first), sum[0] + sum[1]);
    }
    store(q->squares + first, squares[PLUS] + squares[MINUS]);
    store(q->j_squares + first, squares[PLUS] - squares[MINUS]);
    return only(occupied(q, first), largest);
}

/* The rows that are nonzero, yet wholly within their uncertainty. Only cancellation makes noise: what remains
 * of a sparse row can be tiny and exact. */
static mask noise_rows(const hsvd_jlq *q, ptrdiff_t first) {
    vec unit = load(q->unit + first), input_norm = load(q->input_norm + first);
    vec norm = vsqrt(load(q->squares + first));
    mask suspect = less(splat(0), norm) &
                   at_most(norm * unit, q->tolerance * vmin(input_norm, load(q->subtracted + first)));
    if (!any(suspect))
        return suspect;
    uncertainty u = uncertainty_of(q, input_norm, unit, HSVD_AS_GIVEN);
    vec excess = splat(0);
    for (ptrdiff_t i = q->low; i < q->high && any(suspect); i++) {
        int32_t j = q->live[i];
        excess = add_abs2(excess, ndiv(packed_load(strip_of(q, first), i),
                                       entry_noise(u, splat(q->sizes[HSVD_AS_GIVEN][j]))));
        suspect &= at_most(excess, splat(1));
    }
    return suspect;
}

static void rescale_rows(const hsvd_jlq *q, ptrdiff_t first, vec shift, mask keep) {
    double *strip = strip_of(q, first);
    for (ptrdiff_t i = q->low; i < q->high; i++)
        packed_store(strip, i, nchoose(keep, nscale_by(packed_load(strip, i), shift), zero()));
    store(q->unit + first, scale_by(load(q->unit + first), -shift));
    measure_rows(q, first);
}

/* Applies the pending updates, brings each row back to its scale, and clears the rows that are noise. */
void KERNEL(jlq_refresh)(const hsvd_jlq *q, ptrdiff_t first) {
    for (int side = PLUS; side <= MINUS; side++)
        if (q->pending == HSVD_PANEL)
            apply_pending(q, first, side, HSVD_PANEL);
        else if (q->pending)
            apply_pending(q, first, side, q->pending);

    /* The norm sets the scale. Where its square has underflowed, the largest entry goes first. */
    const vec largest = measure_rows(q, first);
    for (int pass = 0; pass < 2; pass++) {
        vec squares = load(q->squares + first);
        mask drifted =
            less(splat(0), largest) & ~(less(splat(0x1p-8), squares) & less(squares, splat(0x1p4)));
        if (!any(drifted))
            break;
        vec shift = choose(less(splat(HSVD_LEAST_SQUARE), squares), -exponent(vsqrt(squares)),
                           ROW_EXPONENT - exponent(largest));
        rescale_rows(q, first, only(drifted, shift), occupied(q, first));
    }
    mask noise = noise_rows(q, first) | (less(splat(0), largest) & equal(load(q->unit + first), splat(0)));
    if (any(noise))
        rescale_rows(q, first, splat(0), ~noise);
}

static void grow_column_sizes(const hsvd_jlq *q, ptrdiff_t first, double *sizes) {
    for (ptrdiff_t i = 0; i < q->n; i++)
        raise_to(sizes + q->live[i], max_lanes(largest_part(packed_load(strip_of(q, first), i))));
}

/* The maxima are the columns' sizes, in one measure after the other. */
static void load_strips(void *job, ptrdiff_t top, ptrdiff_t bottom, tally t) {
    const hsvd_jlq *q = job;
    const scaling by = scaling_by(splat(q->exponent));
    for (ptrdiff_t first = top; first < bottom; first += LANES) {
        for (ptrdiff_t j = 0; j < q->n; j++) {
            num z = zero();
            unrolled_for (int lane = 0; lane < LANES; lane++)
                if (first + lane < q->m)
                    nload_lane(&z, lane,
                               q->g + ((first + lane) * q->step + given_column(q, q->live[j])) * PARTS, 1);
            packed_store(strip_of(q, first), j, scaled(z, by));
        }
        grow_column_sizes(q, first, t.maxima + HSVD_AS_GIVEN * q->n);
        store(q->unit + first, splat(ROW_SIZE));
        store(q->input_norm + first, splat(0));
        KERNEL(jlq_refresh)(q, first);
        store(q->input_norm + first, vsqrt(load(q->squares + first)) * load(q->unit + first));
        grow_column_sizes(q, first, t.maxima + HSVD_WITH_UNIT_ROWS * q->n);
    }
}

/* Takes in the input. */
void KERNEL(jlq_load)(hsvd_jlq *q) {
    HSVD_SCOPE(&q->context->scratch);
    const tally t = fold_rows((fold){load_strips, q, q->height, 0, 2 * q->n, 8 * work_of_entries(q->m, q->n)},
                              q->context);
    for (int measure = 0; measure < 2; measure++)
        for (ptrdiff_t j = 0; j < q->n && q->m > 0; j++)
            raise_to(&q->largest_size[measure], q->sizes[measure][j] = t.maxima[measure * q->n + j]);
}

/* The products y x* of the strip's rows with the candidate, within each sign. */
void KERNEL(jlq_products)(const hsvd_jlq *q, ptrdiff_t first) {
    const double *strip = strip_of(q, first), *x = q->gathered;
    for (int side = PLUS; side <= MINUS; side++) {
        num total = zero();
        for (ptrdiff_t i = first_live(q, side); i < last_live(q, side);) {
            const ptrdiff_t last = smaller(i + SUM_BLOCK, last_live(q, side));
            num sum[4] = {0};
            for (; i + 4 <= last; i += 4)
                unrolled_for (int k = 0; k < 4; k++)
                    sum[k] = nmadd(packed_load(strip, i + k), nconj(nsplat(x + (i + k) * PARTS, 1)), sum[k]);
            for (; i < last; i++)
                sum[0] = nmadd(packed_load(strip, i), nconj(nsplat(x + i * PARTS, 1)), sum[0]);
            total = nadd(total, nadd(nadd(sum[0], sum[1]), nadd(sum[2], sum[3])));
        }
        for (ptrdiff_t k = 0; k < q->pending; k++)
            total = nmadd(nneg(packed_load(multipliers_of(q, first, side), k)),
                          nsplat(q->candidate.overlap + (side * HSVD_PANEL + k) * PARTS, 1), total);
        total = nchoose(occupied(q, first), nscale(splat(1 / ROW_SIZE), total), zero());
        packed_store(q->products, first / LANES * 2 + side, total);
    }
}
