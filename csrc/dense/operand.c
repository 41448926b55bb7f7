/* Copies of matrices from one form to another, and the extents of their rows. */
#include "dense/operand.h"

#include "dense/scan.h"

/* Of a copy: the rows of a task, which make whole cache lines of a transpose, and its columns at one time. */
#define COPIED_ROWS 32
#define COPIED_COLUMNS (64 / PARTS)

INLINE num signed_as(const operand *x, num z) { return (num){z.re, x->conjugated ? 0 - z.im : z.im}; }

INLINE void pack_rows(const operand *x, range rows, range columns, block to, bool numpy) {
    const ptrdiff_t count = columns.last - columns.first;
    for (ptrdiff_t i = rows.first; i < rows.last; i++) {
        const double *from = stored_at(x, i, columns.first);
        double *row = block_row(to, i - rows.first);
        ptrdiff_t j = 0;
        for (; j + LANES <= count; j += LANES)
            nstore(row + j * PARTS, LANES, signed_as(x, load_from(from + j * PARTS, LANES, numpy)));
        if (j < count)
            nstore(row + j * PARTS, LANES, signed_as(x, load_from(from + j * PARTS, count - j, numpy)));
    }
}

INLINE void pack_square(const operand *x, const double *const from[LANES], ptrdiff_t at, ptrdiff_t count,
                        ptrdiff_t present, double *to, ptrdiff_t stride, bool numpy) {
    num square[LANES];
    unrolled_for (int t = 0; t < LANES; t++)
        square[t] = t < present ? signed_as(x, load_from(from[t] + at * PARTS, count, numpy)) : zero();
    ntranspose(square);
    unrolled_for (int t = 0; t < LANES; t++)
        if (t < count)
            packed_store(to + t * stride, 0, square[t]);
}

INLINE void pack_columns(const operand *x, range rows, range columns, block to, bool numpy) {
    const ptrdiff_t count = rows.last - rows.first;
    for (ptrdiff_t j = columns.first; j < columns.last; j += LANES) {
        const double *from[LANES];
        unrolled_for (int t = 0; t < LANES; t++)
            from[t] = stored_at(x, smaller(j + t, columns.last - 1), rows.first);
        double *out = to.data + (j - columns.first) * PARTS;
        ptrdiff_t i = 0;
        for (; i + LANES <= count && j + LANES <= columns.last; i += LANES)
            pack_square(x, from, i, LANES, LANES, out + i * to.stride, to.stride, numpy);
        for (; i < count; i += LANES)
            pack_square(x, from, i, count - i, columns.last - j, out + i * to.stride, to.stride, numpy);
    }
}

/* Copies the crossing of some rows and columns to a block. Along a stored row of nums, it must start on a
 * whole vector. Lanes beyond the columns are zero, or are what such a row holds there. */
void KERNEL(pack)(const operand *given, range rows, range columns, block to) {
    const operand x = *given;
    if (x.transposed && x.numpy)
        pack_columns(&x, rows, columns, to, true);
    else if (x.transposed)
        pack_columns(&x, rows, columns, to, false);
    else if (x.numpy)
        pack_rows(&x, rows, columns, to, true);
    else
        pack_rows(&x, rows, columns, to, false);
}

typedef struct {
    operand from, to;
    ptrdiff_t m, n;
    int exponent;
} copying;

static void copy_rows(void *job, ptrdiff_t index, hsvd_context *context) {
    const copying *c = job;
    const range rows = {index * COPIED_ROWS, smaller((index + 1) * COPIED_ROWS, c->m)};
    const ptrdiff_t width = c->from.transposed ? COPIED_COLUMNS : COPIED_ROWS * COPIED_COLUMNS;
    const ptrdiff_t height = c->from.transposed ? COPIED_ROWS : 1;
    const scaling by = scaling_by(splat(c->exponent));
    const block part = new_block(&context->scratch, smaller(height, c->m), smaller(width, c->n));
    for (ptrdiff_t top = rows.first; top < rows.last; top += height)
        for (ptrdiff_t left = 0; left < c->n; left += width) {
            const range some = {top, smaller(top + height, rows.last)};
            const ptrdiff_t count = smaller(width, c->n - left);
            KERNEL(pack)(&c->from, some, (range){left, left + count}, part);
            for (ptrdiff_t i = some.first; i < some.last; i++) {
                double *to = stored_at(&c->to, i, left);
                for (ptrdiff_t j = 0; j < count; j += LANES)
                    store_to(to + j * PARTS, count - j, c->to.numpy,
                             scaled(packed_load(block_row(part, i - top), j / LANES), by));
            }
        }
}

/* to := 2^exponent from, for an m×n matrix. `to` is neither transposed nor conjugated. If `from` is not
 * transposed either, the two may share their rows. */
void KERNEL(copy)(operand from, ptrdiff_t m, ptrdiff_t n, int exponent, operand to, hsvd_context *context) {
    hsvd_share(context, copy_rows, &(copying){from, to, m, n, exponent}, (m + COPIED_ROWS - 1) / COPIED_ROWS,
               work_of_entries(m, n));
}

typedef struct {
    block x;
    const double *sizes;
    double negligible;
    range *extents;
} trimming;

static void trim_rows(void *job, ptrdiff_t top, ptrdiff_t bottom) {
    const trimming *t = job;
    for (ptrdiff_t i = top; i < bottom; i++) {
        const double *row = block_row(t->x, i);
        const vec floor = splat(t->sizes ? t->negligible * t->sizes[i] : 0);
        ptrdiff_t first = 0, last = t->x.span;
        while (first < last && !any(less(floor, largest_part(packed_load(row, first)))))
            first++;
        while (first < last && !any(less(floor, largest_part(packed_load(row, last - 1)))))
            last--;
        t->extents[i] = (range){first * LANES, last * LANES};
    }
}

/* For each row, the whole vectors outside which no entry exceeds `negligible` times the row's size. Without
 * `sizes`, only zeros are outside. They are left in the scratch. */
range *KERNEL(find_extents)(block x, ptrdiff_t rows, const double *sizes, double negligible,
                            hsvd_context *context) {
    trimming t = {x, sizes, negligible, HSVD_TAKE(&context->scratch, range, rows)};
    hsvd_in_bands(context, trim_rows, &t, rows, (double)(rows * x.span * LANES));
    return t.extents;
}
