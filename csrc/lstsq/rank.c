/* The one rule of rank. A direction counts if a stored solution can use it.
 *
 * Let B be the equilibrated matrix with unit columns. Rounding errors in its entries have a norm of about
 * ν = ε (longest column + longest row), and those of the QR add 2^-52 ‖B‖. A solution along a singular vector
 * with the value σ is 1 / σ times as long as its image, so rounding it misses that image by ν / σ. A value
 * within the usual number of roundings is zero, unless NumPy's cut, max(m, n) ε ‖B‖, is lower. */
#include "lstsq/rank.h"
#include "analysis/tolerances.h"

/* Data that have been through arithmetic carry more. So values up to a higher level are zero too, if the next
 * is larger by a gap that no smooth spectrum has. In double precision that level is the greater of so many ν,
 * and of so many for each row, as the error of a sum grows. Single precision has few digits to spare. */
#define SUSPECT_VALUE 1000
#define SUSPECT_VALUE_OF_ROW 4
#define GAP 1e6
#define SUSPECT_VALUE_IN_SINGLE 32
#define GAP_IN_SINGLE 1e3

/* Such noise lies where terms have cancelled. The lone small value of a triangular matrix does not: in the
 * rows of its vector, the terms are below this share of the usual. */
#define LEAST_SHARE_OF_TERMS 0x1p-10

/* The estimate of a least singular value is taken to be up to so many times too high. */
#define OVERESTIMATE 16

/* What is cleared as noise in later stages is up to so many ν, or so many times the residue that has been
 * seen. */
#define NOISE 32
#define NOISE_OF_RESIDUE 8

/* Among many short rows, some are light by chance. Up to this share of the spare ones are first left as they
 * are, since the others may clearly have full rank without them. */
#define LIGHT_BY_CHANCE 0x1p-5

/* A plain matrix in disguise has at least this least value, once its units and weights are out. */
#define PLAIN_VALUE 0x1p-16

typedef struct {
    double nu, zero, suspect, gap;
} levels;

static levels levels_for(ptrdiff_t m, double longest_row, double norm, double rounding) {
    const double of_entries = hsvd_rounding_norm(rounding, longest_row),
                 nu = rounding > 0 ? of_entries + DBL_EPSILON * norm : 0;
    const double zero = lesser(HSVD_ROUNDINGS * nu, (double)m * rounding * norm);
    if (rounding > DBL_EPSILON)
        return (levels){nu, zero, SUSPECT_VALUE_IN_SINGLE * nu, GAP_IN_SINGLE};
    return (levels){nu, zero, greater(SUSPECT_VALUE, SUSPECT_VALUE_OF_ROW * (double)m) * of_entries, GAP};
}

double KERNEL(clear_of_noise)(ptrdiff_t m, ptrdiff_t n, double rounding) {
    const double root = sqrt((double)n);
    return OVERESTIMATE * levels_for(m, root, root, greater(rounding, DBL_EPSILON)).suspect;
}

/* From below, by steps of the power method from the first column. No column is longer than 1. */
static double norm_of(block x, ptrdiff_t n, hsvd_arena *scratch) {
    HSVD_SCOPE(scratch);
    const block pair = zero_block(scratch, 2, n);
    double norm = 1;
    for (ptrdiff_t j = 0; j < n; j++)
        set_element(pair.data, j, real(scattered(j, splat(0))));
    for (int step = 0; step < 3; step++) {
        double *u = block_row(pair, step % 2), *image = block_row(pair, 1 - step % 2);
        clear_vectors(image, 0, x.span);
        for (ptrdiff_t j = 0; j < n; j++) {
            num along[ROWS_AT_ONCE];
            products_with(u, splat(1), block_from(x, j, 0), 1, along);
            for (ptrdiff_t i = 0; i < x.span; i++)
                packed_store(image, i,
                             nmadd(nconj(along[0]), packed_load(block_row(x, j), i), packed_load(image, i)));
        }
        norm =
            greater(sqrt((length_of(pair, 1 - step % 2, false) / length_of(pair, step % 2, false))[0]), norm);
    }
    return norm;
}

/* Powers of two take the columns to about length 1, in the exponents and in R. A copy of R gets length 1. */
static block with_unit_columns(rank_decision *d, double *lengths, hsvd_arena *arena) {
    const ptrdiff_t n = d->qr.n;
    const block x = new_block(arena, n, n), r = d->qr.r;
    for (ptrdiff_t j = 0; j < n; j++) {
        const vec length = length_of(r, j, false), size = length[0] > 0 ? length : splat(1);
        d->scales.exponents[j] += exponent(size)[0] - 1;
        lengths[j] = (size / binade(size))[0];
        for (ptrdiff_t i = 0; i < r.span; i++) {
            const num z = nscale(inverse_of_binade(binade(size)), packed_load(block_row(r, j), i));
            packed_store(block_row(r, j), i, z);
            packed_store(block_row(x, j), i, nscale(splat(1 / lengths[j]), z));
        }
    }
    return x;
}

/* The equilibrated matrix, and its R with unit columns. */
typedef struct {
    scaled_matrix b;
    double *lengths; /* of the columns of `b` */
    block r;
} equilibrated;

/* For a z in the units of R. */
static row_measures measure_terms(const equilibrated *e, double *z, hsvd_context *context) {
    for (ptrdiff_t j = 0; j < e->b.g->n; j++)
        set_element(z, j, ndiv(element(z, j), splat(e->lengths[j])));
    return KERNEL(measure_terms)(&e->b, z, context);
}

