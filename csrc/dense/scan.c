/* The searches through a matrix that every input takes, and the means to share such passes. */
#include "dense/slices.h"
#include "dense/scan.h"

/* Each slab has its own tally, and one thread joins them. So there are few, of many rows each. */
#define MOST_SLABS 32

/* The largest magnitude among some doubles, or NaN if there is one. */
double KERNEL(largest_double)(const double *x, ptrdiff_t count) {
    vec largest[2] = {0};
    mask ordered = every_lane_if(true);
    for (ptrdiff_t i = 0; i < count; i += 2 * LANES)
        unrolled_for (int t = 0; t < 2; t++) {
            const ptrdiff_t left = count - i - t * LANES;
            const vec size = vabs(left >= LANES ? load(x + i + t * LANES)
                                  : left > 0    ? load_some(x + i + t * LANES, left)
                                                : splat(0));
            largest[t] = vmax(size, largest[t]);
            ordered &= equal(size, size);
        }
    return any(~ordered) ? NAN : max_lanes(vmax(largest[0], largest[1]));
}

typedef struct {
    const fold *f;
    block tallies;
    ptrdiff_t height;
} slabs;

static void fold_slab(void *job, ptrdiff_t index, hsvd_context *context) {
    (void)context;
    const slabs *s = job;
    const ptrdiff_t sums = whole_vectors(s->f->sums), first = index * s->height;
    double *data = block_row(s->tallies, index);
    for (ptrdiff_t i = 0; i < sums + s->f->maxima; i += LANES)
        store(data + i, splat(i < sums ? 0 : -INFINITY));
    s->f->add(s->f->job, first, smaller(first + s->height, s->f->rows), (tally){data, data + sums});
}

void KERNEL(fold_in_slabs)(const fold *f, tally t, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t most =
        (ptrdiff_t)lesser(2 * f->work / HSVD_LEAST_SHARED_WORK, greater(MOST_SLABS, 8 * f->work / HSVD_TURN));
    const ptrdiff_t height = (f->rows / (most * HSVD_BAND) + 1) * HSVD_BAND,
                    count = (f->rows + height - 1) / height;
    const ptrdiff_t sums = whole_vectors(f->sums), stride = (sums + f->maxima + HSVD_LINE - 1) & -HSVD_LINE;
    slabs s = {f, {hsvd_take(&context->scratch, count * stride), stride, 0}, height};
    hsvd_share(context, fold_slab, &s, count, f->work);
    for (ptrdiff_t slab = 0; slab < count; slab++) {
        const double *part = block_row(s.tallies, slab);
        for (ptrdiff_t i = 0; i < sums; i += LANES)
            store(t.sums + i, load(t.sums + i) + load(part + i));
        for (ptrdiff_t i = 0; i < f->maxima; i += LANES)
            raise_lanes(t.maxima + i, load(part + sums + i));
    }
}

INLINE void add_doubles(void *x, ptrdiff_t first, ptrdiff_t last, tally t) {
    raise_to(t.maxima, KERNEL(largest_double)((double *)x + first, last - first));
}

int KERNEL(exponent_above)(const double *x, ptrdiff_t count, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const tally t = fold_rows((fold){add_doubles, (void *)x, count, 0, 1, 4 * (double)count}, context);
    return (int)exponent(splat(greater(t.maxima[0], 0x1p-1074)))[0];
}

typedef struct {
    const double *g;
    ptrdiff_t n, step;
    double *rows;
} sizing;

/* The one sum counts the rows that have a zero. */
INLINE void add_sizes(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const sizing s = *(sizing *)job;
    for (ptrdiff_t i = first; i < last; i++) {
        vec of_row = splat(0);
        mask zeros = every_lane_if(false);
        for (ptrdiff_t j = 0; j < s.n; j += LANES) {
            const vec size = largest_part(numpy_load(s.g + (i * s.step + j) * PARTS, s.n - j));
            raise_lanes(t.maxima + j, size);
            of_row = vmax(size, of_row);
            zeros |= equal(size, splat(0)) & before_lane(s.n - j);
        }
        s.rows[i] = max_lanes(of_row);
        t.sums[0] += any(zeros);
    }
}

extremes KERNEL(extremes_of)(const double *g, ptrdiff_t m, ptrdiff_t n, ptrdiff_t step,
                             hsvd_context *context) {
    sizing s = {g, n, step, hsvd_take_zeros(&context->scratch, whole_vectors(m))};
    const tally t = fold_rows((fold){add_sizes, &s, m, 1, n, work_of_entries(m, n)}, context);
    return (extremes){s.rows, t.maxima, KERNEL(largest_double)(t.maxima, whole_vectors(n)), t.sums[0] > 0};
}
