/* Section 3.2: the weight of a pair is the fall in off²(G) that its transformation would bring.
 * A pair that needs no transformation weighs NaN, and one that cannot have it now weighs -infinity. */
#include "hsvd2.h"
#include "kernels.h"

/* sech² 2ψ cancels as the angle grows. Below this, the closed form leaves the pair to the 2×2 HSVD. */
#define LEAST_SECH2 0x1p-10

/* Where o <= SHALLOW² t, |tanh ψ| is about SHALLOW at most. The rotation then stretches nothing by more than
 * 7%, and off²(G) needs no guarding against it. */
#define SHALLOW 0x1p-4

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

/* The same in closed form, with no 2×2 HSVD; docs/algorithms.md derives it. It is one long chain of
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

/* Definition 1.2, for a G that is not yet scaled. */
INLINE mask strict_candidates(mat2 g, vec off, mask hyperbolic, bool negative) {
    mask wrong = less(splat(0), off) | less(vmin(g.a11.re, g.a22.re), splat(0));
    if (COMPLEX)
        wrong |= less(splat(0), vmax(vabs(g.a11.im), vabs(g.a22.im)));
    return wrong | (~hyperbolic & (negative ? less(g.a22.re, g.a11.re) : less(g.a11.re, g.a22.re)));
}

INLINE void load_transposed(num rows[LANES], const double *from, ptrdiff_t ld) {
    unrolled_for (int i = 0; i < LANES; i++)
        rows[i] = nload(from + i * PARTS * ld, ld);
    ntranspose(rows);
}

/* The keys of csrc/kogbetliantz.h, as the bits of a vec: of weights that are neither NaN nor -0, and of any.
 */
INLINE vec plain_keys(vec weight) { return (vec)((ivec)weight ^ ((ivec)weight >> 63 | INT64_MIN)); }
INLINE vec keys_of(vec weight) { return only(equal(weight, weight), plain_keys(weight + 0.0)); }

static void weight_keys(const double *weights, uint64_t *keys, ptrdiff_t count) {
    for (ptrdiff_t k = 0; k < count; k++)
        keys[k] = ((uvec)keys_of(splat(weights[k])))[0];
}

/* A tile holds the pairs of the LANES rows from `first` on and the LANES columns from q on. On the diagonal,
 * only those right of it count. */
INLINE void store_tile(const hsvd_iterate *it, ptrdiff_t first, ptrdiff_t q, const vec keys[LANES]) {
    const ptrdiff_t ld = it->key_ld;
    uint32_t *here = it->short_keys + first * ld + q, *there = it->short_keys + q * ld + first;
    vec mirror[LANES];
    unrolled_for (int k = 0; k < LANES; k++)
        store_upper_halves(here + k * ld, mirror[k] = keys[k]);
    transpose(mirror);
    if (q == first)
        unrolled_for (int k = 0; k < LANES; k++)
            mirror[k] =
                choose(less(splat(k), lane_index()), keys[k], only(less(lane_index(), splat(k)), mirror[k]));
    unrolled_for (int k = 0; k < LANES; k++)
        store_upper_halves(there + k * ld, mirror[k]);
}

INLINE mask hyperbolic_pairs(const hsvd_iterate *it, ptrdiff_t p, ptrdiff_t q) {
    return less(load(it->signs + q), splat(it->signs[p]));
}

