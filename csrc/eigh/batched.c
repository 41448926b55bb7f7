/* The first try for small Hermitian matrices, one in each lane. It is one level of levels.c, for all values.
 *
 * M = X H X* is formed from a first guess by a long product. If its diagonal dominates, plane rotations then
 * find every value to a few ε (Barlow and Demmel). The guess is from the ordinary eigensolver. If a lane is
 * graded, or its zeros may make components tiny, it is from plane rotations too. */
#include "dense/eigh.h"
#include "precision/long_product.h"
#include "jacobi/sweeps.h"
#include "eigh/pencil.h"
#include "simd/twofold.h"

/* Beside a value's terms, and beside the largest entry. The errors of the long product are below ε of the
 * first. The second keeps the squares of all that matters in range. */
#define LEAST_VALUE 0x1p-44
#define LEAST_GRADED_VALUE 0x1p-450

/* A guess takes about six. After it one is the rule, and equal values take a few. */
#define MOST_SWEEPS 12

typedef struct {
    plane by;
    num left; /* the coupling, in the lanes that stay as they are */
    ptrdiff_t i, j;
} turn;

/* Lanes beyond the slices repeat the last. */
typedef struct {
    const hsvd_pencils *s;
    hsvd_arena *scratch;
    ptrdiff_t n, first, count;
    block h, low;     /* their sum is the Hermitian part, over 2^shift */
    block x, m;       /* the adjoints of the vectors, and M without its diagonal */
    double *diagonal; /* cells */
    double *sizes;    /* cells: the largest entry in each row of H */
    turn *turns;      /* of one round */
    vec shift;
    mask has_zero;
    bool graded, guessing;
} lanes;

INLINE num entry_at(block a, ptrdiff_t i, ptrdiff_t j) { return packed_load(block_row(a, i), j); }

INLINE void set_pair(block a, ptrdiff_t i, ptrdiff_t j, num z) {
    packed_store(block_row(a, j), i, nconj(z));
    packed_store(block_row(a, i), j, z);
}

INLINE block new_square(const lanes *p) {
    return (block){hsvd_take(p->scratch, p->n * p->n * PARTS * LANES), p->n * PARTS * LANES, p->n};
}

