/* Section 3.2: the weight of a pair is the fall in off²(G) that its transformation would bring.
 * A pair that needs no transformation weighs NaN, and one that cannot have it now weighs -infinity. */
#include "hsvd2.h"
#include "kernels.h"

/* Below this, a pivot's squares have lost digits to underflow. It waits for the next rescaling. */
#define LEAST_SQUARES 0x1p-900

/* sech² 2ψ cancels as the angle grows. Below this, the closed form leaves the pair to the 2×2 HSVD. */
#define LEAST_SECH2 0x1p-10

/* Where o <= SHALLOW² t, |tanh ψ| is about SHALLOW at most. The rotation then stretches nothing by more than
 * 2%, and off²(G) needs no guarding against it. */
#define SHALLOW 0x1p-6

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

OUT_OF_LINE trial try_hyperbolic(double upsilon, bool clamp, const mat2 *g) {
    hsvd2 h = hsvd_of_2x2(*g, splat(1), splat(-1), splat(upsilon));
    trial t = {h.v, abs2(g->a12) + abs2(g->a21), clamp ? h.defined : h.safe};
    if (clamp && any(~h.safe)) {
        mat2 left_over = mat2_product(mat2_product(h.uh, *g), h.v);
        t.fall -= only(~h.safe, abs2(left_over.a12) + abs2(left_over.a21));
    }
    return t;
}

