/* Each slice of a stack through the attempts, until one succeeds. */
#include "cholesky/attempts.h"
#include "cholesky/pivoted.h"

/* One matrix a lane beats one matrix at a time up to this order, and so many entries in [L, X]. */
#define BATCH_ORDER 20
#define BATCH_ENTRIES 1200

INLINE bool is_small(const hsvd_cholesky *c) { return c->n * (c->n + c->k) <= BATCH_ENTRIES; }
INLINE ptrdiff_t slices_of_task(const hsvd_cholesky_stack *s) { return is_small(&s->first) ? HSVD_CHUNK : 1; }

INLINE bool is_batched(const hsvd_cholesky_stack *s) {
    const hsvd_cholesky *c = &s->first;
    return s->count >= LANES && s->j_step == 0 && c->n <= BATCH_ORDER && is_small(c) &&
           !KERNEL(evidently_singular)(c);
}

INLINE hsvd_cholesky slice_of(const hsvd_cholesky_stack *s, ptrdiff_t i) {
    hsvd_cholesky c = s->first;
    c.a = c.a ? c.a + i * s->a_step : NULL;
    c.x = c.x ? c.x + i * s->x_step : NULL;
    c.j = c.j ? c.j + i * s->j_step : NULL;
    c.out += i * c.n * c.n * PARTS;
    return c;
}

/* Lanes beyond the last slice repeat it. */
static unsigned solve_batched(const hsvd_cholesky_stack *s, ptrdiff_t first, ptrdiff_t last,
                              hsvd_arena *scratch) {
    hsvd_cholesky c[LANES];
    for (int lane = 0; lane < LANES; lane++)
        c[lane] = slice_of(s, smaller(first + lane, last - 1));
    return KERNEL(batched)(c, scratch);
}

INLINE num entry_of_factor(const hsvd_cholesky *c, ptrdiff_t i, ptrdiff_t j) {
    return nsplat(c->out + (c->upper ? j * c->n + i : i * c->n + j) * PARTS, 1);
}

/* Whether pivoting might find a pivot that is to count as zero. */
static bool rank_is_in_doubt(const hsvd_cholesky *c, hsvd_arena *scratch) {
    const double level = greater(c->least, c->rounding);
    if (level == 0)
        return false;
    HSVD_SCOPE(scratch);
    return KERNEL(is_nearly_singular)(c, HSVD_OVERESTIMATE * level, hsvd_take(scratch, 3 * c->n));
}

static bool is_echelon(const hsvd_cholesky *c) {
    for (ptrdiff_t j = 0; j < c->n; j++)
        for (ptrdiff_t i = j + 1; i < c->n && entry_of_factor(c, j, j).re[0] == 0; i++)
            if (largest_part(entry_of_factor(c, i, j))[0] > 0)
                return false;
    return true;
}

/* An update without pivoting passes over a zero pivot, and takes a tiny one at its word. If that has left
 * entries below a zero, the result is factored again, as the update of itself by no column. */
static bool conclude(const hsvd_cholesky *c, hsvd_context *context) {
    if (rank_is_in_doubt(c, &context->scratch))
        return false;
    if (!c->x || is_echelon(c))
        return true;
    hsvd_cholesky again = *c;
    again.a = c->out;
    again.k = 0;
    return KERNEL(with_pivoting)(&again, context);
}

/* An update that the lanes give up may only have needed scaling. */
static void solve_some(void *job, ptrdiff_t index, hsvd_context *context) {
    const hsvd_cholesky_stack *s = job;
    const bool batched = is_batched(s);
    const ptrdiff_t last = smaller((index + 1) * slices_of_task(s), s->count);
    for (ptrdiff_t first = index * slices_of_task(s); first < last; first += LANES) {
        const unsigned solved = batched ? solve_batched(s, first, last, &context->scratch) : 0;
        for (int lane = 0; lane < smaller(LANES, last - first); lane++) {
            const hsvd_cholesky c = slice_of(s, first + lane);
            const bool tried =
                (solved >> lane & 1) || ((!batched || c.x) && KERNEL(without_pivoting)(&c, context));
            s->solved[first + lane] =
                (tried && conclude(&c, context)) || (c.out != c.a && KERNEL(with_pivoting)(&c, context));
        }
    }
}

void KERNEL(cholesky)(void *job, ptrdiff_t index, hsvd_context *context) {
    (void)index;
    const hsvd_cholesky_stack *s = job;
    const double n = (double)s->first.n,
                 each = PARTS * PARTS * n * (n + 8) * ((double)s->first.k + n / 6 + 8);
    hsvd_all(context, solve_some, job, (s->count - 1) / slices_of_task(s) + 1, each * (double)s->count);
}
