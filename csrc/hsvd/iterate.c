/* One matrix through implicit Jacobi: its start, the windows and segments of a graded R, and its values. */
#include "dense/product.h"
#include "dense/scan.h"
#include "dense/sort.h"
#include "jacobi/passes.h"
#include "jacobi/spans.h"
#include "hsvd/slice.h"
#include "hsvd/checks.h"

typedef struct {
    const slice *x;
    const signed_matrix *a;
    hsvd_stage stage;
    plan plan;
    sweeper z;
    const double *columns; /* the squared norms of W's, if the matrix is given */
    double *shifts;        /* by row: W is the matrix times 2 to this power */
    double *sizes;         /* by row of an R: the exponent of its largest entry */
    double growth;         /* of hidden noise */
    double wanted_shift;
    ptrdiff_t first; /* row of the pass in hand */
} jacobi;

/* A pass over some rows of W. */
static void on_rows(jacobi *p, hsvd_band pass, ptrdiff_t first, ptrdiff_t last) {
    p->first = first;
    hsvd_in_bands(p->x->context, pass, p, last - first, work_of_entries(last - first, p->a->n) / 2);
}

static void find_sizes(void *job, ptrdiff_t first, ptrdiff_t last) {
    const jacobi *p = job;
    for (ptrdiff_t i = first; i < last; i++)
        p->sizes[i] = exponent(vmax(largest_in(row_of(&p->z, i), p->z.w.span, false), splat(0x1p-1074)))[0];
}

static void shift_rows(void *job, ptrdiff_t first, ptrdiff_t last) {
    const jacobi *p = job;
    for (ptrdiff_t i = p->first + first; i < p->first + last; i++) {
        const scaling by = scaling_by(splat(p->wanted_shift - p->shifts[i]));
        for (ptrdiff_t k = 0; k < p->z.w.span; k++)
            packed_store(row_of(&p->z, i), k, scaled(packed_load(row_of(&p->z, i), k), by));
        p->shifts[i] = p->wanted_shift;
    }
}

static void settle_rows(void *job, ptrdiff_t first, ptrdiff_t last) {
    const jacobi *p = job;
    const sweeper band = some_rows(p->z, first, last);
    settle_noise(&band, p->columns, splat(p->growth), false);
}

static void normalise_rows(void *job, ptrdiff_t first, ptrdiff_t last) {
    const sweeper *z = &((jacobi *)job)->z;
    for (ptrdiff_t i = first; i < last; i++)
        scale_vectors(row_of(z, i), z->w.span, 1 / vsqrt(splat(fabs(z->diagonal[i]))));
}

static ptrdiff_t guess(const jacobi *p, const sweeper *rows, double least, double longest_square) {
    p->x->record->parts |= HSVD_TOOK_GUESS;
    const row_choice all = {
        .count = rows->rows, .untouched = rows->w.data == p->z.w.data, .longest_square = longest_square};
    return KERNEL(guess)(rows, all, least, p->x->context);
}

/* Makes some rows J-orthogonal. Returns false if it gives up. */
static bool converge(const jacobi *p, const sweeper *z, bool warm) {
    const hsvd_request *r = p->x->request;
    hsvd_record *record = p->x->record;
    iteration it = {(double)r->thresholds->sweep_cost, !r->left && !r->right, warm, .coupling = 1};
    bool converged = false;
    ptrdiff_t passes = 0;
    KERNEL(measure_rows)(z, p->x->context);
    for (ptrdiff_t turn = 0; turn < r->thresholds->most_passes && !converged; turn++) {
        if (p->stage == HSVD_GIVEN && any(hopeless(z, p->columns, false)))
            break;
        const double before = it.rotations;
        converged = KERNEL(jacobi_pass)(z, &it, p->x->context);
        passes += it.rotations > before;
        hsvd_report(p->x->context, (double)turn + 1, it.coupling);
    }
    record->passes = (uint8_t)larger(passes, record->passes);
    record->rotations += (float)it.rotations;
    record->parts |= it.has_swept * HSVD_TOOK_SWEEP | it.has_corrected * HSVD_TOOK_CORRECTION |
                     it.has_solved_clusters * HSVD_TOOK_CLUSTERS;
    return converged;
}

