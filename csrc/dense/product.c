/* The product, blocked for the caches as by Goto and van de Geijn.
 *
 * A task packs a panel of B into strips, which stay in the core's own cache. It then goes down A, and takes
 * the rows of one tile through all strips while those rows are in the innermost cache. A is read where it
 * lies, unless its form forbids that. */
#include "dense/product.h"

#include "dense/scan.h"

/* The rows of a panel, and the most strips in one. With AVX-512 that is 0.5 MB, for caches of 1 MB or more.
 * Other processors get 0.2 MB. */
#define DEPTH (COMPLEX ? 192 : 256)
#define MOST_STRIPS (LANES == 8 ? (COMPLEX ? 7 : 11) : LANES == 4 ? 8 : 16)

/* With fewer strips in a panel, fetching A would take longer than multiplying by it. */
#define LEAST_STRIPS 3

/* The rows of A that are packed at one time, if it must be, and those of B. */
#define PACKED_ROWS 16

/* A small C has too few tiles to share, so a long sum is cut into slabs. Each is so many times as deep as C
 * is high or wide, which keeps the partial sums small beside the operands. */
#define DEPTH_OF_SLAB 8
#define MOST_SLABS 32

/* A product runs at about three times the rate of the other kernels. */
#define WORK_OF_TERM (PARTS * PARTS / 3.0)

typedef struct {
    product p;
    range inner; /* it starts on a multiple of DEPTH */
    bool in_place;
    ptrdiff_t strips, panels, bands; /* a task has a panel of columns, and a band of rows */
    const range *of_strips;          /* the rows of B in which each strip has entries, or NULL for all */
} schedule;

/* The rows of one tile. Those beyond `count` repeat the last. */
typedef struct {
    const double *a[TILE_ROWS];
    double *c[TILE_ROWS];
    ptrdiff_t count;
    bool numpy, add;
} tile_rows;

INLINE void store_tile(const tile_rows *r, ptrdiff_t left, ptrdiff_t columns,
                       num sum[TILE_ROWS][TILE_VECTORS], int vectors, bool numpy, bool add) {
    unrolled_for (int i = 0; i < TILE_ROWS; i++)
        if (i < r->count)
            unrolled_for (int t = 0; t < vectors; t++) {
                double *at = r->c[i] + (left + t * LANES) * PARTS;
                const ptrdiff_t count = t + 1 < vectors ? LANES : columns - t * LANES;
                store_to(at, count, numpy, add ? nadd(load_from(at, count, numpy), sum[i][t]) : sum[i][t]);
            }
}

/* `inner` starts on a whole vector. Meanwhile it fetches as much from `ahead`, a row that A will need. */
INLINE void tile(const tile_rows *r, range inner, const double *b, ptrdiff_t left, ptrdiff_t columns,
                 const double *ahead, int vectors) {
    const double *a[TILE_ROWS];
    num sum[TILE_ROWS][TILE_VECTORS];
    unrolled_for (int i = 0; i < TILE_ROWS; i++) {
        a[i] = r->a[i];
        unrolled_for (int t = 0; t < vectors; t++)
            sum[i][t] = zero();
        unrolled_for (int line = 0; line < vectors * LANES * PARTS; line += HSVD_LINE)
            __builtin_prefetch(r->c[i] + left * PARTS + line, 1);
    }
    ptrdiff_t k = inner.first;
    for (b += k * STRIP_STRIDE; k < inner.last; k++, b += STRIP_STRIDE) {
        __builtin_prefetch(ahead + k * PARTS, 0, 2);
        add_outer_product(sum, a, k, b, vectors);
    }
    const bool numpy = r->numpy && (COMPLEX || columns < vectors * LANES);
    if (numpy)
        store_tile(r, left, columns, sum, vectors, true, r->add);
    else if (r->add)
        store_tile(r, left, columns, sum, vectors, false, true);
    else
        store_tile(r, left, columns, sum, vectors, false, false);
}

