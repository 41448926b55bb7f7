/* The first try for small Hermitian matrices, one in each lane. It is one level of levels.c, for all values.
 *
 * M = X H X* is formed from ordinary eigenvectors by a long product, so each of its rows is right beside its
 * own length. If the diagonal dominates each row, plane rotations then find every value to a few ε (Barlow
 * and Demmel). */
#include "dense/eigh.h"
#include "precision/long_product.h"
#include "jacobi/sweeps.h"
#include "eigh/pencil.h"
#include "simd/twofold.h"

/* Beside the largest entry. The errors of the long product are below ε of this. */
#define LEAST_VALUE 0x1p-44

/* One is the rule, and equal values take a few. */
#define MOST_SWEEPS 12

/* Lanes beyond the slices repeat the last. */
typedef struct {
    const hsvd_pencils *s;
    hsvd_arena *scratch;
    ptrdiff_t n, first, count;
    block h, low;     /* their sum is the Hermitian part, over 2^shift */
    block x, m;       /* the adjoints of the vectors, and M without its diagonal */
    double *diagonal; /* cells */
    vec shift;
} lanes;

INLINE num entry_at(block a, ptrdiff_t i, ptrdiff_t j) { return packed_load(block_row(a, i), j); }

INLINE void set_pair(block a, ptrdiff_t i, ptrdiff_t j, num z) {
    packed_store(block_row(a, j), i, nconj(z));
    packed_store(block_row(a, i), j, z);
}

INLINE block new_square(const lanes *p) {
    return (block){hsvd_take(p->scratch, p->n * p->n * PARTS * LANES), p->n * PARTS * LANES, p->n};
}

/* Returns the lanes that are worth a try. Vectors that may have tiny components are left to the factor. */
static mask load_matrices(lanes *p) {
    const ptrdiff_t n = p->n;
    const double *from[LANES];
    unrolled_for (int lane = 0; lane < LANES; lane++)
        from[lane] = p->s->h + (p->first + smaller(lane, p->count - 1)) * n * n * PARTS;
    vec largest = splat(0x1p-1074), least_row = splat(INFINITY), least = least_row;
    for (ptrdiff_t i = 0; i < n; i++) {
        vec of_row = splat(0);
        for (ptrdiff_t j = 0; j < n; j++) {
            const num entry = numpy_gather(from, i * n + j);
            packed_store(block_row(p->h, i), j, entry);
            of_row = vmax(largest_part(entry), of_row);
            least = vmin(largest_part(entry), least);
        }
        largest = vmax(of_row, largest);
        least_row = vmin(of_row, least_row);
    }
    p->shift = exponent(largest);
    if (p->s->x)
        return at_most(largest, MILD_SPREAD * least_row) & less(splat(0), least);
    return at_most(largest, ldexp(1, (int)p->s->thresholds->level_bits) * least_row);
}

static void take_hermitian_parts(const lanes *p) {
    const scaling half = scaling_by(-1 - p->shift);
    for (ptrdiff_t i = 0; i < p->n; i++)
        for (ptrdiff_t j = 0; j <= i; j++) {
            const num other = nconj(scaled(entry_at(p->h, j, i), half));
            const twofold sum = tadd((twofold){scaled(entry_at(p->h, i, j), half), zero()}, other);
            const mask counts = less(splat(NEGLIGIBLE_ENTRY), largest_part(sum.hi));
            set_pair(p->h, i, j, nchoose(counts, sum.hi, zero()));
            set_pair(p->low, i, j, nchoose(counts, sum.lo, zero()));
            set_pair(p->m, i, j, entry_at(p->h, i, j));
            set_pair(p->x, i, j, real(splat(i == j)));
        }
}

/* y := x H, for a unit row x. */
INLINE void multiply_row(const lanes *p, const double *x, double *y) {
    const long_sum start = {splat(LONG_SUM_OFFSET * sqrt((double)(PARTS * p->n))), splat(0), splat(0)};
    for (ptrdiff_t j = 0; j < p->n; j++) {
        long_sum re = start, im = start;
        num low = zero();
        for (ptrdiff_t k = 0; k < p->n; k++) {
            add_terms(&re, &im, packed_load(x, k), entry_at(p->h, k, j), false);
            low = nmadd(packed_load(x, k), entry_at(p->low, k, j), low);
        }
        re.middle += low.re;
        im.middle += low.im;
        packed_store(y, j, (num){rounded(re, start, splat(0)), rounded(im, start, splat(0))});
    }
}

/* Each entry comes from the row of the smaller value. Returns the lanes whose diagonal dominates. */
static mask form(const lanes *p) {
    const ptrdiff_t n = p->n;
    double *y = hsvd_take(p->scratch, n * PARTS * LANES);
    mask dominant = every_lane_if(true);
    for (ptrdiff_t i = 0; i < n; i++) {
        const double *x = block_row(p->x, i);
        multiply_row(p, x, y);
        const vec value = inner_product(y, x, NULL, n, true).re / inner_product(x, x, NULL, n, true).re;
        vec others = splat(0);
        for (ptrdiff_t j = 0; j < n; j++) {
            const num entry = j == i ? zero() : inner_product(y, block_row(p->x, j), NULL, n, true);
            others += sum_of_parts(entry);
            const mask own =
                j < i ? at_most(vabs(value), vabs(cell(p->diagonal, j, true))) : every_lane_if(true);
            set_pair(p->m, i, j, nchoose(own, entry, entry_at(p->m, i, j)));
        }
        set_cell(p->diagonal, i, value, true);
        dominant &= less(4 * others + LEAST_VALUE, vabs(value));
    }
    return dominant;
}

