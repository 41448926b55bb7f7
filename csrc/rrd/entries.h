/* The entries of a Schur complement, for Gaussian elimination and for Bunch-Parlett.
 *
 * An entry is a double-double. A tracked entry also knows its own noise, in three parts:
 *   - `term` is the largest term that has gone into it, which bounds the rounding errors made in it;
 *   - `drift` is a sample of the errors that it has inherited. Each operand is taken to be off by a random
 *     fraction of its term, and that is carried along to first order. A bound would grow exponentially;
 *   - `residue` tells whether it would be zero in exact arithmetic.
 * Its mass is the greater of the first two. */
#pragma once

#include "rrd/split.h"
#include "precision/residue.h"
#include "simd/twofold.h"

/* The largest entry is scaled to here: the low words of small entries stay normal, with 2^24 to grow. */
#define ENTRY_EXPONENT 1000

/* The rounding error of an entry is about this times its mass, and well below the next. */
#define ROUNDING 0x1p-104
#define MOST_ROUNDING 0x1p-80

/* A pivot's row and column are right to double precision while no mass is over this many times its size. */
#define HEAVIEST_OVER_PIVOT 0x1p50

/* Beyond this mass, the next step could overflow. */
#define HEAVIEST_OF_ALL 0x1p1016

typedef struct {
    twofold value;
    vec term;
    num drift, residue;
} entry;

INLINE bool swamps(double mass, double pivot) {
    return mass > lesser(HEAVIEST_OVER_PIVOT * pivot, HEAVIEST_OF_ALL);
}

/* Doubles that one vector of entries takes in memory, and those of a row. One vector more than a row needs
 * keeps rows from sharing cache sets. */
INLINE ptrdiff_t entry_doubles(bool tracked) { return (tracked ? 4 * PARTS + 1 : 2 * PARTS) * LANES; }
INLINE ptrdiff_t row_doubles(ptrdiff_t n, bool tracked) {
    return whole_vectors(n) / LANES * entry_doubles(tracked) + LANES;
}

INLINE ptrdiff_t entry_start(ptrdiff_t j, bool tracked) {
    return (ptrdiff_t)((size_t)j / LANES * (size_t)entry_doubles(tracked) + (size_t)j % LANES);
}

/* Entries j, j + 1, ... of a row, where j is a multiple of LANES. */
INLINE entry eload(const double *row, ptrdiff_t j, bool tracked) {
    const double *at = row + entry_start(j, tracked);
    entry x = {.value = {packed_load(at, 0), packed_load(at, 1)}};
    if (tracked) {
        x.residue = packed_load(at, 2);
        x.drift = packed_load(at, 3);
        x.term = load(at + 4 * PARTS * LANES);
    }
    return x;
}

INLINE void estore(double *row, ptrdiff_t j, entry x, bool tracked) {
    double *at = row + entry_start(j, tracked);
    packed_store(at, 0, x.value.hi);
    packed_store(at, 1, x.value.lo);
    if (tracked) {
        packed_store(at, 2, x.residue);
        packed_store(at, 3, x.drift);
        store(at + 4 * PARTS * LANES, x.term);
    }
}

/* Any one entry into every lane, and back. */
INLINE entry esplat(const double *row, ptrdiff_t j, bool tracked) {
    const double *at = row + entry_start(j, tracked);
    entry x = {.value = {nsplat(at, LANES), nsplat(at + PARTS * LANES, LANES)}};
    if (tracked) {
        x.residue = nsplat(at + 2 * PARTS * LANES, LANES);
        x.drift = nsplat(at + 3 * PARTS * LANES, LANES);
        x.term = splat(at[4 * PARTS * LANES]);
    }
    return x;
}

INLINE void eset(double *row, ptrdiff_t j, entry x, bool tracked) {
    double *at = row + entry_start(j, tracked);
    nstore_lane(at, LANES, x.value.hi, 0);
    nstore_lane(at + PARTS * LANES, LANES, x.value.lo, 0);
    if (tracked) {
        nstore_lane(at + 2 * PARTS * LANES, LANES, x.residue, 0);
        nstore_lane(at + 3 * PARTS * LANES, LANES, x.drift, 0);
        at[4 * PARTS * LANES] = x.term[0];
    }
}

INLINE vec size_of(entry x) { return largest_part(x.value.hi); }
INLINE vec mass_of(entry x) { return vmax(x.term, largest_part(x.drift)); }
INLINE entry econj(entry x) { return (entry){tconj(x.value), x.term, nconj(x.drift), nconj(x.residue)}; }
INLINE entry eneg(entry x) {
    return (entry){tscale(splat(-1), x.value), x.term, nneg(x.drift), nneg(x.residue)};
}

/* The residue is left alone: whoever scales one factor of a product scales the other back. */
INLINE entry escale(vec power, entry x) {
    return (entry){tscale(power, x.value), vabs(power) * x.term, nscale(power, x.drift), x.residue};
}

INLINE entry eonly(mask m, entry x) {
    const twofold value = {nchoose(m, x.value.hi, zero()), nchoose(m, x.value.lo, zero())};
    return (entry){value, only(m, x.term), nchoose(m, x.drift, zero()), nchoose(m, x.residue, zero())};
}

/* Of one entry in all lanes: whether it is zero, and known to be. */
INLINE bool is_void(entry x) { return mass_of(x)[0] == 0 && largest_part(x.residue)[0] == 0; }

/* An entry that is about to enter products. Its own error joins its drift, as the sample for (step, index).
 * If it has cancelled to nothing, it gets a value as large as that error, so that its products inherit some.
 */
INLINE entry as_operand(entry x, ptrdiff_t step, vec index, bool tracked) {
    if (!tracked)
        return x;
    const vec sample = scattered(step, index);
    x.drift.re = madd(0.5 * (sample + times_sign(splat(1), sample)), x.term, x.drift.re);
    x.value.hi.re = choose(equal(size_of(x), splat(0)), ROUNDING * x.drift.re, x.value.hi.re);
    return x;
}

/* a b + c. It must be `tidied` before it is used in a product. */
INLINE entry emadd(entry a, entry b, entry c) {
    return (entry){tmadd(a.value, b.value, c.value), vmax(size_of(a) * size_of(b), c.term),
                   nmadd(a.value.hi, b.drift, nmadd(a.drift, b.value.hi, c.drift)),
                   nmadd(a.residue, b.residue, c.residue)};
}

INLINE entry tidied(entry x) { return (entry){normalised(x.value), x.term, x.drift, nreduced(x.residue)}; }
INLINE entry emul(entry a, entry b) { return tidied(emadd(a, b, (entry){0})); }

/* A true zero in place of the rounding error that exact cancellation has left in a tidied entry. */
INLINE entry without_dust(entry x) {
    const mask gone =
        residue_is_zero(x.residue) & at_most(size_of(x), vmax(MOST_ROUNDING * mass_of(x), splat(DBL_MIN)));
    return any(gone) ? eonly(~gone, x) : x;
}

/* For one entry in all lanes, of about size 1. */
INLINE entry einverse(entry x, bool tracked) {
    entry inverse = {.value = tinverse(x.value)};
    if (tracked) {
        inverse.drift = nneg(nmul(x.drift, nmul(inverse.value.hi, inverse.value.hi)));
        inverse.residue = residue_inverse(x.residue);
    }
    return inverse;
}
