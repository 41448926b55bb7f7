/* The 2×2 HSVD over a stack of matrices in NumPy's layout. */
#include "kogbetliantz/batch2x2.h"
#include "kogbetliantz/hsvd2.h"
#include "runtime/kernel.h"

INLINE void store_2x2(double *to, mat2 a, int lane) {
    nstore_lane(to, 1, a.a11, lane);
    nstore_lane(to + PARTS, 1, a.a12, lane);
    nstore_lane(to + 2 * PARTS, 1, a.a21, lane);
    nstore_lane(to + 3 * PARTS, 1, a.a22, lane);
}

void KERNEL(batch_2x2)(const hsvd_batch2 *b, ptrdiff_t first, ptrdiff_t last) {
    for (; first < last; first += LANES) {
        mat2 g = {0};
        vec j1 = {0}, j2 = {0};
        unrolled_for (int lane = 0; lane < LANES; lane++) {
            ptrdiff_t k = smaller(first + lane, last - 1);
            const double *from = b->g + 4 * PARTS * k;
            nload_lane(&g.a11, lane, from, 1);
            nload_lane(&g.a12, lane, from + PARTS, 1);
            nload_lane(&g.a21, lane, from + 2 * PARTS, 1);
            nload_lane(&g.a22, lane, from + 3 * PARTS, 1);
            j1[lane] = b->j[k * b->j_stride];
            j2[lane] = b->j[k * b->j_stride + 1];
        }

        hsvd2 h = hsvd_of_2x2(g, j1, j2, splat(b->upsilon));
        mat2 u = {nconj(h.uh.a11), nconj(h.uh.a21), nconj(h.uh.a12), nconj(h.uh.a22)};
        mat2 vinv = {nconj(h.v.a11), nscale(j1 * j2, nconj(h.v.a21)), nscale(j1 * j2, nconj(h.v.a12)),
                     nconj(h.v.a22)};
        vinv = mat2_choose(h.safe, vinv, (mat2){0});

        for (int lane = 0; lane < smaller(LANES, last - first); lane++) {
            ptrdiff_t k = first + lane;
            store_2x2(b->u + 4 * PARTS * k, u, lane);
            store_2x2(b->vinv + 4 * PARTS * k, vinv, lane);
            b->s[2 * k] = h.s1[lane];
            b->s[2 * k + 1] = h.s2[lane];
            b->defined[k] = in_lane(h.safe, lane);
        }
    }
}
