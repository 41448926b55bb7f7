/* Clusters: many small values that lie closer together than the first guess could resolve, as in a matrix of
 * low rank plus a multiple of the identity. Sweeps would start on such a cluster from nothing. It gets a
 * guess of its own instead, at its own scale and about its own centre. */
#include "dense/sort.h"
#include "jacobi/couplings.h"

/* A smaller cluster is swept sooner than it is solved. */
#define LEAST_CLUSTER 16

/* The sweeps that a strong pair needs. The eigensolver costs as much as a product with its order and so many
 * columns more. */
#define SWEEPS_OF_STRONG_PAIR 3
#define OVERHEAD_OF_EIGENSOLVER 256

static bool pays(const sweeper *z, row_choice rows, double pairs, double sweep_cost) {
    double shortest = INFINITY, longest = 0;
    for (ptrdiff_t i = 0; i < rows.count; i++) {
        shortest = lesser(z->norm[rows.which[i]], shortest);
        longest = greater(z->norm[rows.which[i]], longest);
    }
    const double count = (double)rows.count, width = (double)((z->w.span + z->uh.span) * LANES);
    return rows.count >= LEAST_CLUSTER && longest * sqrt(MILD_RANGE) <= shortest &&
           SWEEPS_OF_STRONG_PAIR * sweep_cost * pairs * width >
               count * count * (width + count + OVERHEAD_OF_EIGENSOLVER);
}

/* A cluster is a run of rows, in the order of their J-norms, that strong pairs hold together. */
bool KERNEL(solve_clusters)(const sweeper *z, const couplings *c, const iteration *it,
                            hsvd_context *context) {
    if (c->strong_count < LEAST_CLUSTER * LEAST_CLUSTER / 2)
        return false;
    hsvd_arena *scratch = &context->scratch;
    HSVD_SCOPE(scratch);
    const ptrdiff_t n = z->rows;
    int64_t *by_value = HSVD_TAKE(scratch, int64_t, n), *place = HSVD_TAKE(scratch, int64_t, n);
    int64_t *reach = HSVD_TAKE_ZEROS(scratch, int64_t, n), *pairs = HSVD_TAKE_ZEROS(scratch, int64_t, n);
    sort_indices(z->diagonal, n, FALLING, by_value);
    for (ptrdiff_t at = 0; at < n; at++)
        place[by_value[at]] = at;
    for (ptrdiff_t q = c->formed; q < n; q++)
        for (ptrdiff_t first = c->first; first < q; first += LANES)
            for (unsigned bits = c->strong.bytes[q * c->strong.stride + first / LANES]; bits;
                 bits &= bits - 1) {
                const ptrdiff_t p = first + __builtin_ctz(bits), low = smaller(place[p], place[q]);
                reach[low] = larger(larger(place[p], place[q]), reach[low]);
                pairs[low]++;
            }

    bool solved = false;
    for (ptrdiff_t start = 0, end; start < n; start = end) {
        double count = 0;
        ptrdiff_t last = start;
        for (end = start; end <= last; end++) {
            last = larger(reach[end], last);
            count += (double)pairs[end];
        }
        const double low = z->diagonal[by_value[end - 1]], high = z->diagonal[by_value[start]];
        const row_choice rows = {end - start, by_value + start, lesser(greater(low, 0), high), false, 0};
        if (pays(z, rows, count, it->sweep_cost))
            solved |= KERNEL(guess)(z, rows, 0, context) == 0;
    }
    return solved;
}
