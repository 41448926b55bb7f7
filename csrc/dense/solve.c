/* A task takes some columns of B through the whole triangle, a few rows at a time. It holds the rows that it
 * has solved negated, so that products only ever add. */
#include "dense/solve.h"

#define ROWS_TOGETHER 16
#define COLUMNS_OF_TASK (4 * STRIP_COLUMNS / PARTS)

/* Within the square on the diagonal. */
static void substitute(block square, ptrdiff_t count, bool lower, block y) {
    for (ptrdiff_t done = 0; done < count; done++) {
        const ptrdiff_t i = lower ? done : count - 1 - done;
        const double *t = block_row(square, i);
        const polar pivot = polar_form(element(t, i));
        for (ptrdiff_t k = 0; k < y.span; k++) {
            num sum = packed_load(block_row(y, i), k);
            for (ptrdiff_t j = lower ? 0 : i + 1; j < (lower ? i : count); j++)
                sum = nmadd(element(t, j), packed_load(block_row(y, j), k), sum);
            packed_store(block_row(y, i), k, ndiv(nmul(nconj(pivot.phase), sum), -pivot.modulus));
        }
    }
}

static void solve_columns(void *job, ptrdiff_t index, hsvd_context *context) {
    const triangular_system *s = job;
    const ptrdiff_t n = s->n, left = index * COLUMNS_OF_TASK,
                    width = smaller(COLUMNS_OF_TASK, s->columns - left);
    const block y = new_block(&context->scratch, n, width);
    const block t = new_block(&context->scratch, smaller(n, ROWS_TOGETHER), n);
    KERNEL(pack)(&s->b, (range){0, n}, (range){left, left + width}, y);
    for (ptrdiff_t done = 0; done < n; done += ROWS_TOGETHER) {
        const ptrdiff_t top = s->lower ? done : (n - 1 - done) / ROWS_TOGETHER * ROWS_TOGETHER;
        const range rows = {top, smaller(top + ROWS_TOGETHER, n)};
        const range solved = s->lower ? (range){0, top} : (range){rows.last, n};
        if (!is_empty(solved)) {
            KERNEL(pack)(&s->t, rows, solved, t);
            KERNEL(multiply)(block_from(y, top, 0), rows.last - top, t, solved.last - solved.first,
                             block_from(y, solved.first, 0), true);
        }
        KERNEL(pack)(&s->t, rows, rows, t);
        substitute(t, rows.last - top, s->lower, block_from(y, top, 0));
    }
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t k = 0; k < y.span; k++)
            store_to(stored_at(&s->x, i, left + k * LANES), width - k * LANES, s->x.numpy,
                     nsub(zero(), packed_load(block_row(y, i), k)));
}

void KERNEL(solve_triangular)(const triangular_system *s, hsvd_context *context) {
    REQUIRE(s->n >= 0 && s->columns >= 0);
    const double work = 0.25 * (double)s->n * (double)(s->n + 64) * (double)s->columns * PARTS * PARTS;
    hsvd_share(context, solve_columns, (void *)s, (s->columns + COLUMNS_OF_TASK - 1) / COLUMNS_OF_TASK, work);
}