OUT_OF_LINE void any_tile(const tile_rows *r, range inner, const double *b, ptrdiff_t left, ptrdiff_t columns,
                          const double *ahead) {
    if (columns > (TILE_VECTORS - 1) * LANES)
        tile(r, inner, b, left, columns, ahead, TILE_VECTORS);
    else if (TILE_VECTORS > 2 && columns > LANES)
        tile(r, inner, b, left, columns, ahead, 2);
    else
        tile(r, inner, b, left, columns, ahead, 1);
}

/* A packed part of B: its strips, one after the other, each with the same rows. */
typedef struct {
    double *data;
    range strips, rows;
} panel;

INLINE double *strip_at(const panel *b, ptrdiff_t strip, ptrdiff_t row) {
    const ptrdiff_t height = b->rows.last - b->rows.first;
    return b->data + ((strip - b->strips.first) * height + row - b->rows.first) * STRIP_STRIDE;
}

INLINE range columns_of(const product *p, ptrdiff_t strip) {
    return (range){strip * STRIP_COLUMNS, smaller((strip + 1) * STRIP_COLUMNS, p->n)};
}

INLINE range within_strip(const schedule *s, ptrdiff_t strip, range rows) {
    return s->of_strips ? overlap_of(rows, s->of_strips[strip]) : rows;
}

/* It goes along B's stored rows. */
static void pack_panel(const schedule *s, const panel *b) {
    const product *p = &s->p;
    const ptrdiff_t step = p->b.transposed ? DEPTH : PACKED_ROWS;
    for (ptrdiff_t top = b->rows.first; top < b->rows.last; top += step)
        for (ptrdiff_t strip = b->strips.first; strip < b->strips.last; strip++) {
            const range rows = within_strip(s, strip, (range){top, smaller(top + step, b->rows.last)});
            if (is_empty(rows))
                continue;
            const range columns = columns_of(p, strip);
            KERNEL(pack)(&p->b, rows, columns, (block){strip_at(b, strip, rows.first), STRIP_STRIDE, 0});
            for (ptrdiff_t k = rows.first; k < rows.last && p->weights; k++)
                scale_vectors(strip_at(b, strip, k), vectors_in(columns.last - columns.first),
                              splat(p->weights[k]));
        }
}

INLINE bool lies_ready(const operand *a) {
    return !a->transposed && !(COMPLEX && (a->numpy || a->conjugated));
}

/* One tile's rows through all strips of a panel, for the inner indices in `depth`. `packed` holds that part
 * of those rows, if A does not lie ready. */
static void cross_panel(const schedule *s, const panel *b, range rows, range depth, block packed) {
    const product *p = &s->p;
    tile_rows r = {
        .count = rows.last - rows.first, .numpy = p->c.numpy, .add = p->add || depth.first > s->inner.first};
    range of_a = p->a.extents ? (range){0, 0} : depth;
    for (int i = 0; i < TILE_ROWS; i++) {
        const ptrdiff_t row = smaller(rows.first + i, rows.last - 1);
        r.a[i] = packed.data ? block_row(packed, row - rows.first) : stored_at(&p->a, row, depth.first);
        r.c[i] = stored_at(&p->c, row, 0);
        of_a = p->a.extents ? union_of(of_a, p->a.extents[row]) : of_a;
    }
    of_a = overlap_of(of_a, depth);
    const ptrdiff_t right = p->lower ? smaller(rows.last + p->shift, p->n) : p->n;
    for (ptrdiff_t strip = b->strips.first; strip < b->strips.last && strip * STRIP_COLUMNS < right;
         strip++) {
        const range inner = within_strip(s, strip, of_a);
        if (is_empty(inner) && r.add)
            continue;
        const ptrdiff_t left = strip * STRIP_COLUMNS, next = rows.last + strip - b->strips.first;
        const bool fetches = !p->a.transposed && next < smaller(rows.last + TILE_ROWS, p->m);
        any_tile(&r,
                 is_empty(inner) ? (range){0, 0}
                                 : (range){inner.first - depth.first, inner.last - depth.first},
                 strip_at(b, strip, depth.first), left, smaller(STRIP_COLUMNS, right - left),
                 fetches ? stored_at(&p->a, next, depth.first) : r.a[0]);
    }
}

