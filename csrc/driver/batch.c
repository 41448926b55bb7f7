/* The whole HSVD of a group of small matrices: plan, load, QR if tall, warm start, sweep, judge, store.
 * A group is LANES matrices across the lanes, or one along them: see jacobi/sweeps.h. */
#include <string.h>

#include "dense/tridiagonal.h"
#include "driver/arrange.h"
#include "jacobi/sweeps.h"
#include "simd/scaling.h"

/* The noise of a row into which any other may have been mixed: above every square. */
#define MIXED 0x1p1020

INLINE ptrdiff_t extra_of(const hsvd_batch *b) { return b->u || b->m > b->n ? b->m : 0; }
INLINE double *uh_row(const sweeper *z, ptrdiff_t i) { return row_of(z, i) + z->width * PARTS * LANES; }

/* Beyond the sweeper: the column norms, and then room for the profile, the warm start or the verdict. */
ptrdiff_t KERNEL(batch_scratch)(const hsvd_batch *b) {
    const ptrdiff_t k = smaller(b->m, b->n), for_verdict = 4 * k + PARTS * b->n;
    const ptrdiff_t for_start = larger(KERNEL(tridiagonal_scratch)(k), KERNEL(profile_scratch)(b->n));
    return sweeper_room(k, b->n, extra_of(b), b->across) + whole_vectors(b->n * cell_width(b->across)) +
           larger(for_verdict, b->across ? 0 : for_start);
}

INLINE void set_entry(double *row, ptrdiff_t column, num z, bool across) {
    if (across)
        packed_store(row, column, z);
    else
        nstore_lane(row + entry_offset(column, 0, false), LANES, z, 0);
}

/* G goes to W. If it is tall, G* goes to the place of U* instead. Returns the exponent of the scaling. */
INLINE vec load_group(const hsvd_batch *b, const sweeper *z, ptrdiff_t first, bool across) {
    const ptrdiff_t m = b->m, n = b->n;
    const double *g[LANES];
    for (int lane = 0; lane < cell_width(across); lane++) {
        ptrdiff_t index = smaller(first + lane, b->count - 1);
        g[lane] = b->g + index * m * n * PARTS;
        for (ptrdiff_t j = 0; j < n; j++)
            z->j[j * cell_width(across) + lane] = b->j[index * b->j_stride + j];
    }

    vec largest = splat(0x1p-1074);
    for (ptrdiff_t i = 0; i < m; i++)
        for (ptrdiff_t j = 0; j < n; j++) {
            num entry = nsplat(g[0] + (i * n + j) * PARTS, 1);
            unrolled_for (int lane = 1; lane < cell_width(across); lane++)
                nload_lane(&entry, lane, g[lane] + (i * n + j) * PARTS, 1);
            largest = vmax(largest, largest_part(entry));
            if (m > n)
                set_entry(uh_row(z, j), i, nconj(entry), across);
            else
                set_entry(row_of(z, i), j, entry, across);
        }

    const vec shift = HSVD_JACOBI_EXPONENT - exponent(largest);
    const scaling by = scaling_by(shift);
    for (ptrdiff_t i = 0; i < z->rows * z->length; i++)
        packed_store(z->w, i, scaled(packed_load(z->w, i), by));
    if (b->u && m <= n)
        for (ptrdiff_t i = 0; i < m; i++)
            set_entry(uh_row(z, i), i, one(), across);
    return shift;
}

/* G = Q R by Gram-Schmidt, twice, which is as accurate as Householder's for each G that passes the verdict.
 * Q* replaces G*, and R becomes W. */
