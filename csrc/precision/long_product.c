/* The long product, by tiles. */
#include "precision/long_product.h"

/* Three sums for each entry fit the registers. */
#define ROWS (LANES == 8 ? 4 : 2)
#define VECTORS (COMPLEX ? 1 : 2)

/* The rows of A that stay in the cache while a task's strips pass, and those strips. */
#define ROWS_OF_TASK 128
#define STRIPS_OF_TASK 8

typedef struct {
    long_product p;
    const double *lengths; /* of A's rows */
    ptrdiff_t panels;
} schedule;

INLINE long_sum first_sum(const schedule *s, ptrdiff_t row, vec of_column, bool fine) {
    const vec high = LONG_SUM_OFFSET * s->lengths[row] * of_column;
    return (long_sum){high, fine ? high * (4 * PARTS * DBL_EPSILON * (double)s->p.inner) : splat(0),
                      splat(0)};
}

/* A last tile that lacks rows or vectors repeats one. */
INLINE void tile(const schedule *s, ptrdiff_t top, ptrdiff_t left, const double *strip,
                 const vec lengths[VECTORS], bool fine) {
    const long_product *p = &s->p;
    const double *a[ROWS];
    long_sum sum[ROWS][VECTORS][PARTS];
    unrolled_for (int i = 0; i < ROWS; i++) {
        a[i] = block_row(p->a, smaller(top + i, p->rows - 1));
        unrolled_for (int t = 0; t < VECTORS * PARTS; t++)
            sum[i][t / PARTS][t % PARTS] =
                first_sum(s, smaller(top + i, p->rows - 1), lengths[t / PARTS], fine);
    }
    for (ptrdiff_t k = 0; k < p->inner; k++)
        unrolled_for (int i = 0; i < ROWS; i++)
            unrolled_for (int t = 0; t < VECTORS; t++) {
                const num x = nsplat(a[i] + (COMPLEX ? offset_along(k) : k), LANES),
                          y = packed_load(strip, k * VECTORS + t);
                add_terms(&sum[i][t][0], &sum[i][t][COMPLEX], x, y, fine);
            }
    unrolled_for (int i = 0; i < ROWS; i++)
        unrolled_for (int t = 0; t < VECTORS; t++)
            if (top + i < p->rows && left + t < p->c.span) {
                const long_sum start = first_sum(s, top + i, lengths[t], fine);
                const vec shift = only(at_lane(top + i - (left + t) * LANES), splat(p->shift));
                packed_store(
                    block_row(p->c, top + i), left + t,
                    (num){rounded(sum[i][t][0], start, shift), rounded(sum[i][t][COMPLEX], start, splat(0))});
            }
}

static void run_task(void *job, ptrdiff_t index, hsvd_context *context) {
    const schedule *s = job;
    const long_product *p = &s->p;
    const ptrdiff_t first = index % s->panels * STRIPS_OF_TASK * VECTORS,
                    band = index / s->panels * ROWS_OF_TASK;
    double *strip = hsvd_take(&context->scratch, p->inner * VECTORS * PARTS * LANES);
    for (ptrdiff_t left = first; left < smaller(first + STRIPS_OF_TASK * VECTORS, p->c.span);
         left += VECTORS) {
        vec lengths[VECTORS] = {0};
        for (ptrdiff_t k = 0; k < p->inner; k++)
            unrolled_for (int t = 0; t < VECTORS; t++) {
                const num entry = packed_load(block_row(p->b, k), smaller(left + t, p->c.span - 1));
                packed_store(strip, k * VECTORS + t, entry);
                lengths[t] = add_abs2(lengths[t], entry);
            }
        unrolled_for (int t = 0; t < VECTORS; t++)
            lengths[t] = vsqrt(lengths[t]);
        for (ptrdiff_t top = band; top < smaller(band + ROWS_OF_TASK, p->rows); top += ROWS)
            if (p->fine)
                tile(s, top, left, strip, lengths, true);
            else
                tile(s, top, left, strip, lengths, false);
    }
}

void KERNEL(long_product)(const long_product *p, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    double *lengths = hsvd_take(&context->scratch, p->rows);
    for (ptrdiff_t i = 0; i < p->rows; i++)
        lengths[i] = length_of(p->a, i, false)[0];
    schedule s = {*p, lengths, (p->c.span + STRIPS_OF_TASK * VECTORS - 1) / (STRIPS_OF_TASK * VECTORS)};
    hsvd_share(context, run_task, &s, s.panels * ((p->rows + ROWS_OF_TASK - 1) / ROWS_OF_TASK),
               2.0 * (double)p->rows * (double)p->inner * (double)(p->c.span * LANES) * PARTS * PARTS);
}
