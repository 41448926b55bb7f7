/* Björck's iterative refinement of the augmented system, with residuals in double-double. Each step gains a
 * factor of about ε times the condition, however large r is, so it ends at the exact solution of the stored
 * data (Demmel, Hida, Li and Riedy). */
#include "dense/scan.h"
#include "lstsq/full_rank.h"
#include "simd/twofold.h"

/* At the least value that counts, a step gains more than a digit. */
#define MOST_STEPS 20

/* A step leaves up to so many ε times the condition of the error that it has found. */
#define CONTRACTION 16

/* A component is not refined below this fraction of the solution's rounding error. It may be an exact zero.
 */
#define FAINTEST 0x1p-26

/* The systems that share a pass over S, the most tasks in that, and the doubles of S that one holds at a
 * time. */
#define SYSTEMS_TOGETHER 8
#define MOST_TASKS 16
#define BAND_DOUBLES 4096

INLINE void add_real_term(vec *hi, vec *lo, vec a, vec b) {
    const vec rounded = a * b;
    *lo += product_error(a, b, rounded);
    add_exactly(hi, lo, rounded);
}

/* sum - a b. */
INLINE twofold less_product(twofold sum, num a, num b) {
    add_real_term(&sum.hi.re, &sum.lo.re, a.re, -b.re);
    if (COMPLEX) {
        add_real_term(&sum.hi.re, &sum.lo.re, a.im, b.im);
        add_real_term(&sum.hi.im, &sum.lo.im, a.re, -b.im);
        add_real_term(&sum.hi.im, &sum.lo.im, a.im, -b.re);
    }
    return sum;
}

INLINE twofold load_pair(const double *pairs, ptrdiff_t i) {
    return (twofold){packed_load(pairs, 2 * i), packed_load(pairs, 2 * i + 1)};
}

INLINE void store_pair(double *pairs, ptrdiff_t i, twofold x) {
    packed_store(pairs, 2 * i, x.hi);
    packed_store(pairs, 2 * i + 1, x.lo);
}

/* The f and g of `defect` become f - J r - S y and g - S* r. */
typedef struct {
    const full_rank_factor *factor;
    augmented system, defect;
    ptrdiff_t tasks;
    block
        parts_of_g; /* for each task and system: a pair for each column, whose lanes are still to be summed */
} residual_pass;

/* For one system, and the rows in `band`, which start at vector `left`. A square S leaves no r. */
INLINE void add_band(const residual_pass *p, ptrdiff_t t, block band, ptrdiff_t left, double *of_f,
                     double *of_g, bool with_r) {
    const full_rank_factor *factor = p->factor;
    const augmented *s = &p->system;
    const double *r = block_from(s->r, t, left).data;
    for (ptrdiff_t i = 0; i < band.span; i++) {
        const ptrdiff_t row = (left + i) * LANES;
        const vec sign = factor->signs ? load_some(factor->signs + row, factor->m - row) : splat(1);
        const num f = s->f.data ? packed_load(block_row(s->f, t), left + i) : zero();
        store_pair(of_f, i, tadd((twofold){f, zero()}, nscale(-sign, packed_load(r, i))));
    }
    for (ptrdiff_t j = 0; j < factor->n; j++) {
        const num y = element(block_row(s->y, t), j);
        twofold g = load_pair(of_g, j);
        for (ptrdiff_t i = 0; i < band.span; i++) {
            const num entry = packed_load(block_row(band, j), i);
            store_pair(of_f, i, less_product(load_pair(of_f, i), entry, y));
            if (with_r)
                g = less_product(g, nconj(entry), packed_load(r, i));
        }
        store_pair(of_g, j, g);
    }
    for (ptrdiff_t i = 0; i < band.span; i++)
        packed_store(block_row(p->defect.f, t), left + i, nadd(load_pair(of_f, i).hi, load_pair(of_f, i).lo));
}

static void add_rows(void *job, ptrdiff_t index, hsvd_context *context) {
    const residual_pass *p = job;
    const ptrdiff_t m = p->factor->m, n = p->factor->n, span = vectors_in(m),
                    last = span * (index + 1) / p->tasks;
    block band = new_block(&context->scratch, n, smaller(larger(BAND_DOUBLES / (n * PARTS), HSVD_BAND), m));
    double *of_f = hsvd_take(&context->scratch, 2 * band.span * LANES * PARTS);
    for (ptrdiff_t left = span * index / p->tasks; left < last; left += band.span) {
        band.span = smaller(band.span, last - left);
        const range rows = {left * LANES, smaller((left + band.span) * LANES, m)};
        KERNEL(pack_scaled)(p->factor->entries, rows, band, &context->scratch);
        for (ptrdiff_t t = 0; t < p->system.count; t++) {
            double *of_g = block_row(p->parts_of_g, index * p->system.count + t);
            if (m == n && p->system.f.data)
                add_band(p, t, band, left, of_f, of_g, false);
            else
                add_band(p, t, band, left, of_f, of_g, true);
        }
    }
}

