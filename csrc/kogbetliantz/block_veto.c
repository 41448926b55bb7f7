/* The veto on a steep V̂, and the problem whose V̂ takes its place.
 *
 * Among all U* G V, the diagonal one has the least norm. An iteration that lets the norm grow is moving away
 * from its goal, and rounding errors grow with it. Let C be the pivot's whole columns, and M = C* C. The step
 * changes ‖G‖² by Δ = trace(V̂* M V̂) - trace(M). Up to unitary factors, V̂ is a set of hyperbolic rotations by
 * angles ψ. If one acts on columns with the joint squared norm x and the inner product y, it adds
 * 2 x sinh² ψ - 2 y sinh 2ψ to Δ. The rows of C outside the pivot had no part in choosing ψ: their share of y
 * has either sign, and that of x is positive. So the danger is measured by the steepness Σ sinh² ψ, which is
 * half the sum of squares in the off-diagonal blocks of V̂.
 *
 * A shallow V̂ passes, a very steep one is vetoed, and one in between is vetoed if Δ > 0. It is replaced by
 * the one that makes Δ least: the V of the HSVD of C, and so of the Cholesky factor of M. Û stays, so the
 * pivot does not become diagonal. If a vetoed pair were only passed over, the iteration would be slower and
 * less accurate. An M that is too ill-conditioned gives no replacement. V̂ is then used if Δ <= 0, and
 * otherwise the two blocks are free for the next pairs.
 *
 * In M, a row whose diagonal entry is far above the pivot's values is scaled down to their size. Tiny
 * rotations will remove its entries later, so they should not count for more than the rows that matter. */
#include "kogbetliantz/block_layout.h"
#include "analysis/tolerances.h"

/* Up to this steepness a V̂ passes unexamined, and a pivot of lower order than WIDE up to its share of that.
 * With more, G can grow. */
#define MILD_STEEPNESS 0.25
#define WIDE 32

/* Beyond this steepness it is replaced even if it shortens its columns, for it would magnify their rounding
 * errors. */
#define STEEP 4

/* A row counts at full size if it is the pivot's own, or if its diagonal entry is within this factor of the
 * pivot's greatest value. */
#define NEAR_ROW 2

/* A Cholesky pivot must keep this fraction of its first size, and lie well above underflow. */
#define LEAST_KEPT_OF_PIVOT 0x1p-40

/* The transpose of C* C, for the pivot's whole columns C. A row whose diagonal entry is far above the pivot's
 * values is scaled down to them: its entries will go by tiny rotations, which disturb nothing. */
static void gram_of_columns(const hsvd_blocks *b, const hsvd_group *g, block gram, hsvd_arena *scratch) {
    const runs r = runs_of(b, g);
    const ptrdiff_t n = order_of(r);
    double largest = DBL_MIN;
    for (ptrdiff_t i = 0; i < n; i++) {
        largest = greater(factor_of(b, g, VALUES).data[i], largest);
        largest = greater(diagonal_for(splat(b->roots[index_of(r, i)]))[0] / NEAR_ROW, largest);
    }

    for (ptrdiff_t first = 0; first < b->it->n; first += tile_order(b)) {
        const runs rows = {{first, 0}, {smaller(tile_order(b), b->it->n - first), 0}};
        HSVD_SCOPE(scratch);
        const block part = new_block(scratch, n, rows.size[0]);
        const block adjoint = new_block(scratch, whole_vectors(rows.size[0]), n);
        copy_tile(b->it->columns, b->it->ld, r, rows, part, false);
        for (ptrdiff_t k = 0; k < part.span; k++) {
            const vec diagonal = diagonal_for(load(b->roots + first + k * LANES));
            const vec scale = 1 / vmax(diagonal / NEAR_ROW, splat(largest));
            for (ptrdiff_t j = 0; j < n; j++)
                packed_store(block_row(part, j), k, nscale(scale, packed_load(block_row(part, j), k)));
        }
        KERNEL(adjoint_of_rows)(part, n, NULL, adjoint);
        KERNEL(multiply)(gram, n, part, rows.size[0], adjoint, first > 0);
    }
}

static double diagonal_of(block gram, ptrdiff_t i) { return element(block_row(gram, i), i).re[0]; }

/* Whether the trace of V̂* C* C V̂ exceeds that of C* C. */
static bool lengthens(block vt, ptrdiff_t n, block gram, block product) {
    KERNEL(multiply)(product, n, vt, n, gram, false);
    vec after = splat(0);
    double before = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        before += diagonal_of(gram, i);
        for (ptrdiff_t k = 0; k < product.span; k++)
            after += real_dot(packed_load(block_row(product, i), k), packed_load(block_row(vt, i), k));
    }
    return !(sum_lanes(after) - before <= 0);
}

/* Cholesky's R with R* R = C* C, pivoted so that its rows fall in size, in NumPy's layout. It destroys the
 * Gram matrix. Returns false if that is too ill-conditioned. */
static bool factorise(block gram, ptrdiff_t n, double *r, double *least) {
    for (ptrdiff_t i = 0; i < n; i++)
        least[i] = LEAST_KEPT_OF_PIVOT * diagonal_of(gram, i) + HSVD_LEAST_SQUARE;
    for (ptrdiff_t step = 0; step < n; step++, r += n * PARTS) {
        ptrdiff_t p = 0;
        for (ptrdiff_t i = 1; i < n; i++)
            p = diagonal_of(gram, i) > diagonal_of(gram, p) ? i : p;
        const double square = diagonal_of(gram, p);
        if (!(square > least[p] && square < INFINITY))
            return false;

        double *row = block_row(gram, p);
        for (ptrdiff_t k = 0; k < gram.span; k++) {
            packed_store(row, k, nscale(splat(1 / sqrt(square)), packed_load(row, k)));
            numpy_store(r + k * LANES * PARTS, n - k * LANES, nconj(packed_load(row, k)));
        }
        set_element(row, p, zero());
        least[p] = INFINITY;
        for (ptrdiff_t i = 0; i < n; i++) {
            if (least[i] == INFINITY)
                continue;
            const num factor = nneg(nconj(element(row, i)));
            double *other = block_row(gram, i);
            for (ptrdiff_t k = 0; k < gram.span; k++)
                packed_store(other, k, nmadd(factor, packed_load(row, k), packed_load(other, k)));
            set_element(other, p, zero());
        }
    }
    return true;
}

/* Judges the group's V̂. If it is to be replaced, `pivot` becomes the matrix whose V̂ takes its place. */
hsvd_ruling KERNEL(judge_pivot)(const hsvd_blocks *b, const hsvd_group *g, double steepness,
                                hsvd_pivot *pivot, hsvd_context *context) {
    if (steepness <= MILD_STEEPNESS * (double)smaller(pivot->n, WIDE) / WIDE)
        return HSVD_STANDS;
    hsvd_arena *scratch = &context->scratch;
    HSVD_SCOPE(scratch);
    const block gram = new_block(scratch, pivot->n, pivot->n);
    gram_of_columns(b, g, gram, scratch);
    const bool harmful =
        lengthens(factor_of(b, g, V_TRANSPOSED), pivot->n, gram, new_block(scratch, pivot->n, pivot->n));
    pivot->weak = false;
    if ((harmful || steepness > STEEP) && factorise(gram, pivot->n, pivot->g, hsvd_take(scratch, pivot->n)))
        return HSVD_REPLACED;
    return harmful ? HSVD_REFUSED : HSVD_STANDS;
}
