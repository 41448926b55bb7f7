/* Exact deflation, for each independent block of a matrix by itself. Zero rows and columns belong to none.
 */
#include "dense/slices.h"
#include "rrd/deflation.h"
#include "precision/long_product.h"

/* Y's largest row is put at about 2 to this power, so that the least is still a normal number. */
#define SPLIT_EXPONENT 1000

/* The rows are the nodes below m, and the columns come after them, unless the matrix is Hermitian. */
static int64_t root_of(int64_t *parents, int64_t node) {
    for (; parents[node] != node; node = parents[node]) /* parents have lower numbers */
        parents[node] = parents[parents[node]];
    return node;
}

/* For each node, the next of its block, or 0. A block starts at a node that is its own parent. */
static const int64_t *find_blocks(const given_matrix *a, int64_t *parents, hsvd_context *context) {
    const ptrdiff_t first_column = a->hermitian ? 0 : a->m, nodes = first_column + a->n;
    for (ptrdiff_t i = 0; i < nodes; i++)
        parents[i] = i;
    for (ptrdiff_t i = 0; i < a->m; i++) {
        for (ptrdiff_t j = 0; j < a->n; j++) {
            const double *entry = a->g + (i * a->n + j) * PARTS;
            if ((entry[0] == 0 && entry[COMPLEX] == 0) || parents[i] == parents[first_column + j])
                continue;
            const int64_t p = root_of(parents, i), q = root_of(parents, first_column + j);
            parents[larger(p, q)] = smaller(p, q);
        }
        hsvd_spend(context, 32.0 * (double)a->n);
    }
    int64_t *next = HSVD_TAKE_ZEROS(&context->scratch, int64_t, nodes);
    for (ptrdiff_t i = nodes - 1; i > 0; i--) {
        const int64_t root = root_of(parents, i);
        next[i] = root == i ? next[i] : next[root];
        next[root] = root == i ? next[i] : i;
    }
    return next;
}

/* Some rows and columns. If they are more rows than columns, `matrix` is their transpose. */
typedef struct {
    ptrdiff_t m, n;
    int64_t *rows, *columns;
    given_matrix matrix;
} part;

static void gather(const given_matrix *a, part *p, hsvd_arena *arena) {
    const bool tall = p->m > p->n;
    p->matrix = (given_matrix){a->g, smaller(p->m, p->n), larger(p->m, p->n), a->hermitian};
    if (!tall && p->m == a->m && p->n == a->n)
        return;
    double *g = hsvd_take(arena, p->m * p->n * PARTS);
    for (ptrdiff_t i = 0; i < p->m; i++)
        for (ptrdiff_t j = 0; j < p->n; j++)
            nstore_lane(g + (tall ? j * p->m + i : i * p->n + j) * PARTS, 1,
                        nsplat(a->g + (p->rows[i] * a->n + p->columns[j]) * PARTS, 1), 0);
    p->matrix.g = g;
}

/* Y C* = C H C* takes the place of the units. Each entry is to come from the smaller of its two rows. */
static void form_middle(revelation *r, ptrdiff_t n, hsvd_context *context) {
    const block adjoint = new_block(&context->scratch, n, r->rank),
                middle = new_block(&context->scratch, r->rank, r->rank);
    KERNEL(copy)(adjoint_of(in_block(r->c)), n, r->rank, 0, in_block(adjoint), context);
    KERNEL(long_product)(&(long_product){r->rank, n, r->units, adjoint, middle, 0, false}, context);
    r->units = middle;
}

