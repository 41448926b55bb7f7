/* The order of the work without pivoting: passes over the triangle, bands of rows in a pass, tiles in a band.
 */
#include "cholesky/attempts.h"
#include "cholesky/tiles.h"

/* The columns of X in one pass. A tile's part of them stays in the innermost cache. */
#define MOST_COLUMNS 128

/* Left of the band's own panels its tiles are independent, and threads share them. One of those meanwhile
 * makes the panels of the band above. */
#define BAND_VECTORS 24

/* The next columns. No - column comes before the last + one, so nothing in between is indefinite. */
static bool start_pass(hsvd_unpivoted *f) {
    ptrdiff_t count = 0;
    for (int minus = 0; minus < 2; minus++) {
        const ptrdiff_t before = count;
        for (; f->next[minus] < f->c.k && count < MOST_COLUMNS; f->next[minus]++)
            if ((f->c.j[f->next[minus]] < 0) == minus)
                f->columns[count++] = f->next[minus];
        f->taken[minus] = count - before;
    }
    f->done = f->filled = 0;
    return count > 0;
}

/* Fewer + columns than rows cannot fill a triangle. Pivoting is then quicker, and leaves exact zeros. */
bool KERNEL(evidently_singular)(const hsvd_cholesky *c) {
    ptrdiff_t plus = 0;
    for (ptrdiff_t m = 0; m < c->k && !c->a && plus < c->n; m++)
        plus += c->j[m] > 0;
    return !c->a && plus < c->n;
}

INLINE ptrdiff_t band_end(const hsvd_unpivoted *f, ptrdiff_t first) {
    return smaller(first + BAND_VECTORS, vectors_in(f->c.n));
}

INLINE void advance(const hsvd_unpivoted *f, ptrdiff_t v, ptrdiff_t end, ptrdiff_t from, ptrdiff_t to) {
    if (v < end && from < to)
        (f->c.x ? KERNEL(update_advance) : KERNEL(definite_advance))(f, v, (int)(end - v), from, to);
}

/* The zeros opposite the triangle, in the lines of memory that vector v stands for. */
INLINE void clear_opposite(const hsvd_cholesky *c, ptrdiff_t v) {
    const ptrdiff_t end = smaller((v + 1) * LANES, c->n), count = c->upper ? v * LANES : c->n - end;
    for (ptrdiff_t i = v * LANES; i < end && count > 0; i++)
        memset(c->out + (i * c->n + (c->upper ? 0 : end)) * PARTS, 0, (size_t)count * PARTS * sizeof(double));
}

/* The rows from v up to `end` enter the pass, and take the panels before `done`. */
static void begin_tile(const hsvd_unpivoted *f, ptrdiff_t v, ptrdiff_t end) {
    for (ptrdiff_t t = v; t < end && f->c.x; t++)
        KERNEL(update_load)(f, t);
    advance(f, v, end, 0, f->done);
    for (ptrdiff_t t = v; t < end && f->source != f->c.out; t++)
        clear_opposite(&f->c, t);
}

static void make_panels(hsvd_unpivoted *f) {
    for (ptrdiff_t v = f->done; v < band_end(f, f->done); v += ROW_VECTORS) {
        const ptrdiff_t end = smaller(v + ROW_VECTORS, band_end(f, f->done));
        if (f->done == 0)
            begin_tile(f, v, end);
        advance(f, v, end, f->done, v);
        for (ptrdiff_t own = v; own < end; own++) {
            f->failed = !(f->c.x ? KERNEL(update_panel) : KERNEL(definite_panel))(f, own);
            if (f->failed)
                return;
            advance(f, own + 1, end, own, own + 1);
        }
    }
}

/* The first task is on the band in hand, and the others on the tiles of the next. */
static void before_panels(void *job, ptrdiff_t index, hsvd_context *context) {
    (void)context;
    hsvd_unpivoted *f = job;
    const ptrdiff_t next = band_end(f, f->done), v = next + (index - 1) * ROW_VECTORS;
    if (index == 0)
        make_panels(f);
    else
        begin_tile(f, v, smaller(v + ROW_VECTORS, band_end(f, next)));
}

static void after_panels(void *job, ptrdiff_t index, hsvd_context *context) {
    (void)context;
    const hsvd_unpivoted *f = job;
    const ptrdiff_t next = band_end(f, f->done), v = next + index * ROW_VECTORS;
    advance(f, v, smaller(v + ROW_VECTORS, band_end(f, next)), f->done, next);
}

static void take_band(hsvd_unpivoted *f, hsvd_context *context) {
    const ptrdiff_t next = band_end(f, f->done), below = band_end(f, next) - next;
    const ptrdiff_t tiles = (below + ROW_VECTORS - 1) / ROW_VECTORS, own = next - f->done;
    const double depth = f->c.x ? 2.0 * (double)(f->taken[0] + f->taken[1] + 4) : 0.5 * LANES * (double)next;
    const double square = LANES * LANES * PARTS * PARTS * depth;
    hsvd_share(context, before_panels, f, 1 + tiles, square * (double)(own * own / 2 + below * f->done));
    if (tiles > 0 && !f->failed)
        hsvd_share(context, after_panels, f, tiles, square * (double)(below * own));
    f->done = next;
}

/* An update in place ends by clearing the other triangle, or by putting back all that it has changed. */
static void conclude_in_place(void *job, ptrdiff_t v, hsvd_context *context) {
    (void)context;
    const hsvd_unpivoted *f = job;
    if (!f->failed)
        clear_opposite(&f->c, v);
    for (ptrdiff_t panel = 0; f->failed && panel < f->saved[v]; panel++) {
        num columns[LANES];
        for (int i = 0; i < LANES; i++)
            columns[i] = packed_load(saved_square(f, v, panel), i);
        store_square(&f->c, v, panel, columns);
    }
}

bool KERNEL(without_pivoting)(const hsvd_cholesky *c, hsvd_context *context) {
    if (KERNEL(evidently_singular)(c))
        return false;
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t vectors = vectors_in(c->n);
    hsvd_unpivoted f = {*c, .source = c->a, .saving = c->a == c->out};
    if (f.saving) {
        f.squares = hsvd_take(&context->scratch, vectors * (vectors + 1) / 2 * LANES * PARTS * LANES);
        f.saved = HSVD_TAKE_ZEROS(&context->scratch, int64_t, vectors);
    }
    if (c->x) {
        KERNEL(update_start)(&f, smaller(c->k, MOST_COLUMNS), &context->scratch);
        start_pass(&f);
    } else
        KERNEL(definite_start)(&f, &context->scratch);
    do {
        while (f.done < vectors && !f.failed)
            take_band(&f, context);
        f.source = c->out;
        f.saving = false;
    } while (c->x && !f.failed && start_pass(&f));
    if (f.squares)
        hsvd_share(context, conclude_in_place, &f, vectors, (double)(c->n * c->n * PARTS));
    return !f.failed;
}