/* Rows of an R with falling `sizes`: a guess in each window, and passes. */
static bool solve_segment(const jacobi *p, const sweeper *z, const double *sizes) {
    const hsvd_thresholds *t = p->x->request->thresholds;
    bool warm = false;
    for (hsvd_span span = {0}; span.next < z->rows;) {
        span = hsvd_next_span(sizes, z->rows, span.next, (double)t->window_bits, (double)t->settled_bits);
        const sweeper window = some_rows(*z, span.first, span.last);
        if (window.rows >= t->warm_order)
            warm = guess(p, &window, 0, 0) == 0;
    }
    return converge(p, z, warm);
}

/* The R of a factor may span more than Jacobi's range. So it is scaled and solved a segment at a time. */
static bool solve_triangle(jacobi *p) {
    const sweeper *z = &p->z;
    double *sizes = p->sizes = hsvd_take(&p->x->context->scratch, z->rows);
    on_rows(p, find_sizes, 0, z->rows);
    hsvd_falling(sizes, z->rows);
    if (p->stage == HSVD_GIVEN) {
        KERNEL(measure_rows)(z, p->x->context);
        return !any(hopeless(z, p->columns, false)) && solve_segment(p, z, sizes);
    }
    const double shift = z->rows > 0 ? p->shifts[0] : 0;
    for (hsvd_span span = {0}; span.next < z->rows;) {
        span =
            hsvd_next_span(sizes, z->rows, span.next, HSVD_SEGMENT_BITS, HSVD_SEGMENT_BITS - HSVD_APART_BITS);
        p->x->record->parts |= span.first > 0 ? HSVD_TOOK_SEGMENTS : 0;
        p->wanted_shift = shift + HSVD_JACOBI_EXPONENT - sizes[span.first];
        on_rows(p, shift_rows, span.first, span.last);
        const sweeper segment = some_rows(*z, span.first, span.last);
        if (!solve_segment(p, &segment, sizes + span.first))
            return false;
    }
    return true;
}

static bool solve_as_it_is(const jacobi *p, const grading *measured) {
    const sweeper *z = &p->z;
    if (p->plan.warm) {
        const bool values_only = !p->x->request->left && !p->x->request->right;
        const ptrdiff_t settled = guess(p, z, p->plan.least_guess, values_only ? measured->greatest_row : 0);
        const sweeper rest = some_rows(*z, larger(settled, 0), z->rows);
        return settled >= 0 && converge(p, &rest, true);
    }
    KERNEL(measure_rows)(z, p->x->context);
    for (ptrdiff_t i = 0; i < z->rows; i++)
        z->noise[i] = z->norm[i] * z->norm[i];
    return converge(p, z, false);
}

INLINE bool has_triangle(const jacobi *p) { return p->plan.first == QR_FIRST || p->stage == HSVD_TRIANGLE; }

/* Sorts the columns if the plan says so. Returns their norms in that order. */
static const double *sort_columns(const jacobi *p, const grading *measured, solution *out) {
    if (!p->plan.sort)
        return measured->columns;
    int64_t *sorted = HSVD_TAKE(&p->x->context->kept, int64_t, p->a->n);
    double *columns = hsvd_take_zeros(&p->x->context->scratch, whole_vectors(p->a->n));
    sort_indices(measured->columns, p->a->n, FALLING, sorted);
    for (ptrdiff_t j = 0; j < p->a->n; j++)
        columns[j] = measured->columns[sorted[j]];
    out->sorted = sorted;
    return columns;
}

