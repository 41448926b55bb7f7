/* The whole HSVD of a group of small matrices: load, QR if tall, warm start, sweep, vet, store.
 * A group is LANES matrices across the lanes, or one along them: see sweeps.c. */
#include <string.h>

#include "kernels.h"
#include "num.h"

/* Gaussian matrices take 5 to 10 sweeps, and graded ones can take one more for every few decades. */
#define MOST_SWEEPS 40

/* From this order on, those sweeps cost more than the way through Python and the reduction. */
#define COSTLY_ORDER 40

/* The least ratio of squared row norms, 9 decades, over which a warm start still saves sweeps. */
#define WARM_RANGE 0x1p-60

/* The noise of a row into which any other may have been mixed: above every square. */
#define MIXED 0x1p1020

INLINE ptrdiff_t extra_of(const hsvd_stack *b) { return b->u || b->m > b->n ? b->m : 0; }
INLINE double *left_part(const sweeper *z, ptrdiff_t i) { return row_of(z, i) + z->width * PARTS * LANES; }

/* Doubles of scratch for one group. Beyond the sweeper: the column norms, and a few numbers a row,
 * and the room for a warm start. */
static ptrdiff_t small_scratch(const hsvd_stack *b) {
    ptrdiff_t k = smaller(b->m, b->n);
    return sweeper_size(k, b->n, extra_of(b), b->across) + whole_vectors(b->n * cell_size(b->across)) +
           whole_vectors(4 * k) + (b->across ? 0 : tridiagonal_size(k));
}

INLINE void set_entry(double *row, ptrdiff_t column, num z, bool across) {
    if (across)
        packed_store(row, column, z);
    else
        nstore_lane(row + entry_offset(column, 0, false), LANES, z, 0);
}

/* G goes to W. If it is tall, G* goes to the place of U* instead. Returns the exponent of the scaling. */
INLINE vec load_group(const hsvd_stack *b, const sweeper *z, ptrdiff_t first, bool across) {
    const ptrdiff_t m = b->m, n = b->n;
    const double *g[LANES];
    for (int lane = 0; lane < cell_size(across); lane++) {
        ptrdiff_t index = smaller(first + lane, b->count - 1);
        g[lane] = b->g + index * m * n * PARTS;
        for (ptrdiff_t j = 0; j < n; j++)
            z->j[j * cell_size(across) + lane] = b->j[index * b->j_stride + j];
    }

    vec largest = splat(0x1p-1074);
    for (ptrdiff_t i = 0; i < m; i++)
        for (ptrdiff_t j = 0; j < n; j++) {
            num entry = nsplat(g[0] + (i * n + j) * PARTS, 1);
            unrolled_for (int lane = 1; lane < cell_size(across); lane++)
                nload_lane(&entry, lane, g[lane] + (i * n + j) * PARTS, 1);
            largest = vmax(largest, largest_part(entry));
            if (m > n)
                set_entry(left_part(z, j), i, nconj(entry), across);
            else
                set_entry(row_of(z, i), j, entry, across);
        }

    const vec shift = HSVD_JACOBI_EXPONENT - exponent(largest);
    for (ptrdiff_t i = 0; i < z->rows * z->length; i++)
        packed_store(z->w, i, nscale_by(packed_load(z->w, i), shift));
    if (b->u && m <= n)
        for (ptrdiff_t i = 0; i < m; i++)
            set_entry(left_part(z, i), i, one(), across);
    return shift;
}

/* G = Q R by Gram-Schmidt, twice, which is as accurate as Householder's for each G that passes the vetting.
 * Q* replaces G*, and R becomes W. */
INLINE void orthogonalise(const sweeper *z, bool across) {
    const ptrdiff_t width = z->length - z->width;
    for (ptrdiff_t j = 0; j < z->rows; j++) {
        double *column = left_part(z, j);
        for (int pass = 0; pass < 2; pass++)
            for (ptrdiff_t i = 0; i < j; i++) {
                num along = inner_product(column, left_part(z, i), NULL, width, across);
                for (ptrdiff_t k = 0; k < width; k++)
                    packed_store(column, k,
                                 nmadd(nneg(along), packed_load(left_part(z, i), k), packed_load(column, k)));
                double *r = row_of(z, i) + entry_offset(j, 0, across);
                set_entry(row_of(z, i), j, nadd(across ? nload(r, LANES) : nsplat(r, LANES), nconj(along)),
                          across);
            }
        vec norm = vsqrt(inner_product(column, column, NULL, width, across).re);
        set_entry(row_of(z, j), j, real(norm), across);
        for (ptrdiff_t k = 0; k < width; k++)
            packed_store(column, k, ndiv(packed_load(column, k), vmax(norm, splat(HSVD_SHORTEST_ROW))));
    }
}

