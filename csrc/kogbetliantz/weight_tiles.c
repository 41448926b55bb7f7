/* Section 3.2 for all pairs, a tile at a time, by the formulas of weights.h.
 * A pair that needs no transformation weighs NaN, and one that cannot have it now weighs -infinity. */
#include "kogbetliantz/weights.h"
#include "runtime/kernel.h"
#include "analysis/tolerances.h"

/* Where o <= SHALLOW² t, |tanh ψ| is about SHALLOW at most. The rotation then stretches nothing by more than
 * 7%, and off²(G) needs no guarding against it. */
#define SHALLOW 0x1p-4

/* Two rules for the pairs that need a transformation, in a G that is not yet scaled. */
INLINE mask not_negligible(mat2 g) {
    return less(DBL_EPSILON / 2 * vsqrt(largest_part(g.a11)) * vsqrt(largest_part(g.a22)), largest_off(g));
}

/* Definition 1.2. */
INLINE mask strict_candidates(mat2 g, mask hyperbolic, bool negative) {
    mask wrong = less(splat(0), largest_off(g)) | less(vmin(g.a11.re, g.a22.re), splat(0));
    if (COMPLEX)
        wrong |= less(splat(0), vmax(vabs(g.a11.im), vabs(g.a22.im)));
    return wrong | (~hyperbolic & (negative ? less(g.a22.re, g.a11.re) : less(g.a11.re, g.a22.re)));
}

INLINE void load_transposed(num rows[LANES], const double *from, ptrdiff_t ld) {
    unrolled_for (int i = 0; i < LANES; i++)
        rows[i] = nload(from + i * PARTS * ld, ld);
    ntranspose(rows);
}

/* The keys of iterate.h, as the bits of a vec: of weights other than NaN and -0, and of any. */
INLINE vec plain_keys(vec weight) { return (vec)((ivec)weight ^ ((ivec)weight >> 63 | INT64_MIN)); }
INLINE vec keys_of(vec weight) { return only(equal(weight, weight), plain_keys(weight + 0.0)); }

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
            mirror[k] = choose(from_lane(k + 1), keys[k], only(before_lane(k), mirror[k]));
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
        for (ptrdiff_t i = 0; i < it->padded; i += LANES) {
            load_transposed(mirror, it->columns + q * PARTS * ld + i, ld);
            unrolled_for (int k = 0; k < LANES; k++)
                packed_store(strip, i + k, nscale(scale, mirror[k]));
        }
    load_transposed(mirror, it->columns + q * PARTS * ld + first, ld);

    for (int k = 0; k < LANES; k++) {
        const ptrdiff_t p = first + k;
        mat2 g = {nsplat(it->diagonal + p, ld), mirror[k], nload(it->columns + p * PARTS * ld + q, ld),
                  diagonal};
        mask hyperbolic = hyperbolic_pairs(it, p, q);
        const mask candidate =
            less(splat((double)p), index) & less(index, splat((double)it->n)) &
            (it->strict ? strict_candidates(g, hyperbolic, p >= it->positive) : not_negligible(g));
        hyperbolic &= candidate;

        const pair_run at = {
            p, q, {nscale(scale, g.a11), nscale(scale, g.a12), nscale(scale, g.a21), nscale(scale, g.a22)}};
        const vec off = add_abs2(abs2(at.g.a12), at.g.a21);
        const vec total = add_abs2(add_abs2(off, at.g.a22), at.g.a11);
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
        weight = choose(less(total, splat(HSVD_LEAST_SQUARE)), splat(-INFINITY), weight);
        keys[k] = only(candidate, keys_of(weight));
        if (it->virtual)
            store((double *)(it->keys + p * it->key_ld + q), keys[k]);
    }
    if (!it->virtual)
        store_tile(it, first, q, keys);
    return any(not_shallow);
}

/* The rest do the same for the usual tile, in a fraction of the instructions. They need a diagonal that is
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
        keys[k] = only(above_tolerance(it, p, q, off), -off); /* a positive weight's key flips one bit */
        const vec beyond = madd(splat(-SHALLOW * SHALLOW), diagonal_squares(it, p, q), off);
        if (watch)
            excess = choose(hyperbolic_pairs(it, p, q), vmax(beyond, excess), excess);
    }
    store_tile(it, first, q, keys);
    return any(less(splat(0), excess));
}

/* These are out of line: a compiler that sees the loop keeps a pointer for each row, and spills them. */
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
        const mat2 g = {nsplat(it->scaled_diagonal + p, ld), nscale(scale, mirror[k]),
                        nscale(scale, nload(here + k * PARTS * ld, ld)), nload(it->scaled_diagonal + q, ld)};
        const pair_run at = {p, q, g};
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
bool KERNEL(weigh)(const hsvd_iterate *it, ptrdiff_t first, double *scratch) {
    bool not_shallow = false;
    for (ptrdiff_t q = first; q < it->padded; q += LANES) {
        if (it->virtual || it->strict || it->faint) {
            not_shallow |= weigh_with_care(it, first, q, scratch);
            continue;
        }
        /* A mirror image lies across the rows, where the processor's own prefetcher does not look. */
        const double *ahead =
            it->columns + smaller(q + 2 * LANES, it->padded - LANES) * PARTS * it->ld + first;
        unrolled_for (int k = 0; k < PARTS * LANES; k++)
            __builtin_prefetch(ahead + k * it->ld);
        if (first >= it->positive || q + LANES <= it->positive)
            weigh_trigonometric(it, first, q);
        else
            not_shallow |= it->steered ? weigh_steered(it, first, q) : weigh_unsteered(it, first, q);
    }
    return not_shallow;
}