/* The lowest band comes first: in a lower triangle it is the largest. */
static void run_task(void *job, ptrdiff_t index, hsvd_context *context) {
    const schedule *s = job;
    const product *p = &s->p;
    const ptrdiff_t batched = index % s->panels, down = s->bands - 1 - index / s->panels;
    const ptrdiff_t tiles = (p->m + PACKED_ROWS - 1) / PACKED_ROWS;
    panel b = {.strips = {s->strips * batched / s->panels, s->strips * (batched + 1) / s->panels}};
    range band = {tiles * down / s->bands * PACKED_ROWS,
                  smaller(tiles * (down + 1) / s->bands * PACKED_ROWS, p->m)};
    if (p->lower)
        band.first = larger((b.strips.first * STRIP_COLUMNS - p->shift) & -PACKED_ROWS, band.first);
    if (is_empty(band))
        return;

    const ptrdiff_t deepest = smaller(p->inner, DEPTH), held = s->in_place ? p->inner : deepest;
    b.data = hsvd_take(&context->scratch, (b.strips.last - b.strips.first) * held * STRIP_STRIDE);
    const block packed = lies_ready(&p->a) ? (block){0} : new_block(&context->scratch, PACKED_ROWS, deepest);
    for (ptrdiff_t start = s->inner.first; start == 0 || start < s->inner.last; start += DEPTH) {
        const range depth = {start, smaller(start + DEPTH, p->inner)};
        if (start == 0 || !s->in_place) {
            b.rows = (range){start, smaller(start + held, p->inner)};
            pack_panel(s, &b);
        }
        for (ptrdiff_t top = band.first; top < band.last; top += PACKED_ROWS) {
            const ptrdiff_t bottom = smaller(top + PACKED_ROWS, band.last);
            if (packed.data)
                KERNEL(pack)(&p->a, (range){top, bottom}, depth, packed);
            for (ptrdiff_t i = top; i < bottom; i += TILE_ROWS)
                cross_panel(s, &b, (range){i, smaller(i + TILE_ROWS, bottom)}, depth,
                            packed.data ? block_from(packed, i - top, 0) : packed);
        }
    }
}

/* From the extents of B's stored rows. Each range starts on a whole vector. */
static const range *extents_of_strips(const product *p, ptrdiff_t strips, hsvd_arena *arena) {
    range *of_strips = HSVD_TAKE_ZEROS(arena, range, strips);
    for (ptrdiff_t j = 0; j < p->n && p->b.transposed; j++)
        of_strips[j / STRIP_COLUMNS] = union_of(of_strips[j / STRIP_COLUMNS], p->b.extents[j]);
    for (ptrdiff_t k = 0; k < p->inner && !p->b.transposed; k++) {
        const range columns = overlap_of(p->b.extents[k], (range){0, p->n});
        for (ptrdiff_t j = columns.first; j < columns.last; j += STRIP_COLUMNS - j % STRIP_COLUMNS)
            of_strips[j / STRIP_COLUMNS] = union_of(of_strips[j / STRIP_COLUMNS], (range){k & -LANES, k + 1});
    }
    return of_strips;
}

/* The share of A that lies within its extents. */
static double density(const product *p) {
    double entries = 1;
    for (ptrdiff_t i = 0; i < p->m; i++)
        entries += (double)(p->a.extents[i].last - p->a.extents[i].first + LANES);
    return lesser(entries / ((double)p->m * (double)p->inner + 1), 1);
}

INLINE ptrdiff_t parts_of_at_most(ptrdiff_t whole, ptrdiff_t most) { return (whole + most - 1) / most; }

/* `sums` has the m rows of each slab, one after the other. */
typedef struct {
    schedule whole;
    ptrdiff_t count;
    block sums;
} slabs;

static void multiply_slab(void *job, ptrdiff_t index, hsvd_context *context) {
    const slabs *all = job;
    schedule s = all->whole;
    const ptrdiff_t slab = index / s.panels, depths = parts_of_at_most(s.p.inner, DEPTH);
    s.inner = (range){depths * slab / all->count * DEPTH,
                      smaller(depths * (slab + 1) / all->count * DEPTH, s.p.inner)};
    s.p.c = in_block(block_from(all->sums, slab * s.p.m, 0));
    s.p.add = false;
    run_task(&s, index % s.panels, context);
}

