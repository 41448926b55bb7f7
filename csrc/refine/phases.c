/* The convention that gives a matrix the same vectors however it is solved. */
#include "dense/scan.h"
#include "refine/vectors.h"

INLINE vec place_at(const double *places, ptrdiff_t j, bool batched) {
    return places    ? load(places + j * LANES)
           : batched ? splat((double)j)
                     : lane_index() + (double)(j * LANES);
}

INLINE void fix_row(double *row, ptrdiff_t span, double *partner, ptrdiff_t partners_span,
                    const double *places, bool batched) {
    const vec unit = inverse_of_binade(binade(largest_in(row, span, batched)));
    vec greatest = splat(0), first = splat(INFINITY);
    for (ptrdiff_t j = 0; j < span; j++)
        greatest = vmax(abs2(nscale(unit, packed_load(row, j))), greatest);
    const vec least = (1 - HSVD_TIE) * (1 - HSVD_TIE) * (batched ? greatest : splat(max_lanes(greatest)));
    num leading = zero();
    for (ptrdiff_t j = 0; j < span; j++) {
        const num entry = packed_load(row, j);
        const mask sooner =
            at_most(least, abs2(nscale(unit, entry))) & less(place_at(places, j, batched), first);
        first = choose(sooner, place_at(places, j, batched), first);
        leading = nchoose(sooner, entry, leading);
    }
    if (!batched) {
        const vec of_all = splat(-max_lanes(-first));
        leading = nsum_lanes(nchoose(equal(first, of_all), leading, zero()));
        first = of_all;
    }
    const num turn = nconj(polar_form(leading).phase);
    for (ptrdiff_t j = 0; j < span; j++) {
        const num entry = nmadd(turn, packed_load(row, j), zero());
        packed_store(row, j, nchoose(equal(place_at(places, j, batched), first), real(entry.re), entry));
    }
    for (ptrdiff_t j = 0; j < partners_span; j++)
        packed_store(partner, j, nmadd(turn, packed_load(partner, j), zero()));
}

typedef struct {
    block left, right;
    ptrdiff_t rank;
    const double *places;
    bool batched;
} turning;

static void fix_rows(void *job, ptrdiff_t first, ptrdiff_t last) {
    const turning t = *(turning *)job;
    for (ptrdiff_t i = first; i < last; i++) {
        double *row = block_row(t.left, i),
               *partner = i < t.rank && t.right.span ? block_row(t.right, i) : NULL;
        if (t.batched)
            fix_row(row, t.left.span, partner, partner ? t.right.span : 0, t.places, true);
        else
            fix_row(row, t.left.span, partner, partner ? t.right.span : 0, t.places, false);
    }
}

/* In each row on the left, the first of the largest components becomes real and positive. The first `rank`
 * rows on the right follow. `places` are cells with each component's index in the result, or NULL if they are
 * in order. */
void KERNEL(fix_phases)(const side *left, block right, ptrdiff_t rank, const double *places, bool batched,
                        hsvd_context *context) {
    hsvd_in_bands(context, fix_rows, &(turning){left->rows, right, rank, places, batched}, left->count,
                  work_of_entries(left->count, (2 * left->rows.span + right.span) * LANES));
}
