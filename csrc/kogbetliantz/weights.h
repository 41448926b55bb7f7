/* Section 3.2: the weight of a pair is the fall in off²(G) that its transformation would bring. A
 * trigonometric pair weighs its own two squares, o = |g_pq|² + |g_qp|². A hyperbolic one weighs o + h, where
 * h is the fall in the squares of columns p and q outside the pivot. With sums over the other rows i, let
 *
 *     t = o + |g_pp|² + |g_qq|²                  x = Σ (|g_ip|² + |g_iq|²)
 *     c = conj(g_pp) g_pq + conj(g_qp) g_qq      y = Σ conj(g_ip) g_iq = M_pq - c,  where M = G* G.
 *
 * Up to phases, V̂ has cosh ψ on its diagonal, and -sinh ψ times the phase of c off it. It takes x to
 * x cosh 2ψ - 2 sinh 2ψ Re(conj(c) y) / |c|. It makes the pivot's own columns orthogonal, which requires
 * tanh 2ψ = 2 |c| / t. So with S = sqrt(t² - 4 |c|²), cosh 2ψ = t / S and sinh 2ψ = 2 |c| / S. Since
 * t - S = 4 |c|² / (t + S),
 *
 *     h = 4 (Re(conj(c) y) - |c|² x / (t + S)) / S.
 *
 * Where S cancels, or the rotation is unsafe, V̂ comes from the 2×2 HSVD, with the same x and y. Rotations of
 * rows leave M unchanged, and those of columns are applied to it. x is summed from the off-diagonal entries,
 * because subtracting the diagonal ones from M would lose digits. Once every angle is below 2^-4, no rotation
 * can make G grow by much, and h and M are dropped until a steeper pair appears. */
#pragma once

#include "kogbetliantz/iterate.h"
#include "kogbetliantz/hsvd2.h"
#include "runtime/kernel.h"

/* sech² 2ψ cancels as the angle grows. Below this, the closed form leaves the pair to the 2×2 HSVD. */
#define LEAST_SECH2 0x1p-10

/* The pairs (p, q), (p, q + 1), ..., one a lane. */
typedef struct {
    ptrdiff_t p, q;
    mat2 g; /* times the iterate's scale */
} pair_run;

/* A pair's V̂, and the fall of off² within its own 2×2 block. */
typedef struct {
    mat2 v;
    vec fall;
    mask valid;
} trial;

OUT_OF_LINE trial try_hyperbolic(const hsvd_iterate *it, const mat2 *g) {
    hsvd2 h = hsvd_of_2x2(*g, splat(1), splat(-1), splat(it->upsilon));
    trial t = {h.v, abs2(g->a12) + abs2(g->a21), it->clamp ? h.defined : h.safe};
    if (it->clamp && any(~h.safe)) {
        mat2 left_over = mat2_product(mat2_product(h.uh, *g), h.v);
        t.fall -= only(~h.safe, abs2(left_over.a12) + abs2(left_over.a21));
    }
    return t;
}

/* (3.2) and (3.3) by a virtual transformation. `strip` holds the columns q, q + 1, ... side by side. */
OUT_OF_LINE vec virtual_weight(const hsvd_iterate *it, pair_run at, const double *strip) {
    trial t = try_hyperbolic(it, &at.g);
    const double *column = it->columns + at.p * PARTS * it->ld;
    vec rho = t.fall, q = lane_index() + (double)at.q;
    for (ptrdiff_t i = 0; i < it->n; i++) {
        if (i == at.p)
            continue;
        num a = nscale(splat(it->scale), nsplat(column + i, it->ld)), b = packed_load(strip, i);
        num new_a = combine(t.v.a11, a, t.v.a21, b), new_b = combine(t.v.a12, a, t.v.a22, b);
        vec change = real_dot(nsub(a, new_a), nadd(a, new_a)) + real_dot(nsub(b, new_b), nadd(b, new_b));
        rho += only(~equal(q, splat((double)i)), change);
    }
    return choose(t.valid, rho, splat(-INFINITY));
}

/* The Gram matrix supplies the sums of (3.3) over the rows i outside the pivot: x = Σ |g_ip|² + |g_iq|², and
 * y = Σ g_ip conj(g_iq). */
INLINE num inside_product(mat2 g) { return combine(g.a11, nconj(g.a12), g.a21, nconj(g.a22)); }

INLINE num outside_product(const hsvd_iterate *it, const pair_run *at) {
    return nsub(nload(it->gram + at->p * PARTS * it->ld + at->q, it->ld), inside_product(at->g));
}

INLINE vec outside_squares(const hsvd_iterate *it, const pair_run *at, vec off) {
    return vmax(it->off_squares[at->p] + load(it->off_squares + at->q) - off, splat(0));
}

/* (3.3) from those sums, for any V̂. */
OUT_OF_LINE vec steep_weight(const hsvd_iterate *it, const pair_run *at, vec off) {
    const trial t = try_hyperbolic(it, &at->g);
    const num cross = combine(nconj(t.v.a11), t.v.a21, nconj(t.v.a12), t.v.a22);
    const vec rise = abs2(t.v.a12) * outside_squares(it, at, off) + real_dot(outside_product(it, at), cross);
    return choose(t.valid, t.fall - 2 * rise, splat(-INFINITY));
}

/* The same in closed form, with no 2×2 HSVD; it is derived above. It is one long chain of
 * latencies, so it comes in three stages, and a tile takes each for all its rows before the next. */
typedef struct {
    vec off, sech2, gain, loss, cosh; /* the angle is 2ψ */
} closed_form;

/* Here c is the pivot columns' inner product over the pivot's squares, so that 2|c| = |tanh 2ψ|. */
INLINE closed_form begin_weight(const hsvd_iterate *it, const pair_run *at, vec off, vec inverse_of_squares) {
    const num c = nscale(inverse_of_squares, inside_product(at->g));
    return (closed_form){.off = off,
                         .sech2 = madd(splat(-4), abs2(c), splat(1)),
                         .gain = real_dot(c, outside_product(it, at)),
                         .loss = abs2(c) * outside_squares(it, at, off)};
}

INLINE void continue_weight(closed_form *w) { w->cosh = rough_inverse_sqrt(w->sech2); }

INLINE vec finish_weight(const closed_form *w) {
    const vec fall = madd(-w->loss, rough_inverse(madd(w->sech2, w->cosh, splat(1))), w->gain);
    return madd(4 * w->cosh, fall, w->off);
}

/* The least sech² 2ψ for which the closed form holds: the rotation is safe, and nothing cancels. */
INLINE vec least_sech2(const hsvd_iterate *it) {
    const double sech = (1 - it->upsilon * it->upsilon) / (1 + it->upsilon * it->upsilon);
    return splat(sech * sech + LEAST_SECH2);
}