/* A coupling moves a value by its square over the gap, and a vector by itself over the gap. */
INLINE mask matters(const lanes *p, num coupling, vec a, vec b) {
    const vec size = largest_part(coupling), gap = vabs(a - b), least = vmin(vabs(a), vabs(b));
    if (p->s->x)
        return less(DBL_EPSILON * vmax(gap, least), size);
    return less(DBL_EPSILON / 4 * least * vmax(gap, size), size * size);
}

/* Jacobi's method. Returns the lanes that it has rotated. */
static mask sweep(const lanes *p, mask active) {
    mask turned = every_lane_if(false);
    for (ptrdiff_t round = 0; round < p->n; round++) {
        const pairing pairs = pairing_of(p->n, round, true);
        for (ptrdiff_t place = 0, i, j; place < pairs.heads + pairs.tails; place++) {
            pair_of(p->n, pairs, place, &i, &j);
            const vec a = cell(p->diagonal, i, true), b = cell(p->diagonal, j, true);
            const num coupling = entry_at(p->m, i, j);
            const mask wanted = active & matters(p, coupling, a, b);
            if (!any(wanted))
                continue;
            const plane r = plane_rotation(coupling, a - b, wanted);
            rotate(p->m, i, j, r.cos_minus_1, r.sin);
            if (p->s->x)
                rotate(p->x, i, j, r.cos_minus_1, r.sin);
            for (ptrdiff_t k = 0; k < p->n; k++) {
                set_pair(p->m, i, k, k == i ? zero() : entry_at(p->m, i, k));
                set_pair(p->m, j, k, k == j ? zero() : entry_at(p->m, j, k));
            }
            set_pair(p->m, i, j, nchoose(wanted, zero(), coupling));
            set_cell(p->diagonal, i, a + r.rise, true);
            set_cell(p->diagonal, j, b - r.rise, true);
            turned |= wanted;
        }
    }
    return turned;
}

/* Of value i in ascending order, counted from the first that is wanted. */
INLINE vec place_of(const lanes *p, ptrdiff_t i) {
    const vec own = cell(p->diagonal, i, true);
    vec place = splat(-(double)p->s->first);
    for (ptrdiff_t j = 0; j < p->n; j++) {
        const vec other = cell(p->diagonal, j, true);
        place += only(j < i ? at_most(other, own) : less(other, own), splat(1));
    }
    return place;
}

static void deliver(const lanes *p, mask solved) {
    const hsvd_pencils *s = p->s;
    const ptrdiff_t n = p->n, wanted = s->count;
    const scaling back = scaling_by(p->shift);
    if (s->x)
        KERNEL(fix_phases)(&(side){p->x, .count = n}, (block){0}, 0, NULL, true, p->scratch->context);
    for (ptrdiff_t i = 0; i < n; i++) {
        const vec places = place_of(p, i), values = scaled(real(cell(p->diagonal, i, true)), back).re;
        const mask taken = solved & at_most(splat(0), places) & less(places, splat((double)wanted));
        for (unsigned bits = lane_bits(taken); bits; bits &= bits - 1) {
            const int lane = __builtin_ctz(bits);
            const ptrdiff_t index = p->first + lane, place = (ptrdiff_t)places[lane];
            s->values[index * wanted + place] = values[lane];
            for (ptrdiff_t j = 0; j < n && s->x; j++) {
                const double *from = block_row(p->x, i) + entry_offset(j, lane, true);
                double *to = s->x + ((index * n + j) * wanted + place) * PARTS;
                to[0] = from[0];
                if (COMPLEX)
                    to[1] = 0 - from[LANES];
            }
        }
    }
}

unsigned KERNEL(refine_in_lanes)(const hsvd_pencils *s, ptrdiff_t first, ptrdiff_t count,
                                 hsvd_arena *scratch) {
    HSVD_SCOPE(scratch);
    lanes p = {s, scratch, s->n, first, .count = count};
    p.h = new_square(&p);
    mask solved = load_matrices(&p) & before_lane(p.count);
    if (!any(solved))
        return 0;
    p.low = new_square(&p);
    p.x = new_square(&p);
    p.m = new_square(&p);
    p.diagonal = hsvd_take(p.scratch, p.n * LANES);
    take_hermitian_parts(&p);
    KERNEL(to_eigenbases)(p.m.data, p.n, p.x, p.scratch);
    mask active = solved &= form(&p);
    for (int turn = 0; turn < MOST_SWEEPS && any(active); turn++)
        active = sweep(&p, active);
    solved &= ~active;
    deliver(&p, solved);
    return lane_bits(solved);
}