static void add_slabs(void *job, ptrdiff_t first, ptrdiff_t last) {
    const slabs *all = job;
    const product *p = &all->whole.p;
    for (ptrdiff_t i = first; i < last; i++)
        for (ptrdiff_t j = 0; j < (p->lower ? smaller(i + 1 + p->shift, p->n) : p->n); j += LANES) {
            double *at = stored_at(&p->c, i, j);
            num sum = p->add ? load_from(at, p->n - j, p->c.numpy) : zero();
            for (ptrdiff_t slab = 0; slab < all->count; slab++)
                sum = nadd(sum, packed_load(block_row(all->sums, slab * p->m + i), j / LANES));
            store_to(at, p->n - j, p->c.numpy, sum);
        }
}

void KERNEL(product)(const product *p, hsvd_context *context) {
    if (p->m == 0 || p->n == 0)
        return;
    HSVD_SCOPE(&context->scratch);
    schedule s = {*p, {0, p->inner}, p->b.data == p->c.data, parts_of_at_most(p->n, STRIP_COLUMNS), 1,
                  1,  NULL};
    if (p->b.extents)
        s.of_strips = extents_of_strips(p, s.strips, &context->scratch);
    double work = WORK_OF_TERM * (double)p->m * (double)p->n * (double)(p->inner + LANES);
    work *= (p->a.extents ? density(p) : 1) * (p->lower && p->shift == 0 ? 0.5 : 1);

    /* A task holds no more than half of a large B. In place it holds all rows of its columns, and a quarter.
     */
    const ptrdiff_t share = s.in_place ? larger(s.strips / 4, LEAST_STRIPS / PARTS)
                                       : larger((s.strips + 1) / 2, 2 * LEAST_STRIPS);
    const ptrdiff_t widest = smaller(share, MOST_STRIPS);
    s.panels = parts_of_at_most(s.strips, widest);

    const ptrdiff_t deep = p->inner / larger(DEPTH_OF_SLAB * larger(p->m, p->n), 2 * DEPTH);
    const ptrdiff_t count = smaller(deep & -4, MOST_SLABS);
    if (!s.in_place && work < HSVD_TURN * (double)(count * s.panels)) {
        slabs all = {s, .count = count};
        all.sums = new_block(&context->scratch, all.count * p->m, p->n);
        hsvd_share(context, multiply_slab, &all, all.count * s.panels, work);
        hsvd_in_bands(context, add_slabs, &all, p->m, work_of_entries(all.count * p->m, p->n) / 4);
        return;
    }

    const ptrdiff_t threads = hsvd_threads_for(context, work);
    const ptrdiff_t tasks =
        larger(threads * (threads > 1 && p->lower ? 3 : 1), (ptrdiff_t)(work / HSVD_TURN));
    if (tasks > 1) {
        const ptrdiff_t most_panels = larger(s.strips / (s.in_place ? 1 : LEAST_STRIPS), 1);
        const ptrdiff_t even =
            parts_of_at_most(s.in_place ? larger(s.panels, tasks) : s.panels, threads) * threads;
        s.panels = larger(smaller(even, most_panels), s.panels);
        s.bands = s.panels % threads == 0 ? 1 : threads;
        s.bands *= parts_of_at_most(tasks, s.panels * s.bands);
        s.bands = s.in_place ? 1 : smaller(s.bands, parts_of_at_most(p->m, PACKED_ROWS));
    }
    hsvd_share(context, run_task, &s, s.panels * s.bands, work);
}

void KERNEL(transform_rows)(operand z, ptrdiff_t rows, block x, const int64_t *which, bool add,
                            hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    operand b = with_rows(in_block(x), which);
    if (!which && x.span > 2 * TILE_VECTORS)
        b.extents = KERNEL(find_extents)(x, rows, NULL, 0, context);
    KERNEL(product)(
        &(product){.m = rows, .inner = rows, .n = x.span * LANES, .a = z, .b = b, .c = b, .add = add},
        context);
}