INLINE void orthogonalise(const sweeper *z, bool across) {
    const ptrdiff_t width = z->length - z->width;
    for (ptrdiff_t j = 0; j < z->rows; j++) {
        double *column = uh_row(z, j);
        for (int pass = 0; pass < 2; pass++)
            for (ptrdiff_t i = 0; i < j; i++) {
                num along = inner_product(column, uh_row(z, i), NULL, width, across);
                for (ptrdiff_t k = 0; k < width; k++)
                    packed_store(column, k,
                                 nmadd(nneg(along), packed_load(uh_row(z, i), k), packed_load(column, k)));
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
 */
INLINE void survey(const hsvd_batch *b, const sweeper *z, double *columns, bool across) {
    for (ptrdiff_t i = 0; i < z->rows; i++) {
        vec sum = splat(0);
        for (ptrdiff_t k = 0; k < z->width; k++) {
            vec square = abs2(packed_load(row_of(z, i), k));
            sum += square;
            store(columns + k * LANES, load(columns + k * LANES) + square);
        }
        set_cell(z->noise, i, b->m > b->n ? splat(MIXED) : total(sum, across), across);
    }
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
    KERNEL(to_eigenbasis)(work, z->rows, (passengers){z->w, z->length * PARTS * LANES, z->span});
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

/* The verdict on row i of the matrix in one lane. `direction` is scratch for a row. */
INLINE bool trusted(const hsvd_batch *b, const sweeper *z, ptrdiff_t index, int lane, ptrdiff_t i,
                    double shift, double *direction, bool across) {
    const ptrdiff_t at = i * cell_width(across) + lane;
    const hsvd_row w = {z->norm[at], z->diagonal[at], z->noise[at]};
    const hsvd_verdict verdict = hsvd_judge(w, b->request.stage);
    if (verdict != HSVD_ASK_THE_ENTRIES)
        return verdict == HSVD_TRUSTED;
    for (ptrdiff_t j = 0; j < b->n; j++)
        for (int part = 0; part < PARTS; part++)
            direction[j * PARTS + part] = row_of(z, i)[entry_offset(j, lane, across) + part * LANES] / w.norm;
    const hsvd_matrix a = {b->g + index * b->m * b->n * PARTS, b->j + index * b->j_stride, b->m, b->n,
                           (int)shift};
    return KERNEL(entries_allow)(&a, w, direction);
}

/* Judges the matrix in one lane, and stores its HSVD. */
INLINE bool store_lane(const hsvd_batch *b, const sweeper *z, ptrdiff_t index, int lane, double shift,
                       double *work, bool across) {
    const ptrdiff_t m = b->m, n = b->n, k = z->rows;
    const scaling back = scaling_by(splat(-shift));
    double *s = work, *signs = work + k;
    int64_t *order = (int64_t *)(work + 2 * k);
    for (ptrdiff_t i = 0; i < k; i++) {
        if (!trusted(b, z, index, lane, i, shift, work + 4 * k, across))
            return false;
        s[i] = sqrt(fabs(z->diagonal[i * cell_width(across) + lane]));
        signs[i] = copysign(1, z->diagonal[i * cell_width(across) + lane]);
    }
    if (!hsvd_arrange(s, signs, k, b->j + index * b->j_stride, n, order, order + k))
        return false;

    for (ptrdiff_t place = 0; place < k; place++) {
        const ptrdiff_t i = order[place];
        b->s[index * k + place] = scaled(real(splat(s[i])), back).re[0];
        b->signs[index * k + place] = (int64_t)signs[i];
        const double *w = row_of(z, i), *uh = uh_row(z, i), inverse = 1 / s[i];
        for (ptrdiff_t r = 0; r < m && b->u; r++) {
            double *u = b->u + ((index * m + r) * k + place) * PARTS;
            u[0] = uh[entry_offset(r, lane, across)];
            if (COMPLEX)
                u[1] = -uh[entry_offset(r, lane, across) + LANES];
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

INLINE void solve_group(const hsvd_batch *b, ptrdiff_t first, double *scratch, bool across) {
    const ptrdiff_t k = smaller(b->m, b->n);
    sweeper z = place_sweeper(scratch, k, b->n, extra_of(b), across);
    double *columns = scratch + sweeper_room(k, b->n, extra_of(b), across), *work = columns + z.width * LANES;
    z.span = b->u ? z.length : z.width;

    /* Lanes cannot part ways, so a matrix among them is always tried as it is. */
    hsvd_plan plan = {.warm = false};
    if (!across) {
        const hsvd_profile profile = KERNEL(profile)(b->g + first * b->m * b->n * PARTS, b->m, b->n, work);
        plan = KERNEL(plan)(&profile, &b->request);
        b->outcomes[first] = HSVD_REROUTED;
        if (plan.route != (b->m > b->n ? HSVD_QR_FIRST : HSVD_DIRECT))
            return;
    }

    memset(scratch, 0, (size_t)KERNEL(batch_scratch)(b) * sizeof(double));
    const vec shift = load_group(b, &z, first, across);
    if (b->m > b->n)
        orthogonalise(&z, across);
    survey(b, &z, columns, across);
    if (plan.warm)
        warm_start(&z, work);

    vec sweeps = splat(0), rotations = splat(0);
    mask active = every_lane_if(true);
    for (int sweep = 0; sweep < b->request.thresholds->most_sweeps && any(active); sweep++) {
        measure(&z, across);
        vec turned = splat(0);
        for (ptrdiff_t round = 0; round < rounds_of(k); round++)
            turned += run_round(&z, round, across);
        active = less(splat(0), turned);
        sweeps += only(active, splat(1));
        rotations += turned;
    }

    bound_noise(&z, columns, across);
    for (int lane = 0; lane < smaller(cell_width(across), b->count - first); lane++) {
        const ptrdiff_t index = first + lane;
        const bool solved =
            !in_lane(active, lane) && store_lane(b, &z, index, lane, shift[lane], work, across);
        b->outcomes[index] = solved ? HSVD_SOLVED : HSVD_FAILED;
        b->tally[2 * index] = (int32_t)sweeps[lane];
        b->tally[2 * index + 1] = (int32_t)rotations[lane];
    }
}

/* The group that starts with matrix `first`. A value that overflows is stored as infinity. */
void KERNEL(batch_group)(const hsvd_batch *b, ptrdiff_t first, double *scratch) {
    if (b->across)
        solve_group(b, first, scratch, true);
    else
        solve_group(b, first, scratch, false);
}