/* The squared norms of W's columns, and the first noise of its rows. QR keeps no row apart from the others.
 * Returns the ratio of the least and the greatest squared row norm of the first matrix. */
INLINE double survey(const hsvd_stack *b, const sweeper *z, double *columns, bool ungraded[LANES],
                     bool across) {
    const ptrdiff_t size = cell_size(across);
    vec least[2] = {splat(INFINITY), splat(INFINITY)}, greatest[2] = {0};
    for (ptrdiff_t i = 0; i < z->rows; i++) {
        vec sum = splat(0);
        for (ptrdiff_t k = 0; k < z->width; k++) {
            vec square = abs2(packed_load(row_of(z, i), k));
            sum += square, store(columns + k * LANES, load(columns + k * LANES) + square);
        }
        sum = total(sum, across);
        set_cell(z->noise, i, b->m > b->n ? splat(MIXED) : sum, across);
        least[0] = vmin(least[0], sum), greatest[0] = vmax(greatest[0], sum);
    }
    for (ptrdiff_t j = 0; j < b->n; j++)
        least[1] = vmin(least[1], cell(columns, j, across)),
        greatest[1] = vmax(greatest[1], cell(columns, j, across));
    for (int lane = 0; lane < size; lane++)
        ungraded[lane] = hsvd_balanced(least[0][lane], greatest[0][lane]) &&
                         hsvd_balanced(least[1][lane], greatest[1][lane]);
    return least[0][0] / greatest[0][0];
}

/* Turns W and U* to the eigenvectors of W J W*, which leaves the sweeps little to do. It mixes all rows. */
static void warm_start(const sweeper *z, double *work) {
    const vec scale = scale_by(splat(1), splat(-2 * HSVD_JACOBI_EXPONENT));
    for (ptrdiff_t i = 0; i < z->rows; i++) {
        for (ptrdiff_t j = 0; j <= i; j++)
            set_element(tridiagonal_row(work, z->rows, i), j,
                        nscale(scale, inner_product(row_of(z, i), row_of(z, j), z->j, z->width, false)));
        z->noise[i] = MIXED;
    }
    to_eigenbasis(work, z->rows, (passengers){z->w, z->length * PARTS * LANES, z->span});
}

/* Rounding has moved w_i by ε times the rows mixed into it, and also by ε times each column's norm, of which
 * only the part along w_i counts. Leaves the lesser in `noise`. */
INLINE void bound_noise(const sweeper *z, const double *columns, bool across) {
    for (ptrdiff_t i = 0; i < z->rows; i++) {
        vec inverse = 1 / vmax(cell(z->norm, i, across), splat(HSVD_SHORTEST_ROW)), sum = splat(0);
        for (ptrdiff_t k = 0; k < z->width; k++)
            sum = madd(abs2(nscale(inverse, packed_load(row_of(z, i), k))), load(columns + k * LANES), sum);
        set_cell(z->noise, i, vsqrt(vmin(total(sum, across), vabs(cell(z->noise, i, across)))), across);
    }
}

