/* The rank of a matrix of doubles, by Gaussian elimination on their residues. */
#include "precision/exact.h"
#include "precision/residue.h"

/* So many products of residues add up exactly. */
#define TOGETHER (8 / PARTS)

/* The latest pivots' rows, each zero in the columns of the others, with 1 in its own. */
typedef struct {
    block x;
    ptrdiff_t rows[TOGETHER], columns[TOGETHER];
    int count;
    ptrdiff_t first, last; /* the rows that they are to leave */
} pivots;

static void clear_row(const pivots *p, double *row) {
    num factors[TOGETHER];
    const double *from[TOGETHER];
    mask some = every_lane_if(false);
    ptrdiff_t first = p->x.span;
    unrolled_for (int t = 0; t < TOGETHER; t++) {
        factors[t] = t < p->count ? element(row, p->columns[t]) : zero();
        from[t] = t < p->count ? block_row(p->x, p->rows[t]) : row;
        first = t < p->count ? smaller(p->columns[t] / LANES, first) : first;
        some |= ~residue_is_zero(factors[t]);
    }
    for (ptrdiff_t k = any(some) ? first : p->x.span; k < p->x.span; k++) {
        num sum = packed_load(row, k);
        unrolled_for (int t = 0; t < TOGETHER; t++)
            sum = nmsub(factors[t], packed_load(from[t], k), sum);
        packed_store(row, k, nreduced(sum));
    }
}

static void clear_part(void *job, ptrdiff_t index, ptrdiff_t count) {
    const pivots *p = job;
    const ptrdiff_t rows = p->last - p->first;
    for (ptrdiff_t i = p->first + rows * index / count; i < p->first + rows * (index + 1) / count; i++)
        clear_row(p, block_row(p->x, i));
}

/* Takes row i as a pivot, unless it is a combination of the earlier ones. */
static void try_row(pivots *p, ptrdiff_t i) {
    double *row = block_row(p->x, i);
    clear_row(p, row);
    ptrdiff_t k = 0;
    while (k < p->x.span && !any(~residue_is_zero(packed_load(row, k))))
        k++;
    if (k == p->x.span)
        return;
    const ptrdiff_t column = k * LANES + __builtin_ctz(lane_bits(~residue_is_zero(packed_load(row, k))));
    const num inverse = nreduced(residue_inverse(element(row, column)));
    for (; k < p->x.span; k++)
        packed_store(row, k, residue_product(inverse, packed_load(row, k)));
    for (int t = 0; t < p->count; t++)
        clear_row(&(pivots){p->x, {i}, {column}, .count = 1}, block_row(p->x, p->rows[t]));
    p->rows[p->count] = i;
    p->columns[p->count++] = column;
}

ptrdiff_t KERNEL(exact_rank)(const given_matrix *a, hsvd_context *context) {
    REQUIRE(!a->hermitian || a->m == a->n);
    HSVD_SCOPE(&context->scratch);
    pivots p = {new_block(&context->scratch, a->m, a->n), .last = a->m};
    for (ptrdiff_t i = 0; i < a->m; i++) {
        for (ptrdiff_t j = 0; j < a->n; j += LANES) {
            const num own = residue_of(numpy_load(a->g + (i * a->n + j) * PARTS, a->n - j));
            packed_store(block_row(p.x, i), j / LANES,
                         a->hermitian ? nreduced(nadd(own, residue_of(mirrored_entries(a, i, j)))) : own);
        }
        hsvd_spend(context, 128.0 * (double)a->n);
    }
    ptrdiff_t rank = 0;
    while (p.first < a->m) {
        for (p.count = 0; p.count < TOGETHER && p.first < a->m; p.first++)
            try_row(&p, p.first);
        rank += p.count;
        hsvd_in_parts(context, clear_part, &p,
                      16.0 * (double)(a->m - p.first) * (double)(a->n - rank) * PARTS);
    }
    return rank;
}
