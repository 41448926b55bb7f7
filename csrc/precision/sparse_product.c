/* Each lane takes a row. */
#include "precision/sparse_product.h"
#include "runtime/kernel.h"
#include "simd/twofold.h"

static num sum_rows(const hsvd_sparse_product *p, ptrdiff_t top, const double *x) {
    static const double nothing[2] = {0};
    int64_t next[LANES], end[LANES], longest = 0;
    unrolled_for (int lane = 0; lane < LANES; lane++) {
        next[lane] = p->starts[smaller(top + lane, p->m)];
        end[lane] = p->starts[smaller(top + lane + 1, p->m)];
        longest = larger(end[lane] - next[lane], longest);
    }
    twofold sum = {0};
    for (int64_t step = 0; step < longest; step++) {
        const double *entries[LANES], *factors[LANES];
        unrolled_for (int lane = 0; lane < LANES; lane++) {
            const int64_t at = next[lane] + step;
            entries[lane] = at < end[lane] ? p->entries + at * PARTS : nothing;
            factors[lane] = at < end[lane] ? x + p->columns[at] * PARTS : nothing;
        }
        sum = tmadd((twofold){numpy_gather(entries, 0), zero()}, (twofold){numpy_gather(factors, 0), zero()},
                    sum);
    }
    return nadd(sum.hi, sum.lo);
}

/* The rows stay in the cache while all columns of X pass. */
static void multiply_rows(void *job, ptrdiff_t first, ptrdiff_t last) {
    const hsvd_sparse_product *p = job;
    for (ptrdiff_t top = first; top < last; top += LANES)
        for (ptrdiff_t j = 0; j < p->count; j++)
            numpy_store(p->y + (j * p->m + top) * PARTS, last - top,
                        sum_rows(p, top, p->x + j * p->n * PARTS));
}

void KERNEL(sparse_product)(void *job, ptrdiff_t index, hsvd_context *context) {
    (void)index;
    const hsvd_sparse_product *p = job;
    const double terms = (double)p->starts[p->m] * (double)p->count;
    hsvd_in_bands(context, multiply_rows, job, p->m, terms * PARTS * PARTS * HSVD_TWOFOLD_WORK);
}