static void find_defect(const full_rank_factor *f, augmented s, augmented defect, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const double work = work_of_entries(f->m, f->n) * (double)(1 + 2 * s.count * PARTS);
    const ptrdiff_t tasks = (ptrdiff_t)lesser(
        lesser(1 + work / HSVD_LEAST_LONE_REGION, MOST_TASKS + work / HSVD_TURN), (double)vectors_in(f->m));
    residual_pass p = {f, s, defect, tasks, zero_block(&context->scratch, tasks * s.count, 2 * f->n * LANES)};
    hsvd_share(context, add_rows, &p, tasks, work);
    for (ptrdiff_t t = 0; t < s.count; t++)
        for (ptrdiff_t j = 0; j < f->n; j++) {
            twofold sum = {s.g.data ? element(block_row(s.g, t), j) : zero(), zero()};
            for (ptrdiff_t task = 0; task < tasks; task++)
                for (int lane = 0; lane < LANES; lane++) {
                    const double *parts = block_row(p.parts_of_g, task * s.count + t);
                    sum = tadd(sum, element(parts, 2 * j * LANES + lane));
                    sum.lo = nadd(sum.lo, element(parts, (2 * j + 1) * LANES + lane));
                }
            set_element(block_row(defect.g, t), j, nadd(sum.hi, sum.lo));
        }
}

static void add_step(block x, block step, ptrdiff_t t) {
    for (ptrdiff_t i = 0; i < x.span; i++)
        packed_store(block_row(x, t), i,
                     nadd(packed_load(block_row(x, t), i), packed_load(block_row(step, t), i)));
}

INLINE double length_of_row(block x, ptrdiff_t t) { return safe_length(block_row(x, t), x.span); }

/* Of y, or of a shortest solution. Each entry of that counts with its row's weight, as it does in S* r. */
static double length_of_answer(const full_rank_factor *f, bool is_shortest, augmented s, ptrdiff_t t,
                               hsvd_arena *scratch) {
    if (!is_shortest || !f->lifts)
        return length_of_row(is_shortest ? s.r : s.y, t);
    HSVD_SCOPE(scratch);
    const block weighted = new_block(scratch, 1, f->m);
    for (ptrdiff_t i = 0; i < s.r.span; i++)
        packed_store(weighted.data, i,
                     nscale_by(packed_load(block_row(s.r, t), i), f->top - load(f->lifts + i * LANES)));
    return length_of_row(weighted, 0);
}

/* With weights, the contraction cannot be foreseen. So only a small step shows a small error there, and a
 * result without one is discarded. */
static void refine_together(const full_rank_factor *f, augmented given, hsvd_context *context) {
    hsvd_arena *scratch = &context->scratch;
    HSVD_SCOPE(scratch);
    const ptrdiff_t count = given.count;
    const augmented s = {count, given.f, given.g, copy_of_rows(given.r, count, scratch),
                         copy_of_rows(given.y, count, scratch)};
    const block in_rows = new_block(scratch, count, f->m);
    const augmented step = {count, in_rows, zero_block(scratch, count, f->n), in_rows,
                            new_block(scratch, count, f->n)};
    const double contraction = CONTRACTION * DBL_EPSILON * f->condition;
    const bool is_shortest = !s.f.data;
    double errors[SYSTEMS_TOGETHER] = {0};
    unsigned unfinished = (1u << count) - 1;
    for (int done = 0; done < MOST_STEPS && unfinished; done++) {
        find_defect(f, s, step, context);
        KERNEL(solve_augmented)(f, step, context);
        KERNEL(finish_residuals)(f, step, context);
        for (ptrdiff_t t = 0; t < count; t++) {
            add_step(s.y, step.y, t);
            add_step(s.r, step.r, t);
            const double length = length_of_answer(f, is_shortest, s, t, scratch);
            const double seen = length_of_answer(f, is_shortest, step, t, scratch);
            const double of_other = is_shortest ? length_of_row(step.y, t) / f->condition
                                                : length_of_row(step.r, t) * f->condition;
            const double faintest =
                is_shortest ? length : greater(least_entry(block_row(s.y, t), f->n), FAINTEST * length);
            const bool is_foreseen =
                !f->qr.pivots.on && contraction * (seen + of_other) <= DBL_EPSILON * faintest;
            const bool is_exact = seen <= CONTRACTION * DBL_EPSILON * length || is_foreseen;
            if (is_exact || (done > 1 && !(seen < errors[t] / 2)))
                unfinished &= ~(1u << t);
            errors[t] = is_exact && length < INFINITY ? 0 : seen;
        }
    }
    for (ptrdiff_t t = 0; t < count; t++)
        if (errors[t] <= contraction * length_of_answer(f, is_shortest, given, t, scratch)) {
            copy_row(s.r, given.r, t);
            copy_row(s.y, given.y, t);
        }
}

INLINE double pivot_of(const tall_qr *q, ptrdiff_t k) {
    return largest_part(element(block_row(q->r, q->order[k]), k))[0];
}

/* Heavy rows that depend on each other can have a residual of their own size. Its products cancel in S* r,
 * and leave an error of ε² times the squared ratio of the pivots. Without refinement it is ε times the
 * condition. */
static bool is_beyond_double_double(const full_rank_factor *f) {
    const tall_qr *q = &f->qr;
    return q->pivots.eliminates &&
           pivot_of(q, 0) * sqrt(DBL_EPSILON / f->condition) > CONTRACTION * pivot_of(q, q->rank - 1);
}

void KERNEL(refine_augmented)(const full_rank_factor *f, augmented s, hsvd_context *context) {
    if (is_beyond_double_double(f))
        return;
    for (ptrdiff_t first = 0; first < s.count; first += SYSTEMS_TOGETHER) {
        augmented some = {smaller(SYSTEMS_TOGETHER, s.count - first), s.f, s.g, block_from(s.r, first, 0),
                          block_from(s.y, first, 0)};
        block *given = s.f.data ? &some.f : &some.g;
        *given = block_from(*given, first, 0);
        refine_together(f, some, context);
    }
}