static void scatter(const given_matrix *a, const part *p, const revelation *r, hsvd_split *split) {
    const ptrdiff_t k = smaller(a->m, a->n), first = split->rank;
    const bool tall = p->m > p->n;
    for (ptrdiff_t i = 0; i < p->m; i++)
        for (ptrdiff_t t = 0; t < r->rank; t++)
            nstore_lane(split->x + (p->rows[i] * k + first + t) * PARTS, 1,
                        tall ? element(block_row(r->units, t), i) : element(block_row(r->x, i), t), 0);
    for (ptrdiff_t t = 0; t < r->rank; t++) {
        const vec power = splat(r->exponents[t] + split->exponent);
        for (ptrdiff_t j = 0; j < (a->hermitian ? t + 1 : p->n); j++) {
            const num y =
                nscale_by(tall ? element(block_row(r->x, j), t) : element(block_row(r->units, t), j), power);
            nstore_lane(split->y + ((first + t) * a->n + (a->hermitian ? first + j : p->columns[j])) * PARTS,
                        1, y, 0);
            if (a->hermitian)
                nstore_lane(split->y + ((first + j) * a->n + first + t) * PARTS, 1,
                            j < t ? nconj(y) : real(y.re), 0);
        }
    }
    split->rank += r->rank;
}

/* The blocks that have an entry. They are left in the scratch. */
static ptrdiff_t list_parts(const given_matrix *a, part *parts, hsvd_context *context) {
    const ptrdiff_t m = a->m;
    int64_t *parents = HSVD_TAKE(&context->scratch, int64_t, m + a->n);
    int64_t *rows = HSVD_TAKE(&context->scratch, int64_t, m),
            *columns = HSVD_TAKE(&context->scratch, int64_t, a->n);
    const int64_t *next = find_blocks(a, parents, context);
    ptrdiff_t count = 0;
    for (ptrdiff_t start = 0; start < m; start++) {
        part p = {.rows = rows, .columns = a->hermitian ? rows : columns};
        for (int64_t node = start; parents[start] == start && (node > 0 || p.m == 0); node = next[node])
            *(node < m ? &rows[p.m++] : &columns[p.n++]) = node < m ? node : node - m;
        rows += p.m;
        columns += p.n;
        p.n = a->hermitian ? p.m : p.n;
        if (p.n > 0)
            parts[count++] = p;
    }
    return count;
}

/* The split gets its memory last, when the digits have gone. */
hsvd_split KERNEL(split_by_deflation)(const given_matrix *a, hsvd_context *context) {
    const ptrdiff_t m = a->m, n = a->n, k = smaller(m, n);
    const double largest = greater(KERNEL(largest_double)(a->g, m * n * PARTS), 0x1p-1074);
    hsvd_split split = {.condition = 1};
    split.exponent =
        2 *
        (int)floor((SPLIT_EXPONENT - exponent(splat(largest))[0] - exponent(splat((double)(m + n)))[0]) / 2);
    part *parts = HSVD_TAKE(&context->scratch, part, k);
    const ptrdiff_t count = list_parts(a, parts, context);
    revelation *found = HSVD_TAKE(&context->scratch, revelation, count);
    for (ptrdiff_t i = 0; i < count; i++) {
        gather(a, &parts[i], &context->scratch);
        revelation *r = &found[i];
        *r = KERNEL(reveal)(&parts[i].matrix, context);
        split.condition = r->rank < 0 ? INFINITY : split.condition;
        while (r->rank > 0 && r->exponents[r->rank - 1] + split.exponent < SPLIT_EXPONENT - SPAN)
            r->rank--;
        if (a->hermitian && r->rank > 0)
            form_middle(r, parts[i].n, context);
    }
    split.x = hsvd_take_zeros(&context->scratch, m * k * PARTS);
    split.y = hsvd_take_zeros(&context->scratch, k * n * PARTS);
    for (ptrdiff_t i = 0; i < count && split.condition == 1; i++)
        scatter(a, &parts[i], &found[i], &split);
    return split;
}

void KERNEL(split_hermitian)(void *job, ptrdiff_t index, hsvd_context *context) {
    (void)index;
    hsvd_splitting *s = job;
    hsvd_hand_over(s, KERNEL(split_by_deflation)(&(given_matrix){s->g, s->m, s->n, true}, context), PARTS);
}
