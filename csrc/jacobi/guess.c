/* The first guess: the eigenvectors of the formed W J W*. It mixes all the rows that it is given. */
#include "dense/eigh.h"
#include "dense/product.h"
#include "jacobi/passes.h"

/* Returns the count of eigenvalues that need no row, and leaves those measured. */
static ptrdiff_t settle_large(const sweeper *z, const double *values, double longest_square) {
    const double greatest = greater(fabs(values[0]), longest_square);
    ptrdiff_t count = 0;
    for (; count < z->rows && fabs(values[z->rows - 1]) >= DEEP * greatest; count++) {
        if (fabs(values[count]) < LARGE_SHARE * greatest)
            break;
        z->diagonal[count] = values[count];
        z->norm[count] = sqrt(fabs(values[count]));
        z->noise[count] = 0;
    }
    return count;
}

static ptrdiff_t find_eigenvectors(const sweeper *z, row_choice rows, double least, block vectors,
                                   hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t n = rows.count;
    const block a = new_block(&context->scratch, n, n);
    const operand w = with_rows(in_block(z->w), rows.which);
    KERNEL(product)(&(product){n, z->w.span * LANES, n, w, adjoint_of(w), in_block(a), z->j, .lower = true},
                    context);
    for (ptrdiff_t i = 0; i < n; i++)
        set_element(block_row(a, i), i, real(element(block_row(a, i), i).re - rows.centre));
    double *values = hsvd_take(&context->scratch, n);
    const double *phases = KERNEL(tridiagonal_eigh)(a, n, least, values, vectors, context);
    if (!phases)
        return -1;
    const ptrdiff_t settled = rows.longest_square > 0 ? settle_large(z, values, rows.longest_square) : 0;
    KERNEL(take_back)(block_from(vectors, settled, 0), n - settled, n, phases, a, context);
    return settled;
}

ptrdiff_t KERNEL(guess)(const sweeper *z, row_choice rows, double least, hsvd_context *context) {
    HSVD_SCOPE(&context->scratch);
    const ptrdiff_t n = rows.count;
    const bool become_uh = rows.untouched && z->uh.span > 0;
    const block corner = {z->uh.data, z->uh.stride, vectors_in(n)};
    const block vectors = become_uh ? corner : new_block(&context->scratch, n, n);
    const ptrdiff_t settled = find_eigenvectors(z, rows, least, vectors, context);
    if (settled < 0)
        return settled;
    range *extents = settled ? HSVD_TAKE(&context->scratch, range, n) : NULL;
    for (ptrdiff_t i = 0; i < n && settled; i++)
        extents[i] = (range){0, i < settled ? 0 : n};
    KERNEL(transform_rows)(with_extents(in_block(vectors), extents), n, z->w, rows.which, false, context);
    if (!become_uh)
        KERNEL(transform_rows)(in_block(vectors), n, z->uh, rows.which, false, context);
    for (ptrdiff_t i = settled; i < n; i++)
        z->noise[rows.which ? rows.which[i] : i] = MIXED;
    return settled;
}

/* For the matrices in some lanes, in no order. Each row of U* must follow that of W in memory. */
void KERNEL(guess_batched)(const sweeper *z, mask wanted, hsvd_arena *scratch) {
    HSVD_SCOPE(scratch);
    double *a = hsvd_take(scratch, z->rows * z->rows * PARTS * LANES);
    const vec scale = only(wanted, scale_by(splat(1), splat(-2 * HSVD_JACOBI_EXPONENT - 4)));
    for (ptrdiff_t i = 0; i < z->rows; i++) {
        for (ptrdiff_t j = 0; j <= i; j++) {
            const num entry = nscale(scale, inner_product(row_of(z, i), row_of(z, j), z->j, z->w.span, true));
            packed_store(a, j * z->rows + i, nconj(entry));
            packed_store(a, i * z->rows + j, entry);
        }
        set_cell(z->noise, i, choose(wanted, splat(MIXED), cell(z->noise, i, true)), true);
    }
    KERNEL(to_eigenbases)(a, z->rows, (block){z->w.data, z->w.stride, z->w.span + z->uh.span}, scratch);
}