/* Any tile, with every option. Returns whether some hyperbolic angle is not shallow. `strip` is scratch. */
static bool weigh_with_care(const hsvd_iterate *it, ptrdiff_t first, ptrdiff_t q, double *strip) {
    const ptrdiff_t ld = it->ld;
    const vec scale = splat(it->scale), index = lane_index() + (double)q;
    const num diagonal = nload(it->diagonal + q, ld);
    mask not_shallow = every_lane_if(false);
    num mirror[LANES];
    vec keys[LANES];
    if (it->virtual && any(hyperbolic_pairs(it, first, q)))
        for (ptrdiff_t i = 0; i < it->size; i += LANES) {
            load_transposed(mirror, it->columns + q * PARTS * ld + i, ld);
            unrolled_for (int k = 0; k < LANES; k++)
                packed_store(strip, i + k, nscale(scale, mirror[k]));
        }
    load_transposed(mirror, it->columns + q * PARTS * ld + first, ld);

    for (int k = 0; k < LANES; k++) {
        const ptrdiff_t p = first + k;
        mat2 g = {nsplat(it->diagonal + p, ld), mirror[k], nload(it->columns + p * PARTS * ld + q, ld),
                  diagonal};
        const vec largest = vmax(largest_part(g.a12), largest_part(g.a21));
        mask hyperbolic = hyperbolic_pairs(it, p, q);
        mask candidate = less(splat((double)p), index) & less(index, splat((double)it->n));
        candidate &=
            it->strict
                ? strict_candidates(g, largest, hyperbolic, p >= it->positive)
                : less(DBL_EPSILON / 2 * vsqrt(largest_part(g.a11)) * vsqrt(largest_part(g.a22)), largest);
        hyperbolic &= candidate;

        const pair_run at = {
            p, q, {nscale(scale, g.a11), nscale(scale, g.a12), nscale(scale, g.a21), nscale(scale, g.a22)}};
        const vec off = add_abs2(abs2(at.g.a12), at.g.a21),
                  total = add_abs2(add_abs2(off, at.g.a22), at.g.a11);
        not_shallow |= hyperbolic & less(SHALLOW * SHALLOW * total, off);
        vec weight = off;
        if (it->virtual && any(hyperbolic))
            weight = virtual_weight(it, at, strip);
        else if (it->steered && any(hyperbolic)) {
            closed_form w = begin_weight(it, &at, off, rough_inverse(total));
            continue_weight(&w);
            weight = finish_weight(&w);
            const mask steep = hyperbolic & ~less(least_sech2(it), w.sech2);
            if (any(steep))
                weight = choose(steep, steep_weight(it, &at, off), weight);
        }
        weight = choose(hyperbolic, vmax(weight, splat(-INFINITY)), off);
        weight = choose(less(total, splat(HSVD_LEAST_SQUARES)), splat(-INFINITY), weight);
        keys[k] = only(candidate, keys_of(weight));
        if (it->virtual)
            store((double *)(it->keys + p * it->key_ld + q), keys[k]);
    }
    if (!it->virtual)
        store_tile(it, first, q, keys);
    return any(not_shallow);
}

/* The next two do the same for the usual tile, in a third of the instructions. They need a diagonal that is
 * not faint, for they compare squares with the tolerance. */
INLINE mask above_tolerance(const hsvd_iterate *it, ptrdiff_t p, ptrdiff_t q, vec off) {
    return less(it->negligible[p] * load(it->negligible + q), off);
}

INLINE vec diagonal_squares(const hsvd_iterate *it, ptrdiff_t p, ptrdiff_t q) {
    return it->diagonal_squares[p] + load(it->diagonal_squares + q);
}

/* With no steering, each pair weighs its own two squares. To `watch` is to look at the angles too. */
INLINE bool weigh_plainly(const hsvd_iterate *it, ptrdiff_t first, ptrdiff_t q, bool watch) {
    const ptrdiff_t ld = it->ld;
    const double *here = it->columns + first * PARTS * ld + q, *there = it->columns + q * PARTS * ld + first;
    const vec scale = splat(it->scale);
    vec keys[LANES], excess = splat(0);
    unrolled_for (int k = 0; k < LANES; k++)
        keys[k] = abs2(nscale(scale, nload(there + k * PARTS * ld, ld)));
    transpose(keys);
    unrolled_for (int k = 0; k < LANES; k++) {
        const ptrdiff_t p = first + k;
        const vec off = add_abs2(keys[k], nscale(scale, nload(here + k * PARTS * ld, ld)));
        keys[k] = only(above_tolerance(it, p, q, off),
                       -off); /* a positive weight's key has only its sign flipped */
        if (watch)
            excess = choose(hyperbolic_pairs(it, p, q),
                            vmax(madd(splat(-SHALLOW * SHALLOW), diagonal_squares(it, p, q), off), excess),
                            excess);
    }
    store_tile(it, first, q, keys);
    return any(less(splat(0), excess));
}