/* In double precision the norm outweighs the longest row, so the mean of the rows will do. */
static double longest_row(const equilibrated *e, double rounding, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t n = e->b.g->n;
    if (rounding <= DBL_EPSILON)
        return sqrt((double)n / (double)e->b.g->given_rows);
    double *ones = new_block(&context->scratch, 1, n).data;
    for (ptrdiff_t i = 0; i < vectors_in(n); i++)
        packed_store(ones, i, one());
    return measure_terms(e, ones, context).longest_row * sqrt((double)e->b.g->m / (double)e->b.g->given_rows);
}

static bool suspects_are_noise(const equilibrated *e, const revealing_qr *q, levels at,
                               hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const double residue = KERNEL(residue_of)(q);
    if (residue <= at.zero || q->least < at.gap * residue)
        return residue <= at.zero;
    double *z = zero_block(&context->scratch, 1, q->n).data;
    KERNEL(least_dependence)(q, z, &context->scratch);
    return !(measure_terms(e, z, context).share < LEAST_SHARE_OF_TERMS);
}

static independent_columns reveal(const equilibrated *e, double rounding, bool with_links,
                                  hsvd_context *context) {
    const ptrdiff_t n = e->b.g->n;
    const levels at = levels_for(e->b.g->given_rows, longest_row(e, rounding, context),
                                 norm_of(e->r, n, &context->scratch), rounding);
    revealing_qr q = KERNEL(start_revealing)(e->r, n, &context->kept);
    KERNEL(reveal_down_to)(&q, at.suspect, context);
    if (!suspects_are_noise(e, &q, at, context))
        KERNEL(reveal_down_to)(&q, at.zero, context);
    const double residue = KERNEL(residue_of)(&q);
    const double noise = lesser(greater(NOISE * at.nu, NOISE_OF_RESIDUE * residue), SHARE_OF_LEAST * q.least);
    if (with_links) {
        KERNEL(find_links)(&q, noise, context);
        for (ptrdiff_t j = q.rank; j < n; j++)
            for (ptrdiff_t k = 0; k < q.rank; k++) {
                const vec ratio = splat(e->lengths[q.order[j]] / e->lengths[q.order[k]]);
                set_element(block_row(q.x, j), k, nscale(ratio, element(block_row(q.x, j), k)));
            }
    }
    return (independent_columns){q.rank, q.order, block_from(q.x, q.rank, 0), q.least, residue, noise};
}

/* For the scales that `d` has. */
static void judge(const tall_matrix *g, double rounding, bool rank_alone, rank_decision *d,
                  hsvd_context *context) {
    const ptrdiff_t m = g->m, n = g->n;
    equilibrated e = {{g, d->scales.exponents, d->scales.lifts, 0, NULL},
                      .lengths = hsvd_take(&context->kept, n)};
    d->qr = (tall_qr){m, n, .x = rank_alone || d->weighted ? (block){0} : new_block(&context->kept, n, m)};
    KERNEL(factor_tall)(&d->qr, &e.b, context);
    e.r = with_unit_columns(d, e.lengths, &context->kept);
    const double least = KERNEL(least_value)(e.r, n, NULL, context);
    if (least > KERNEL(clear_of_noise)(g->given_rows, n, rounding)) {
        d->columns =
            (independent_columns){n, .least = least, .noise = NOISE * 3 * greater(rounding, DBL_EPSILON)};
        return;
    }
    d->columns = reveal(&e, rounding, !rank_alone, context);
    d->weighted |= rounding == 0; /* only pivoting copes with an exact zero in R */
}

/* Lifts of any size can come from the second scaling. What it takes for zero is then not small beside the
 * columns of G itself, unless it is far below all that counts. At equal rank it must show a plain matrix, and
 * fitted units are then the likelier ones. */
static bool is_better(const independent_columns *second, second_scaling kind,
                      const independent_columns *first) {
    if (second->rank != first->rank)
        return second->rank > first->rank && second->least >= GAP_IN_SINGLE * second->residue;
    const double rival = kind == FITTED ? first->least / (1 << ALIKE_BITS) : first->least;
    return second->least > greater(greater(rival, PLAIN_VALUE), GAP_IN_SINGLE * second->residue);
}

void KERNEL(decide_rank)(const tall_matrix *g, double rounding, bool rank_alone, rank_decision *d,
                         hsvd_context *context) {
    REQUIRE(g->m >= g->n && g->n > 0);
    REQUIRE(rounding >= 0);
    const survey s = d->survey = KERNEL(survey_of)(g, rounding, context);
    const equilibration first = KERNEL(columns_first)(g, &s, context);
    if (first.lifts && first.lifted_rows <= LIGHT_BY_CHANCE * (double)(g->m - g->n)) {
        const hsvd_mark before = hsvd_mark_of(&context->kept);
        d->scales = (equilibration){.exponents = first.exponents};
        d->weighted = may_be_weighted(&s, &d->scales);
        judge(g, rounding, rank_alone, d, context);
        if (!d->columns.order && !d->weighted)
            return;
        hsvd_release(&before);
    }
    d->scales = first;
    d->weighted = may_be_weighted(&s, &first);
    judge(g, rounding, rank_alone, d, context);
    if (d->columns.rank == g->n && (rank_alone || !d->weighted))
        return;

    rank_decision second = *d;
    second.weighted = true;
    const second_scaling kind = KERNEL(rows_first)(g, &s, &second.scales, context);
    if (kind == NOTHING_NEW)
        return;
    judge(g, rounding, rank_alone, &second, context);
    if (is_better(&second.columns, kind, &d->columns))
        *d = second;
}
