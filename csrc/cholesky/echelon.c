/* The attempt with pivoting as a whole, and its last stage: an LQ of the factor G.
 *
 * A row with nothing left beyond the columns that earlier rows have taken gets no column. So the triangle has
 * no more nonzero columns than G, and the column under a zero pivot is zero.
 *
 * With a `rounding`, neither does a row that depends on those above it: one whose pivot is at most `least`,
 * or whose remainder could come from that relative change in it and in them. A pivot above `rounding` is
 * taken at its word, however ill-conditioned those rows are: dropping it costs its root in L L*. */
#include "cholesky/attempts.h"
#include "cholesky/pivoted.h"
#include "cholesky/reflector.h"
#include "dense/panel.h"
#include "dense/reflectors.h"

/* Each sign's columns of an update are padded to whole vectors. */
INLINE ptrdiff_t width_of(const hsvd_cholesky *c) {
    return c->x ? (c->a ? c->n : 0) + c->k + 2 * LANES : c->n;
}

/* Room for two panels, since one is made while the last acts. */
typedef struct {
    hsvd_pivoted *f;
    block reflectors;
    double *terms; /* for one row */
} factoring;

/* The row's length, and those of the multiples of earlier rows that make up the part of it that is done. */
static double terms_of(const hsvd_pivoted *f, double *rest) {
    double sum = f->lengths[f->next];
    memcpy(rest, row_in(f, f->next), (size_t)(whole_vectors(f->used) * PARTS) * sizeof(double));
    for (ptrdiff_t m = f->used - 1; m >= 0; m--) {
        const double *earlier = row_in(f, f->rows[m]);
        const polar pivot = polar_form(element(earlier, m));
        const num multiple = ndiv(nmul(element(rest, m), nconj(pivot.phase)), pivot.modulus);
        add_multiple(rest, nneg(multiple), earlier, 0, vectors_in(m));
        sum += sum_of_parts(multiple)[0] * f->lengths[f->rows[m]];
    }
    return sum;
}

static bool depends_on_earlier(const factoring *job, double square) {
    const hsvd_pivoted *f = job->f;
    const double length = f->lengths[f->next], floor = f->floor * length;
    if (square <= greater(floor * floor, LEAST_REMAINDER))
        return true;
    if (!(f->c.rounding > 0))
        return false;
    const double remainder = sqrt(square);
    return remainder <= sqrt(f->c.least) * length ||
           (remainder <= sqrt(f->c.rounding) * length &&
            remainder <= f->c.rounding * f->growth * terms_of(f, job->terms));
}

static panel factor_panel(void *job, ptrdiff_t index) {
    hsvd_pivoted *f = ((factoring *)job)->f;
    if (f->used == f->rank)
        return (panel){0};
    const ptrdiff_t n = f->c.n, span = whole_vectors(f->rank) / LANES,
                    last = smaller(f->next + panel_of(n), n);
    const ptrdiff_t before = f->used;
    const block v = block_from(((factoring *)job)->reflectors, index % 2 * panel_of(n), 0);
    for (; f->next < last; f->next++) {
        double *row = row_in(f, f->next), *own = block_row(v, f->used - before);
        const double square = rest_product(row, row, f->used, span).re[0];
        if (depends_on_earlier(job, square)) {
            clear_rest(row, f->used, span);
            continue;
        }
        gather_rest(row, square, f->used, span, own);
        for (ptrdiff_t i = f->next + 1; i < last; i++)
            reflect_rest(row_in(f, i), own, f->used, span);
        f->rows[f->used++] = f->next;
    }
    const block others = block_from((block){f->g, f->stride, span}, last, before / LANES);
    return (panel){block_from(v, 0, before / LANES), others, f->used - before,
                   f->used > before ? n - last : 0};
}

static void factor_rows(hsvd_pivoted *f, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t n = f->c.n, size = panel_of(n), count = (n - f->next + size - 1) / size;
    factoring job = {f, new_block(&context->scratch, smaller(n, 2 * size), f->rank),
                     new_block(&context->scratch, 1, f->rank).data};
    const ptrdiff_t span = count > 1 ? job.reflectors.span : 0;
    KERNEL(apply_panels)(&(panels){factor_panel, NULL, &job, count, smaller(size, n), span, false}, context);
}

/* Each column goes to the place of its pivot, and is turned so that the pivot is positive. */
static void store_triangle(hsvd_pivoted *f, hsvd_arena *scratch) {
    const hsvd_cholesky *c = &f->c;
    double *phases = new_block(scratch, 1, f->used).data;
    for (ptrdiff_t m = 0; m < f->used; m++) {
        const polar pivot = polar_form(element(row_in(f, f->rows[m]), m));
        set_element(phases, m, nconj(pivot.phase));
    }
    memset(c->out, 0, (size_t)(c->n * c->n * PARTS) * sizeof(double));
    for (ptrdiff_t i = 0; i < c->n; i++)
        for (ptrdiff_t m = 0; m < f->used && f->rows[m] <= i; m++) {
            const ptrdiff_t j = f->rows[m];
            num l = nscale(splat(f->units[i]), nmul(element(row_in(f, i), m), element(phases, m)));
            l = (num){l.re + 0, i == j ? splat(0) : c->upper ? 0 - l.im : l.im + 0};
            f->failed |= !any(is_finite(l));
            nstore_lane(c->out + (c->upper ? j * c->n + i : i * c->n + j) * PARTS, 1, l, 0);
        }
}

bool KERNEL(with_pivoting)(const hsvd_cholesky *c, hsvd_context *context) {
    hsvd_arena *scratch = &context->scratch;
    HSVD_SCOPE(scratch);
    const ptrdiff_t n = c->n;
    hsvd_pivoted f = {*c, .stride = block_stride(width_of(c)), .live = n, .floor = hsvd_noise_after(0),
                      .growth = 1};
    f.units = hsvd_take(scratch, n);
    f.lengths = hsvd_take(scratch, n);
    f.rows = HSVD_TAKE(scratch, int64_t, n);
    f.g = hsvd_take_zeros(scratch, n * f.stride);
    for (ptrdiff_t i = 0; i < n; i++)
        f.rows[i] = i;
    (c->x ? KERNEL(hyperbolic_factor) : KERNEL(semidefinite_factor))(&f, context);
    if (f.failed)
        return false;
    if (f.next < n && f.used < f.rank)
        factor_rows(&f, context);
    store_triangle(&f, scratch);
    return !f.failed;
}