/* These are out of line, since a compiler that sees the loop keeps a pointer for each row, and spills them.
 */
OUT_OF_LINE void weigh_trigonometric(const hsvd_iterate *it, ptrdiff_t first, ptrdiff_t q) {
    weigh_plainly(it, first, q, false);
}

OUT_OF_LINE bool weigh_unsteered(const hsvd_iterate *it, ptrdiff_t first, ptrdiff_t q) {
    return weigh_plainly(it, first, q, true);
}

OUT_OF_LINE bool weigh_steered(const hsvd_iterate *it, ptrdiff_t first, ptrdiff_t q) {
    const ptrdiff_t ld = it->ld;
    const double *here = it->columns + first * PARTS * ld + q;
    const vec scale = splat(it->scale);
    vec keys[LANES], widest = splat(0), steepest = splat(1);
    num mirror[LANES];
    closed_form w[LANES];
    load_transposed(mirror, it->columns + q * PARTS * ld + first, ld);
    unrolled_for (int k = 0; k < LANES; k++) {
        const ptrdiff_t p = first + k;
        const pair_run at = {p,
                             q,
                             {nsplat(it->scaled_diagonal + p, ld), nscale(scale, mirror[k]),
                              nscale(scale, nload(here + k * PARTS * ld, ld)),
                              nload(it->scaled_diagonal + q, ld)}};
        const vec off = add_abs2(abs2(at.g.a12), at.g.a21);
        /* With c = 0, the closed form gives a trigonometric pair's weight. */
        const vec inverse = only(hyperbolic_pairs(it, p, q), rough_inverse(diagonal_squares(it, p, q) + off));
        w[k] = begin_weight(it, &at, off, inverse);
        widest = vmax(off * inverse, widest);
    }
    unrolled_for (int k = 0; k < LANES; k++) {
        continue_weight(&w[k]);
        steepest = vmin(w[k].sech2, steepest);
    }
    if (any(at_most(steepest, least_sech2(it))))
        return weigh_with_care(it, first, q, NULL);
    unrolled_for (int k = 0; k < LANES; k++)
        keys[k] = only(above_tolerance(it, first + k, q, w[k].off), plain_keys(finish_weight(&w[k])));
    store_tile(it, first, q, keys);
    return any(less(splat(SHALLOW * SHALLOW), widest));
}

/* The weights of all pairs whose first index is among first, ..., first + LANES - 1. `scratch` holds LANES
 * rows of the iterate. Returns whether some hyperbolic angle among them is not shallow. */
static bool weigh(const hsvd_iterate *it, ptrdiff_t first, double *scratch) {
    bool not_shallow = false;
    for (ptrdiff_t q = first; q < it->size; q += LANES) {
        if (it->virtual || it->strict || it->faint) {
            not_shallow |= weigh_with_care(it, first, q, scratch);
            continue;
        }
        /* A mirror image lies across the rows, where the processor's own prefetcher does not look. */
        const double *ahead = it->columns + smaller(q + 2 * LANES, it->size - LANES) * PARTS * it->ld + first;
        unrolled_for (int k = 0; k < PARTS * LANES; k++)
            __builtin_prefetch(ahead + k * it->ld);
        if (first >= it->positive || q + LANES <= it->positive)
            weigh_trigonometric(it, first, q);
        else
            not_shallow |= it->steered ? weigh_steered(it, first, q) : weigh_unsteered(it, first, q);
    }
    return not_shallow;
}
