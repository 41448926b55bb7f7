/* The entries of a Schur complement, for Gaussian elimination and for Bunch-Parlett.
 *
 * An entry is a double-double. A tracked entry also knows its own noise: its mass is the largest term that
 * has gone into it, and its residue tells whether it would be zero in exact arithmetic. */
#ifndef HSVD_ENTRIES_H
#define HSVD_ENTRIES_H

#include "simd/residue.h"
#include "simd/twofold.h"

/* The largest entry is scaled to here: the low words of small entries stay normal, with 2^24 to grow. */
#define TOP_EXPONENT 1000

/* The rounding error of an entry is about this times its mass, and with room to spare below the next. */
#define ROUNDING 0x1p-104
#define MOST_ROUNDING 0x1p-80

/* A pivot's row and column are right to double precision while no mass is over this many times its size. */
#define HEAVIEST_OVER_PIVOT 0x1p52

typedef struct {
    twofold value;
    vec mass;
    num residue;
} entry;

/* Doubles that one vector of entries takes in memory, and those of a row. One vector more than a row needs
 * keeps rows from sharing cache sets. */
INLINE ptrdiff_t entry_doubles(bool tracked) { return (tracked ? 3 * PARTS + 1 : 2 * PARTS) * LANES; }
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
        x.mass = load(at + 3 * PARTS * LANES);
    }
    return x;
}

INLINE void estore(double *row, ptrdiff_t j, entry x, bool tracked) {
    double *at = row + entry_start(j, tracked);
    packed_store(at, 0, x.value.hi);
    packed_store(at, 1, x.value.lo);
    if (tracked) {
        packed_store(at, 2, x.residue);
        store(at + 3 * PARTS * LANES, x.mass);
    }
}

/* Any one entry into every lane, and back. */
INLINE entry esplat(const double *row, ptrdiff_t j, bool tracked) {
    const double *at = row + entry_start(j, tracked);
    entry x = {.value = {nsplat(at, LANES), nsplat(at + PARTS * LANES, LANES)}};
    if (tracked) {
        x.residue = nsplat(at + 2 * PARTS * LANES, LANES);
        x.mass = splat(at[3 * PARTS * LANES]);
    }
    return x;
}

INLINE void eset(double *row, ptrdiff_t j, entry x, bool tracked) {
    double *at = row + entry_start(j, tracked);
    nstore_lane(at, LANES, x.value.hi, 0);
    nstore_lane(at + PARTS * LANES, LANES, x.value.lo, 0);
    if (tracked) {
        nstore_lane(at + 2 * PARTS * LANES, LANES, x.residue, 0);
        at[3 * PARTS * LANES] = x.mass[0];
    }
}

INLINE vec size_of(entry x) { return largest_part(x.value.hi); }
INLINE entry econj(entry x) { return (entry){tconj(x.value), x.mass, nconj(x.residue)}; }
INLINE entry eneg(entry x) { return (entry){tscale(splat(-1), x.value), x.mass, nneg(x.residue)}; }

/* The residue is left alone: whoever scales one factor of a product scales the other back. */
INLINE entry escale(vec power, entry x) { return (entry){tscale(power, x.value), power * x.mass, x.residue}; }

INLINE entry eonly(mask m, entry x) {
    const twofold value = {nchoose(m, x.value.hi, zero()), nchoose(m, x.value.lo, zero())};
    return (entry){value, only(m, x.mass), nchoose(m, x.residue, zero())};
}

/* Of one entry in all lanes: whether it is zero, and known to be. */
INLINE bool is_void(entry x) { return x.mass[0] == 0 && largest_part(x.residue)[0] == 0; }

/* a b + c. It must be `tidied` before it is used in a product. */
INLINE entry emadd(entry a, entry b, entry c) {
    const vec mass = vmax(vmax(size_of(a), ROUNDING * a.mass) * b.mass, a.mass * size_of(b));
    return (entry){tmadd(a.value, b.value, c.value), vmax(mass, c.mass),
                   nmadd(a.residue, b.residue, c.residue)};
}

INLINE entry tidied(entry x) { return (entry){normalised(x.value), x.mass, nreduced(x.residue)}; }
INLINE entry emul(entry a, entry b) { return tidied(emadd(a, b, (entry){0})); }

/* An entry after an update. A true zero replaces the rounding error that exact cancellation has left. Masses
 * stay below the `heaviest` before the update: multipliers can exceed 1, but a bound that grew with each step
 * would soon mean nothing. */
INLINE entry updated(entry x, double heaviest) {
    x = tidied(x);
    x.mass = vmax(vmin(x.mass, splat(heaviest)), size_of(x));
    const mask gone =
        residue_is_zero(x.residue) & at_most(size_of(x), vmax(MOST_ROUNDING * x.mass, splat(DBL_MIN)));
    return any(gone) ? eonly(~gone, x) : x;
}

/* For one entry in all lanes, of about size 1. */
INLINE entry einverse(entry x, bool tracked) {
    entry inverse = {.value = tinverse(x.value)};
    if (tracked) {
        inverse.mass = x.mass / size_of(x) * size_of(inverse);
        inverse.residue = residue_inverse(x.residue);
    }
    return inverse;
}

#endif
