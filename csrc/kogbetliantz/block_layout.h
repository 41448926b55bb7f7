/* How the kernels of the block iteration see a group's part of G, U or V, and its factors. */
#pragma once

#include "kogbetliantz/blocks.h"
#include "dense/block.h"

/* A group's indices: two runs, of which an idle block's second is empty. Along a row of nums, the second
 * starts on a whole vector. */
typedef struct {
    ptrdiff_t first[2], size[2];
} runs;

INLINE runs runs_of(const hsvd_blocks *b, const hsvd_group *g) {
    const int64_t *p = b->edges + g->p, *q = b->edges + g->q;
    return (runs){{p[0], q[0]}, {p[1] - p[0], g->p == g->q ? 0 : q[1] - q[0]}};
}

INLINE ptrdiff_t order_of(runs r) { return r.size[0] + r.size[1]; }
INLINE ptrdiff_t padded_order(runs r) { return whole_vectors(r.size[0]) + whole_vectors(r.size[1]); }

INLINE ptrdiff_t index_of(runs r, ptrdiff_t i) {
    return i < r.size[0] ? r.first[0] + i : r.first[1] + i - r.size[0];
}

INLINE ptrdiff_t padded_place(runs r, ptrdiff_t i) {
    return i < r.size[0] ? i : whole_vectors(r.size[0]) + i - r.size[0];
}

/* That of the largest group, with its padding. */
INLINE ptrdiff_t tile_order(const hsvd_blocks *b) { return 2 * whole_vectors(b->widest); }

/* G, U and V are stored by columns. So Û* and the transpose of V̂ multiply their stored rows from the left,
 * and the conjugate of Û multiplies G's from the right. Only that last one has padded places. */
enum { U_ADJOINT, V_TRANSPOSED, U_CONJUGATE, VALUES };

INLINE block factor_of(const hsvd_blocks *b, const hsvd_group *g, int which) {
    const runs r = runs_of(b, g);
    const ptrdiff_t stride = block_stride(tile_order(b));
    return (block){g->factors + which * tile_order(b) * stride, stride, padded_order(r) / LANES};
}

/* Copies the crossing of some rows and columns to a tile, or back. The rows are stored as in iterate.h, with
 * `ld` real parts before the imaginary ones. */
INLINE void copy_tile(double *stored, ptrdiff_t ld, runs rows, runs columns, block tile, bool back) {
    for (ptrdiff_t i = 0; i < order_of(rows); i++) {
        double *packed = block_row(tile, i);
        unrolled_for (int run = 0; run < 2; run++) {
            double *plain = stored + index_of(rows, i) * PARTS * ld + columns.first[run];
            ptrdiff_t left = columns.size[run];
            for (; left >= LANES; left -= LANES, plain += LANES, packed += PARTS * LANES)
                if (back)
                    nstore(plain, ld, packed_load(packed, 0));
                else
                    packed_store(packed, 0, nload(plain, ld));
            for (int part = 0; part < PARTS && left > 0; part++, packed += LANES)
                if (back)
                    store_some(plain + part * ld, left, load(packed));
                else
                    store(packed, load_some(plain + part * ld, left));
        }
    }
}

/* The entries of G in one column and in so many rows from `first` on, with zeros for the negligible ones. */
INLINE num unless_negligible(const hsvd_blocks *b, num entries, ptrdiff_t column, ptrdiff_t first) {
    return nchoose(less(b->roots[column] * load(b->roots + first), largest_part(entries)), entries, zero());
}

INLINE double root_for(num diagonal) { return sqrt(DBL_EPSILON / 2) * sqrt(largest_part(diagonal)[0]); }
INLINE vec diagonal_for(vec root) { return root * (2 / DBL_EPSILON) * root; }
