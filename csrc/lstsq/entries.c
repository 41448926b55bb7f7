/* The passes that read G for the other stages: they pack it, and measure its terms and its lines. */
#include "lstsq/lstsq.h"
#include "lstsq/passes.h"

/* So many rows stay in the cache while all their columns are packed. */
#define PACKED_ROWS 64

/* It goes down a few columns at a time, whose factors and places stay in registers. */
void KERNEL(pack_scaled)(const scaled_matrix *s, range rows, block to, hsvd_arena *scratch) {
    REQUIRE(rows.first % LANES == 0 && rows.last <= s->g->m);
    HSVD_SCOPE(scratch);
    const pass p = pass_over(s, scratch);
    for (ptrdiff_t top = rows.first; top < rows.last; top += PACKED_ROWS)
        for (ptrdiff_t j = 0; j < p.g.n; j += LANES) {
            scaling by[LANES];
            double *out[LANES];
            unrolled_for (int t = 0; t < LANES; t++) {
                const ptrdiff_t place = j + t >= p.g.n ? -1 : s->places ? s->places[j + t] : j + t;
                out[t] = place >= 0 ? block_row(to, place) : NULL;
                by[t] = scaling_of(&p, j + t);
            }
            for (ptrdiff_t i = top; i < smaller(top + PACKED_ROWS, rows.last); i += LANES) {
                const vec factor = factor_of_rows(&p, i);
                num columns[LANES];
                load_square(&p.g, i, j, columns);
                unrolled_for (int t = 0; t < LANES; t++)
                    if (out[t])
                        nstore(out[t] + (i - rows.first) * PARTS, LANES,
                               nscale(factor, scaled(columns[t], by[t])));
            }
        }
}

/* The maxima are the squares of the rows. With r = B z and t = |B| |z|, the sums are |r|², t² and |r|² t. */
static void add_row_measures(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const pass p = *(pass *)job;
    for (ptrdiff_t i = first; i < last; i += LANES) {
        const vec factor = factor_of_rows(&p, i);
        vec squares = splat(0), terms = splat(0);
        num r = zero();
        for (ptrdiff_t j = 0; j < p.g.n; j += LANES) {
            num columns[LANES];
            load_square(&p.g, i, j, columns);
            unrolled_for (int k = 0; k < LANES; k++)
                if (j + k < p.g.n) {
                    const num term =
                        nmul(element(p.given, j + k), nscale(factor, scaled_column(&p, j + k, columns[k])));
                    squares = add_abs2(squares, term);
                    terms += largest_part(term);
                    r = nadd(r, term);
                }
        }
        raise_lanes(t.maxima, squares);
        const vec sums[] = {abs2(r), terms * terms, abs2(r) * terms};
        for (int k = 0; k < 3; k++)
            store(t.sums + k * LANES, load(t.sums + k * LANES) + sums[k]);
    }
}

row_measures KERNEL(measure_terms)(const scaled_matrix *s, const double *z, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    pass p = pass_over(s, &context->scratch);
    p.given = z;
    const tally t = fold_pass(add_row_measures, &p, 3 * LANES, LANES, context);
    const double typical = sqrt(sum_lanes(load(t.sums + LANES)) / (double)p.g.m);
    return (row_measures){sqrt(max_lanes(load(t.maxima))),
                          sum_lanes(load(t.sums + 2 * LANES)) / sum_lanes(load(t.sums)) / typical};
}

/* ---- The survey ---- */

/* Of the lines of one direction, by their largest entries. Each is a vector of maxima. */
enum { GREATEST, MINUS_LEAST, GREATEST_FAINT, MEASURES };

INLINE vec minus_size(vec sizes) { return choose(less(splat(0), sizes), -sizes, splat(-INFINITY)); }

INLINE void add_lines(double *maxima, vec sizes) {
    raise_lanes(maxima + GREATEST * LANES, sizes);
    raise_lanes(maxima + MINUS_LEAST * LANES, minus_size(sizes));
    raise_lanes(maxima + GREATEST_FAINT * LANES, only(less(sizes, splat(1 / HSVD_ORDINARY)), sizes));
}

INLINE vec exponent_of(vec sizes) { return exponent(vmax(sizes, splat(0x1p-1074))); }

static double spread_of(const double *maxima) {
    const double greatest = measure_of(maxima, GREATEST), least = -measure_of(maxima, MINUS_LEAST);
    return greatest > 0 ? exponent(splat(greatest))[0] - exponent(splat(least))[0] : 0;
}

static bool has_faint_line(const double *maxima, double rounding) {
    const double greatest = measure_of(maxima, GREATEST), faint = measure_of(maxima, GREATEST_FAINT);
    return greatest <= HSVD_ORDINARY && 0 < faint && faint <= HSVD_FAINT_LEVEL * rounding * greatest;
}

/* Of a column's entries. The last counts zeros too. */
enum { MINUS_LEAST_OF_ALL = MINUS_LEAST + 1 };

/* The maxima are the measures of the rows, and then those of each column's entries. */
static void add_sizes(void *job, ptrdiff_t first, ptrdiff_t last, tally t) {
    const tall_matrix g = ((pass *)job)->g;
    for (ptrdiff_t i = first; i < last; i += LANES) {
        const vec beyond = only(from_lane(g.m - i), splat(INFINITY));
        vec greatest = splat(0);
        for (ptrdiff_t j = 0; j < g.n; j += LANES) {
            num columns[LANES];
            load_square(&g, i, j, columns);
            unrolled_for (int k = 0; k < LANES; k++)
                if (j + k < g.n) {
                    const vec size = largest_part(columns[k]);
                    double *own = t.maxima + (j + k + 1) * MEASURES * LANES;
                    raise_lanes(own + GREATEST * LANES, size);
                    raise_lanes(own + MINUS_LEAST * LANES, minus_size(size));
                    raise_lanes(own + MINUS_LEAST_OF_ALL * LANES, -size - beyond);
                    greatest = vmax(size, greatest);
                }
        }
        add_lines(t.maxima, greatest);
    }
}

survey KERNEL(survey_of)(const tall_matrix *g, double rounding, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const double *rows =
        fold_pass(add_sizes, &(pass){.g = *g}, 0, (g->n + 1) * MEASURES * LANES, context).maxima;
    survey s = {hsvd_take_zeros(&context->kept, whole_vectors(g->n)), .row_spread = spread_of(rows)};
    for (ptrdiff_t j = 0; j < g->n; j++) {
        const double *own = rows + (j + 1) * MEASURES * LANES,
                     size = s.exponents[j] = measure_of(own, GREATEST);
        const double least = -measure_of(own, MINUS_LEAST_OF_ALL), alike = size / (1 << (ALIKE_BITS - 1));
        s.has_zero |= least == 0;
        s.has_small_entry |= -measure_of(own, MINUS_LEAST) < alike;
        s.has_level_column |= least > alike;
    }
    double columns[MEASURES * LANES];
    for (int which = 0; which < MEASURES; which++)
        store(columns + which * LANES, splat(-INFINITY));
    for (ptrdiff_t j = 0; j < g->n; j += LANES) {
        const vec size = load(s.exponents + j);
        add_lines(columns, size);
        store(s.exponents + j,
              exponent_of(choose(less(splat(0), size), size, splat(measure_of(rows, GREATEST)))));
    }
    s.column_spread = spread_of(columns);
    s.has_faint_line = has_faint_line(rows, rounding) || has_faint_line(columns, rounding);
    return s;
}