/* W starts as the matrix or as its R, and U* as the identity. After a QR, `out` has Q* in the meantime. */
static void start(jacobi *p, const grading *measured, solution *out) {
    hsvd_context *context = p->x->context;
    const signed_matrix *a = p->a;
    const ptrdiff_t rows = smaller(a->m, a->n);
    const bool qr = p->plan.first == QR_FIRST, waits = has_triangle(p) && p->stage != HSVD_GIVEN;
    const int shift =
        (int)smaller(measured->exponent + waits * (TRIANGLE_EXPONENT - HSVD_JACOBI_EXPONENT), 2000);
    *out = (solution){rows, hsvd_take(&context->kept, rows),
                      .vinv = (qr ? zero_block : new_block)(&context->kept, rows, a->n)};
    p->columns = sort_columns(p, measured, out);
    if (qr)
        out->uh = KERNEL(take_qr)(p->x, a, shift, out->sorted, left_count(p->x->stack), out->vinv);
    else
        KERNEL(copy)(in_numpy(a->g, a->step), rows, a->n, shift, in_block(out->vinv), context);

    block uh = {0};
    if (p->x->request->left)
        uh = zero_block(qr ? &context->scratch : &context->kept, rows, rows);
    out->uh = qr ? out->uh : uh;
    p->z = new_sweeper(&context->scratch, out->vinv, uh, rows, a->n, false);
    p->shifts = hsvd_take(&context->scratch, rows);
    for (ptrdiff_t j = 0; j < a->n; j++)
        p->z.j[j] = a->j[out->sorted ? out->sorted[j] : j];
    for (ptrdiff_t i = 0; i < rows; i++) {
        p->shifts[i] = shift;
        p->z.noise[i] = MIXED;
        if (uh.span)
            set_element(block_row(uh, i), i, one());
    }
}

/* W becomes Vinv. A value that overflows is infinite. */
static void finish(jacobi *p, solution *out) {
    const sweeper *z = &p->z;
    for (ptrdiff_t i = 0; i < z->rows; i++) {
        const vec root = vsqrt(splat(fabs(z->diagonal[i])));
        const vec value = scale_by(root, splat(greater(-p->shifts[i] - p->a->exponent, -3000)));
        out->values[i] = copysign(value[0], z->diagonal[i]);
    }
    if (p->x->request->left || p->x->request->right)
        on_rows(p, normalise_rows, 0, z->rows);
    if (p->plan.first == QR_FIRST && z->uh.span) {
        const range *extents = KERNEL(find_extents)(z->uh, z->rows, NULL, 0, p->x->context);
        KERNEL(transform_rows)(with_extents(in_block(z->uh), extents), z->rows, out->uh, NULL, false,
                               p->x->context);
    }
}

static bool follow_plan(jacobi *p, const grading *measured, solution *out) {
    hsvd_context *context = p->x->context;
    HSVD_SCOPE(&context->scratch);
    const hsvd_mark before = hsvd_mark_of(&context->kept);
    p->x->record->parts |= p->stage == HSVD_GIVEN ? HSVD_TOOK_TRY : 0;
    p->x->record->tried |= p->stage == HSVD_GIVEN;
    start(p, measured, out);
    const bool given = p->stage == HSVD_GIVEN;
    p->growth =
        given && has_triangle(p) ? growth_in(&p->z, p->columns, &context->scratch, false)[0] : INFINITY;
    if (has_triangle(p) ? solve_triangle(p) : solve_as_it_is(p, measured)) {
        if (given)
            on_rows(p, settle_rows, 0, p->z.rows);
        const converged_rows rows = {&p->z, p->a, out->sorted, measured->exponent, 0, false};
        if (is_trusted(&rows, p->stage, p->x->request, context)) {
            finish(p, out);
            return true;
        }
        p->x->record->parts |= HSVD_TOOK_REJECTION;
    }
    hsvd_release(&before);
    return false;
}

/* A factor that fails as it is gets a second chance after a QR. */
bool KERNEL(by_jacobi)(const slice *x, const signed_matrix *a, hsvd_stage stage, solution *out) {
    HSVD_SCOPE(&x->context->scratch);
    const grading measured = KERNEL(grading_of)(a, stage, x->context);
    jacobi p = {x, a, stage, .plan = KERNEL(plan_for)(&measured, stage, x->request->thresholds)};
    if (p.plan.first == RRD_FIRST)
        return false;
    if (follow_plan(&p, &measured, out))
        return true;
    if (stage != HSVD_FACTOR || p.plan.first == QR_FIRST)
        return false;
    p.plan.first = QR_FIRST;
    return follow_plan(&p, &measured, out);
}
