/* The transformations of a block multi-step, by products on one tile at a time. No two calls of a multi-step
 * write to the same place. */
#include "kogbetliantz/block_layout.h"

/* The norm of a block of G that lies in a tile. Where the squares underflow, its largest entry stands in. */
static double norm_of(const hsvd_blocks *b, block tile, ptrdiff_t q, ptrdiff_t p) {
    const ptrdiff_t top = b->edges[p], span = whole_vectors(b->edges[p + 1] - top) / LANES;
    const vec scale = splat(b->it->scale);
    vec squares = splat(0), largest = splat(0);
    for (ptrdiff_t j = b->edges[q]; j < b->edges[q + 1]; j++) {
        const double *row = block_row(tile, j - b->edges[q]);
        vec of_row = splat(0);
        for (ptrdiff_t k = 0; k < span; k++) {
            const num x = unless_negligible(b, packed_load(row, k), j, top + k * LANES);
            of_row = add_abs2(of_row, nscale(scale, x));
            largest = vmax(largest_part(x), largest);
        }
        squares += of_row;
    }
    return greater(max_lanes(largest), sqrt(sum_lanes(squares)) / b->it->scale);
}

/* Must follow each change of the diagonal, before any norm is taken. */
void KERNEL(find_roots)(const hsvd_blocks *b) {
    for (ptrdiff_t i = 0; i < b->it->n; i++)
        b->roots[i] = root_for(nsplat(b->it->columns + i * PARTS * b->it->ld + i, b->it->ld));
}

/* The norm of the block in rows p and columns q. */
void KERNEL(measure_block)(const hsvd_blocks *b, ptrdiff_t p, ptrdiff_t q, hsvd_context *context) {
    const runs rows = runs_of(b, &(hsvd_group){p, p, NULL}), columns = runs_of(b, &(hsvd_group){q, q, NULL});
    HSVD_SCOPE(&context->scratch);
    const block tile = new_block(&context->scratch, order_of(columns), order_of(rows));
    copy_tile(b->it->columns, b->it->ld, columns, rows, tile, false);
    for (ptrdiff_t i = 0; i < order_of(rows) && p == q; i++)
        set_element(block_row(tile, i), i, zero());
    b->norms[q * b->count + p] = norm_of(b, tile, q, p);
}

/* G := Û* G V̂ on the columns of one group and the rows of another. Returns the result's copy in the scratch.
 */
static block transform_tile(const hsvd_blocks *b, const hsvd_group *of_columns, const hsvd_group *of_rows,
                            hsvd_context *context) {
    const runs columns = runs_of(b, of_columns), rows = runs_of(b, of_rows);
    const ptrdiff_t n = order_of(columns), padded = padded_order(rows);
    const bool right = of_columns->p != of_columns->q, left = of_rows->p != of_rows->q;
    const block tiles[2] = {new_block(&context->scratch, n, padded), new_block(&context->scratch, n, padded)};
    const block first = tiles[0], second = tiles[right], last = tiles[right != left];
    copy_tile(b->it->columns, b->it->ld, columns, rows, first, false);
    if (right)
        KERNEL(multiply)(second, n, factor_of(b, of_columns, V_TRANSPOSED), n, first, false);
    if (left)
        KERNEL(multiply)(last, n, second, padded, factor_of(b, of_rows, U_CONJUGATE), false);
    copy_tile(b->it->columns, b->it->ld, columns, rows, last, true);
    return last;
}

/* The pivot's own tile. If its HSVD stands, that becomes the diagonal of its values. */
void KERNEL(settle_pivot)(const hsvd_blocks *b, const hsvd_group *g, hsvd_ruling ruling,
                          hsvd_context *context) {
    if (ruling == HSVD_REPLACED)
        transform_tile(b, g, g, context);
    const runs r = runs_of(b, g);
    for (ptrdiff_t j = 0; j < order_of(r) && ruling == HSVD_STANDS; j++) {
        const ptrdiff_t at = index_of(r, j);
        double *column = b->it->columns + at * PARTS * b->it->ld;
        for (int part = 0; part < PARTS; part++)
            for (int run = 0; run < 2; run++)
                memset(column + part * b->it->ld + r.first[run], 0, (size_t)r.size[run] * sizeof *column);
        column[at] = factor_of(b, g, VALUES).data[j];
    }
}

/* Transforms a tile, unless it is a pivot's own, and renews the norms of its blocks. */
void KERNEL(update_tile)(const hsvd_blocks *b, const hsvd_group *of_columns, const hsvd_group *of_rows,
                         hsvd_context *context) {
    const ptrdiff_t qs[2] = {of_columns->p, of_columns->q}, ps[2] = {of_rows->p, of_rows->q};
    if (of_columns == of_rows) {
        for (int i = 0; i < 4; i++)
            KERNEL(measure_block)(b, ps[i % 2], qs[i / 2], context);
        return;
    }
    const block tile = transform_tile(b, of_columns, of_rows, context);
    const ptrdiff_t width = runs_of(b, of_columns).size[0],
                    span = whole_vectors(runs_of(b, of_rows).size[0]) / LANES;
    for (int i = 0; i <= (qs[0] != qs[1]); i++)
        for (int j = 0; j <= (ps[0] != ps[1]); j++)
            b->norms[qs[i] * b->count + ps[j]] =
                norm_of(b, block_from(tile, i * width, j * span), qs[i], ps[j]);
}

/* A pivot's columns of U, or of V, which are kept in strips. */
void KERNEL(update_vectors)(const hsvd_blocks *b, const hsvd_group *g, bool right, double *strips,
                            hsvd_context *context) {
    const runs r = runs_of(b, g);
    const block factor = factor_of(b, g, right ? V_TRANSPOSED : U_ADJOINT);
    for (ptrdiff_t first = 0; first < b->it->n; first += HSVD_STRIP) {
        HSVD_SCOPE(&context->scratch);
        const runs part = {{0, 0}, {whole_vectors(smaller(HSVD_STRIP, b->it->n - first)), 0}};
        const block old = new_block(&context->scratch, order_of(r), part.size[0]);
        const block new = new_block(&context->scratch, order_of(r), part.size[0]);
        double *strip = strips + first * b->it->padded * PARTS;
        copy_tile(strip, HSVD_STRIP, r, part, old, false);
        KERNEL(multiply)(new, order_of(r), factor, order_of(r), old, false);
        copy_tile(strip, HSVD_STRIP, r, part, new, true);
    }
}
