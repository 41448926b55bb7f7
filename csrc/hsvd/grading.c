/* The measurements from which a matrix's route is planned. */
#include "dense/scan.h"
#include "analysis/tolerances.h"
#include "hsvd/plan.h"

INLINE vec squares_at(const signed_matrix *a, ptrdiff_t i, ptrdiff_t j, scaling by) {
    return abs2(scaled(numpy_load(a->g + (i * a->step + j) * PARTS, a->n - j), by));
}

static void survey_columns(grading *p) {
    for (ptrdiff_t j = 0; j < p->n; j++) {
        p->least_column = lesser(p->columns[j], p->least_column);
        p->greatest_column = greater(p->columns[j], p->greatest_column);
    }
    for (ptrdiff_t j = 0; j < p->n; j++) {
        p->leading_columns += p->columns[j] >= LEADING * p->greatest_column;
        p->resolved_columns += p->columns[j] >= HSVD_SHORTEST_ROW * HSVD_SHORTEST_ROW;
    }
}

typedef struct {
    const signed_matrix *a;
    scaling by;
    double *weights, *rows; /* of the columns, and the rows' squared norms under those */
} measuring;

static void add_weighted_rows(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const measuring s = *(measuring *)job;
    for (ptrdiff_t i = first; i < last; i++) {
        vec sum = splat(0);
        for (ptrdiff_t j = 0; j < s.a->n; j += LANES)
            sum = madd(squares_at(s.a, i, j, s.by), load(s.weights + j), sum);
        raise_to(t.maxima, s.rows[i] = sum_lanes(sum));
    }
}

static bool rows_are_graded(const grading *p, measuring *s, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    s->weights = hsvd_take(&context->scratch, whole_vectors(p->n));
    s->rows = hsvd_take(&context->scratch, p->m);
    for (ptrdiff_t j = 0; j < p->n; j += LANES)
        store(s->weights + j, 1 / vmax(load(p->columns + j), splat(HSVD_SHORTEST_ROW * HSVD_SHORTEST_ROW)));
    const tally t = fold_rows((fold){add_weighted_rows, s, p->m, 0, 1, work_of_entries(p->m, p->n)}, context);
    ptrdiff_t leading = 0;
    for (ptrdiff_t i = 0; i < p->m; i++)
        leading += are_balanced(s->rows[i], t.maxima[0]);
    return leading < smaller(p->m, p->n);
}

/* The maxima are those of the rows' squared norms, and of their negatives. */
static void add_squares(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const measuring s = *(measuring *)job;
    for (ptrdiff_t i = first; i < last; i++) {
        vec sum = splat(0);
        for (ptrdiff_t j = 0; j < s.a->n; j += LANES) {
            const vec square = squares_at(s.a, i, j, s.by);
            store(t.sums + j, load(t.sums + j) + square);
            sum += square;
        }
        raise_to(&t.maxima[0], sum_lanes(sum));
        raise_to(&t.maxima[1], -sum_lanes(sum));
    }
}

/* For a finite matrix. Only one that is given can have graded rows: in a factor, the columns carry that. */
grading KERNEL(grading_of)(const signed_matrix *a, hsvd_stage stage, hsvd_context *context) {
    grading p = {.m = a->m, .n = a->n, .least_column = INFINITY};
    p.exponent = HSVD_JACOBI_EXPONENT - KERNEL(exponent_above)(a->g, a->m * a->step * PARTS, context);
    measuring s = {a, .by = scaling_by(splat(p.exponent))};
    const tally t = fold_rows((fold){add_squares, &s, p.m, p.n, 2, work_of_entries(p.m, p.n)}, context);
    p.columns = t.sums;
    p.greatest_row = t.maxima[0];
    p.least_row = -t.maxima[1];
    survey_columns(&p);
    p.graded_rows = stage == HSVD_GIVEN && rows_are_graded(&p, &s, context);
    return p;
}