/* Returns the lanes that are worth a try: not those with an entry too small to multiply. */
static mask load_matrices(lanes *p) {
    const ptrdiff_t n = p->n;
    const double *from[LANES];
    unrolled_for (int lane = 0; lane < LANES; lane++)
        from[lane] = p->s->h + (p->first + smaller(lane, p->count - 1)) * n * n * PARTS;
    vec largest = splat(0x1p-1074), least_row = splat(INFINITY), least = least_row, least_used = least;
    for (ptrdiff_t i = 0; i < n; i++) {
        vec of_row = splat(0);
        for (ptrdiff_t j = 0; j < n; j++) {
            const num entry = numpy_gather(from, i * n + j);
            packed_store(block_row(p->h, i), j, entry);
            of_row = vmax(largest_part(entry), of_row);
            least = vmin(largest_part(entry), least);
            least_used = vmin(choose(less(splat(0), largest_part(entry)), largest_part(entry), least_used),
                              least_used);
        }
        set_cell(p->sizes, i, of_row, true);
        largest = vmax(of_row, largest);
        least_row = vmin(of_row, least_row);
    }
    p->shift = exponent(largest);
    p->has_zero = equal(least, splat(0));
    const double spread = p->s->x ? MILD_SPREAD : ldexp(1, (int)p->s->thresholds->level_bits);
    p->graded = any(less(spread * least_row, largest) | (p->has_zero & every_lane_if(p->s->x)));
    return at_most(4 * NEGLIGIBLE_ENTRY * largest, least_used) | every_lane_if(!p->graded);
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

/* y := x H, for a unit row x. Returns |x|ᵀ |H| |x|, or 1 without grading. */
INLINE vec multiply_row(const lanes *p, const double *x, double *y, bool graded) {
    vec all_terms = splat(!graded);
    for (ptrdiff_t j = 0; j < p->n; j++) {
        vec terms = splat(graded ? 0 : sqrt((double)(PARTS * p->n)));
        for (ptrdiff_t k = 0; k < p->n && graded; k++)
            terms = madd(sum_of_parts(packed_load(x, k)), sum_of_parts(entry_at(p->h, k, j)), terms);
        if (graded)
            all_terms += terms * sum_of_parts(packed_load(x, j)) +
                         only(less(splat(0), terms), splat(LEAST_GRADED_VALUE / LEAST_VALUE));
        const long_sum start = {LONG_SUM_OFFSET * terms, splat(0), splat(0)};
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
    return all_terms;
}

/* Each entry comes from the row of the smaller value. Returns the lanes whose diagonal dominates. With
 * grading, rounding y costs a value ε times its scaled couplings times the root of its cancellation. So those
 * couplings must be below the root of LEAST_VALUE. */
INLINE mask form(const lanes *p, bool graded) {
    const ptrdiff_t n = p->n;
    double *y = hsvd_take(p->scratch, n * PARTS * LANES);
    mask dominant = every_lane_if(true);
    for (ptrdiff_t i = 0; i < n; i++) {
        const double *x = block_row(p->x, i);
        const vec terms = multiply_row(p, x, y, graded);
        const vec value = inner_product(y, x, NULL, n, true).re / inner_product(x, x, NULL, n, true).re;
        vec others = splat(0);
        for (ptrdiff_t j = 0; j < n; j++) {
            const num entry = j == i ? zero() : inner_product(y, block_row(p->x, j), NULL, n, true);
            others += graded ? splat(0) : sum_of_parts(entry);
            const mask own =
                j < i ? at_most(vabs(value), vabs(cell(p->diagonal, j, true))) : every_lane_if(true);
            set_pair(p->m, i, j, nchoose(own, entry, entry_at(p->m, i, j)));
            if (graded && j < i)
                dominant &= at_most(abs2(entry_at(p->m, i, j)),
                                    LEAST_VALUE * vabs(value * cell(p->diagonal, j, true)));
        }
        set_cell(p->diagonal, i, value, true);
        dominant &= at_most(4 * others + LEAST_VALUE * terms, vabs(value));
    }
    return dominant;
}

/* A coupling moves a value by its square over the gap, and a vector by itself over the gap. The residual of a
 * graded matrix has terms of the geometric mean of the two values. */
INLINE mask matters(const lanes *p, num coupling, vec a, vec b) {
    const vec size = largest_part(coupling), gap = vabs(a - b), least = vmin(vabs(a), vabs(b));
    if (p->guessing || (p->graded && p->s->x))
        return less((p->guessing ? DBL_EPSILON : DBL_EPSILON * DBL_EPSILON) * vabs(a * b), size * size);
    if (p->s->x)
        return less(DBL_EPSILON * vmax(gap, least), size);
    return less(DBL_EPSILON / 4 * least * vmax(gap, size), size * size);
}

/* Two rows and columns of M, but for where they cross. */
INLINE void rotate_both_sides(block m, ptrdiff_t i, ptrdiff_t j, plane r) {
    for (ptrdiff_t k = 0; k < m.span; k++) {
        const num a = entry_at(m, i, k), b = entry_at(m, j, k);
        set_pair(m, i, k, nmadd(r.sin, b, nmadd_real(r.cos_minus_1, a, a)));
        set_pair(m, j, k, nmadd(nneg(nconj(r.sin)), a, nmadd_real(r.cos_minus_1, b, b)));
    }
}

/* Jacobi's method. Returns the lanes that it has rotated. The rotations of a round are all found first, so
 * that their roots and quotients overlap. */
static mask sweep(const lanes *given, mask active) {
    const lanes own = *given, *p = &own;
    mask turned = every_lane_if(false);
    for (ptrdiff_t round = 0; round < p->n; round++) {
        const pairing pairs = pairing_of(p->n, round, true);
        turn *last = p->turns;
        for (ptrdiff_t place = 0, i, j; place < pairs.heads + pairs.tails; place++) {
            pair_of(p->n, pairs, place, &i, &j);
            const vec a = cell(p->diagonal, i, true), b = cell(p->diagonal, j, true);
            const num coupling = entry_at(p->m, i, j);
            const mask wanted = active & matters(p, coupling, a, b);
            if (!any(wanted))
                continue;
            *last = (turn){plane_rotation(coupling, a - b, wanted), nchoose(wanted, zero(), coupling), i, j};
            set_cell(p->diagonal, i, a + last->by.rise, true);
            set_cell(p->diagonal, j, b - last->by.rise, true);
            turned |= wanted;
            last++;
        }
        for (const turn *t = p->turns; t < last; t++) {
            const ptrdiff_t i = t->i, j = t->j;
            rotate_both_sides(p->m, i, j, t->by);
            set_pair(p->m, i, i, zero());
            set_pair(p->m, j, j, zero());
            set_pair(p->m, i, j, t->left);
            if (p->s->x || p->guessing)
                rotate(p->x, i, j, t->by.cos_minus_1, t->by.sin);
        }
    }
    return turned;
}

/* Returns the lanes that have converged. */
static mask iterate(const lanes *p, mask wanted) {
    mask active = wanted;
    for (int done = 0; done < MOST_SWEEPS && any(active); done++)
        active = sweep(p, active);
    return wanted & ~active;
}

static mask guess_by_rotations(lanes *p, mask wanted) {
    for (ptrdiff_t i = 0; i < p->n; i++) {
        set_cell(p->diagonal, i, entry_at(p->m, i, i).re, true);
        set_pair(p->m, i, i, zero());
    }
    p->guessing = true;
    const mask found = iterate(p, wanted);
    p->guessing = false;
    return found;
}

/* The lanes whose vectors need nothing of refine/eigenpairs.c, by its own tests. */
static mask vectors_hold(const lanes *p) {
    const scaling down = scaling_by(-p->shift);
    mask hold = every_lane_if(true);
    for (ptrdiff_t i = 0; i < p->n; i++) {
        const double *x = block_row(p->x, i);
        vec terms = splat(0), residual = splat(0);
        for (ptrdiff_t j = 0; j < p->n; j++) {
            const vec size = largest_part(packed_load(x, j));
            const num image = inner_product(x, block_row(p->h, j), NULL, p->n, true);
            residual = vmax(largest_part(nmadd_real(-cell(p->diagonal, i, true), packed_load(x, j), image)),
                            residual);
            terms = madd(size, scaled(real(cell(p->sizes, j, true)), down).re, terms);
            hold &= ~(p->has_zero & less(splat(0), size) & at_most(size, splat(TINY_COMPONENT)));
        }
        hold &= at_most(residual, ROUNDINGS_OF_RESIDUAL * DBL_EPSILON * terms);
    }
    return hold;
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
    p.sizes = hsvd_take(p.scratch, p.n * LANES);
    mask solved = load_matrices(&p) & before_lane(p.count);
    if (!any(solved))
        return 0;
    p.low = new_square(&p);
    p.x = new_square(&p);
    p.m = new_square(&p);
    p.diagonal = hsvd_take(p.scratch, p.n * LANES);
    p.turns = HSVD_TAKE(p.scratch, turn, p.n / 2);
    take_hermitian_parts(&p);
    if (p.graded)
        solved = guess_by_rotations(&p, solved);
    else
        KERNEL(to_eigenbases)(p.m.data, p.n, p.x, p.scratch);
    solved = iterate(&p, solved & (p.graded ? form(&p, true) : form(&p, false)));
    if (p.graded && s->x)
        solved &= vectors_hold(&p);
    deliver(&p, solved);
    return lane_bits(solved);
}