/* (3.2) and (3.3) by a virtual transformation. `strip` holds the columns q, q + 1, ... side by side. */
OUT_OF_LINE vec virtual_weight(const hsvd_iterate *it, pair_run at, const double *strip) {
    trial t = try_hyperbolic(it->upsilon, it->clamp, &at.g);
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

/* (3.3) from the sums that the Gram matrix supplies, for any V̂: x = Σ |g_ip|² + |g_iq|² and
 * y = Σ g_ip conj(g_iq), over the rows i outside the pivot. */
OUT_OF_LINE vec steep_weight(double upsilon, bool clamp, mat2 g, vec x, num y) {
    trial t = try_hyperbolic(upsilon, clamp, &g);
    num cross = combine(nconj(t.v.a11), t.v.a21, nconj(t.v.a12), t.v.a22);
    return choose(t.valid, t.fall - 2 * (abs2(t.v.a12) * x + real_dot(y, cross)), splat(-INFINITY));
}

/* The same in closed form, with no 2×2 HSVD; docs/algorithms.md derives it.
 * Here c is the pivot columns' inner product over `total`, so that 2|c| = |tanh 2ψ|. */
INLINE vec gram_weight(const hsvd_iterate *it, const pair_run *at, vec off, vec total, mask wanted,
                       vec least) {
    mat2 g = at->g;
    num inner = combine(g.a11, nconj(g.a12), g.a21, nconj(g.a22));
    num y = nsub(nload(it->gram + at->p * PARTS * it->ld + at->q, it->ld), inner);
    vec x = vmax(it->off_squares[at->p] + load(it->off_squares + at->q) - off, splat(0));

    num c = nscale(rough_inverse(total), inner);
    vec sech2 = madd(splat(-4), abs2(c), splat(1)), cosh = rough_inverse_sqrt(sech2);
    vec loss = abs2(c) * x * rough_inverse(madd(sech2, cosh, splat(1)));
    vec weight = madd(4 * cosh, real_dot(c, y) - loss, off);

    mask steep = wanted & ~less(least, sech2);
    if (__builtin_expect(any(steep), false))
        return choose(steep, steep_weight(it->upsilon, it->clamp, g, x, y), weight);
    return weight;
}

/* Definition 1.2, for a G that is not yet scaled. */
INLINE mask strict_candidates(mat2 g, vec off, mask hyperbolic, bool negative) {
    mask wrong = less(splat(0), off) | less(vmin(g.a11.re, g.a22.re), splat(0));
    if (COMPLEX)
        wrong |= less(splat(0), vmax(vabs(g.a11.im), vabs(g.a22.im)));
    return wrong | (~hyperbolic & (negative ? less(g.a22.re, g.a11.re) : less(g.a11.re, g.a22.re)));
}

INLINE void load_transposed(num tile[LANES], const double *from, ptrdiff_t ld) {
    unrolled_for (int i = 0; i < LANES; i++)
        tile[i] = nload(from + i * PARTS * ld, ld);
    ntranspose(tile);
}

/* How hyperbolic pairs are weighed, and how many of a tile's pairs are hyperbolic. */
enum { PLAIN, GRAM, VIRTUAL };
enum { NONE, SOME, ALL };

/* The pairs of the LANES rows from `first` on and the LANES columns from q on. `heaviest` is by row.
 * Returns the lanes that met a hyperbolic pair whose angle is not shallow. */
INLINE mask weigh_tile(const hsvd_iterate *it, ptrdiff_t first, ptrdiff_t q, int kind, int share, bool strict,
                       bool interior, const double *strip, vec heaviest[LANES]) {
    const ptrdiff_t ld = it->ld, stride = PARTS * ld;
    const vec scale = splat(it->scale), index = lane_index() + (double)q, root = load(it->root + q);
    const num diagonal = nload(it->diagonal + q, ld);
    const mask negative = at_most(splat((double)it->positive), index);
    const double sech_at_upsilon = (1 - it->upsilon * it->upsilon) / (1 + it->upsilon * it->upsilon);
    const vec least_sech2 = splat(sech_at_upsilon * sech_at_upsilon + LEAST_SECH2);
    mask not_shallow = every_lane_if(false);
    num tile[LANES];
    load_transposed(tile, it->columns + q * stride + first, ld);

    unrolled_for (int k = 0; k < LANES; k++) {
        const ptrdiff_t p = first + k;
        mat2 g = {nsplat(it->diagonal + p, ld), tile[k], nload(it->columns + p * stride + q, ld), diagonal};
        vec largest = vmax(largest_part(g.a12), largest_part(g.a21));
        mask hyperbolic = share == SOME && p < it->positive ? negative : every_lane_if(share == ALL);
        mask candidate = strict ? strict_candidates(g, largest, hyperbolic, p >= it->positive) &
                                      less(index, splat((double)it->n))
                                : less(it->root[p] * root, largest);
        if (!interior)
            candidate &= less(splat((double)p), index);

        pair_run at = {
            p, q, {nscale(scale, g.a11), nscale(scale, g.a12), nscale(scale, g.a21), nscale(scale, g.a22)}};
        vec weight = add_abs2(abs2(at.g.a12), at.g.a21);
        const vec total = add_abs2(add_abs2(weight, at.g.a22), at.g.a11);
        if (share == ALL || (share == SOME && p < it->positive && q + LANES > it->positive)) {
            hyperbolic &= candidate;
            vec w = weight;
            not_shallow |= hyperbolic & less(SHALLOW * SHALLOW * total, weight);
            if (kind == GRAM)
                w = vmax(gram_weight(it, &at, weight, total, hyperbolic, least_sech2), splat(-INFINITY));
            else if (kind == VIRTUAL && any(hyperbolic))
                w = vmax(virtual_weight(it, at, strip), splat(-INFINITY));
            weight = choose(hyperbolic, w, weight);
        }
        weight = choose(candidate, choose(less(total, splat(LEAST_SQUARES)), splat(-INFINITY), weight),
                        splat(NAN));
        heaviest[k] = vmax(weight, heaviest[k]);
        store(it->weights + p * ld + q, weight);
    }
    return not_shallow;
}

/* Any tile, with every option. */
static mask weigh_any_tile(const hsvd_iterate *it, ptrdiff_t first, ptrdiff_t q, double *strip,
                           vec heaviest[LANES]) {
    if (it->virtual && first < it->positive && q + LANES > it->positive)
        for (ptrdiff_t i = 0; i < it->size; i += LANES) {
            num tile[LANES];
            load_transposed(tile, it->columns + q * PARTS * it->ld + i, it->ld);
            unrolled_for (int k = 0; k < LANES; k++)
                packed_store(strip, i + k, nscale(splat(it->scale), tile[k]));
        }
    return weigh_tile(it, first, q,
                      it->virtual   ? VIRTUAL
                      : it->steered ? GRAM
                                    : PLAIN,
                      SOME, it->strict, false, strip, heaviest);
}

/* The tiles from column q up to `last`, all right of the diagonal. The transposed half of a tile lies across
 * the rows, where the processor's own prefetcher does not look. */
INLINE mask weigh_interior(hsvd_iterate it, ptrdiff_t first, ptrdiff_t q, ptrdiff_t last, int kind, int share,
                           vec heaviest[LANES]) {
    mask not_shallow = every_lane_if(false);
    vec kept[LANES];
    unrolled_for (int k = 0; k < LANES; k++)
        kept[k] = heaviest[k];
    for (; q < last; q += LANES) {
        const double *ahead = it.columns + smaller(q + 2 * LANES, it.size - LANES) * PARTS * it.ld + first;
        unrolled_for (int k = 0; k < PARTS * LANES; k++)
            __builtin_prefetch(ahead + k * it.ld);
        not_shallow |= weigh_tile(&it, first, q, kind, share, false, true, NULL, kept);
    }
    unrolled_for (int k = 0; k < LANES; k++)
        heaviest[k] = kept[k];
    return not_shallow;
}

/* The weights of all pairs whose first index is among first, ..., first + LANES - 1. `scratch` holds LANES
 * rows of the iterate. Returns whether some hyperbolic angle among them is not shallow. */
static bool weigh(const hsvd_iterate *it, ptrdiff_t first, double *scratch) {
    vec heaviest[LANES];
    unrolled_for (int k = 0; k < LANES; k++)
        heaviest[k] = splat(-INFINITY);
    mask not_shallow = every_lane_if(false);

    /* The tiles are trigonometric up to `mixed`, and hyperbolic from `crossed` on. */
    ptrdiff_t mixed = first >= it->positive ? it->size : it->positive / LANES * LANES;
    ptrdiff_t crossed = first + LANES > it->positive ? it->size : whole_vectors(it->positive);
    if (it->virtual || it->strict)
        mixed = first, crossed = it->size;

    if (first < mixed) {
        weigh_tile(it, first, first, PLAIN, NONE, false, false, NULL, heaviest);
        weigh_interior(*it, first, first + LANES, mixed, PLAIN, NONE, heaviest);
    }
    for (ptrdiff_t q = mixed; q < crossed; q += LANES)
        not_shallow |= weigh_any_tile(it, first, q, scratch, heaviest);
    if (it->steered)
        not_shallow |= weigh_interior(*it, first, crossed, it->size, GRAM, ALL, heaviest);
    else
        not_shallow |= weigh_interior(*it, first, crossed, it->size, PLAIN, ALL, heaviest);

    transpose(heaviest);
    unrolled_for (int k = 1; k < LANES; k++)
        heaviest[0] = vmax(heaviest[0], heaviest[k]);
    store(it->heaviest + first, heaviest[0]);
    return any(not_shallow);
}