/* Vets the matrix in one lane, and stores its HSVD. `work` holds four numbers a row. */
INLINE bool store_lane(const hsvd_stack *b, const sweeper *z, ptrdiff_t index, int lane, bool ungraded,
                       double shift, double *work, bool across) {
    const ptrdiff_t m = b->m, n = b->n, k = z->rows;
    const double ordinary = hsvd_ordinary_noise(m, n);
    double *s = work, *signs = work + k;
    int64_t *order = (int64_t *)(work + 2 * k);
    for (ptrdiff_t i = 0; i < k; i++) {
        ptrdiff_t at = i * cell_size(across) + lane;
        if (b->reduced ? !hsvd_usable(z->norm[at], z->diagonal[at])
                       : !hsvd_trustworthy(z->norm[at], z->diagonal[at], z->noise[at], ordinary, ungraded))
            return false;
        s[i] = sqrt(fabs(z->diagonal[at])), signs[i] = copysign(1, z->diagonal[at]);
    }
    if (!hsvd_arrange(s, signs, k, b->j + index * b->j_stride, n, order, order + k))
        return false;

    for (ptrdiff_t place = 0; place < k; place++) {
        const ptrdiff_t i = order[place];
        b->s[index * k + place] = scale_by(splat(s[i]), splat(-shift))[0];
        b->signs[index * k + place] = (int64_t)signs[i];
        if (!b->u)
            continue;
        double *restrict u = b->u + (index * m * k + place) * PARTS;
        const double *w = row_of(z, i), *uh = left_part(z, i), inverse = 1 / s[i];
        for (ptrdiff_t r = 0; r < m; r++) {
            u[r * k * PARTS] = uh[entry_offset(r, lane, across)];
            if (COMPLEX)
                u[r * k * PARTS + 1] = -uh[entry_offset(r, lane, across) + LANES];
        }
        if (!b->vinv)
            continue;
        double *restrict vinv = b->vinv + (index * k + place) * n * PARTS;
        for (ptrdiff_t j = 0; j < n; j++)
            for (int part = 0; part < PARTS; part++)
                vinv[j * PARTS + part] = w[entry_offset(j, lane, across) + part * LANES] * inverse;
    }
    return true;
}

INLINE void solve_group(const hsvd_stack *b, ptrdiff_t first, double *scratch, bool across) {
    const ptrdiff_t k = smaller(b->m, b->n);
    memset(scratch, 0, (size_t)small_scratch(b) * sizeof(double));
    sweeper z = place_sweeper(scratch, k, b->n, extra_of(b), across);
    double *columns = scratch + sweeper_size(k, b->n, extra_of(b), across);
    z.span = b->u ? z.length : z.width;

    const vec shift = load_group(b, &z, first, across);
    if (b->m > b->n)
        orthogonalise(&z, across);
    bool ungraded[LANES];
    const double row_ratio = survey(b, &z, columns, ungraded, across);
    if (!across) {
        /* Graded rows keep their digits only if they are kept apart, unless the columns carry the grading. */
        const bool may_mix = b->m > b->n || hsvd_balanced(row_ratio, 1), large = k >= COSTLY_ORDER;
        if (!b->reduced && large && ((!may_mix && b->n < 2 * b->m) || hsvd_deeply_graded(columns, b->n, k))) {
            b->status[first] = HSVD_NEEDS_REDUCTION;
            return;
        }
        if (may_mix || (b->reduced && large && row_ratio >= WARM_RANGE))
            warm_start(&z, columns + z.width * LANES + whole_vectors(4 * k));
    }

    vec sweeps = splat(0), rotations = splat(0);
    mask active = every_lane_if(true);
    for (int sweep = 0; sweep < MOST_SWEEPS && any(active); sweep++) {
        measure(&z, across);
        vec turned = splat(0);
        for (ptrdiff_t round = 0; round < rounds_of(k); round++)
            turned += run_round(&z, round, across);
        active = less(splat(0), turned);
        sweeps += only(active, splat(1)), rotations += turned;
    }

    bound_noise(&z, columns, across);
    for (int lane = 0; lane < smaller(cell_size(across), b->count - first); lane++) {
        const ptrdiff_t index = first + lane;
        bool solved = !in_lane(active, lane) && store_lane(b, &z, index, lane, ungraded[lane], shift[lane],
                                                           columns + z.width * LANES, across);
        b->status[index] = solved ? HSVD_SOLVED : HSVD_NEEDS_REDUCTION;
        b->tally[2 * index] = (int32_t)sweeps[lane], b->tally[2 * index + 1] = (int32_t)rotations[lane];
    }
}

/* The group that starts with matrix `first`. A value that overflows is stored as infinity. */
static void small_group(const hsvd_stack *b, ptrdiff_t first, double *scratch) {
    if (b->across)
        solve_group(b, first, scratch, true);
    else
        solve_group(b, first, scratch, false);
}
