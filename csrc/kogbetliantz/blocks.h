/* The data of the block J-Kogbetliantz iteration, shared by its kernels and their callers. */
#pragma once

#include "runtime/kernel.h"
#include "kogbetliantz/iterate.h"

/* An iterate whose indices are cut into blocks, each of one sign. */
typedef struct {
    const hsvd_iterate *it;
    ptrdiff_t count, widest;
    const int64_t *edges; /* block p has the indices from edges[p] up to edges[p + 1] */
    double *roots;        /* √(ε/2 |g_ii|): g_ij is negligible up to the product of two */
    double *norms;        /* at (q, p): that of the off-diagonal entries in rows p and columns q, but for the
                             negligible ones */
} hsvd_blocks;

/* What a multi-step transforms together: a pivot's two blocks p < q, or an idle block p = q. */
typedef struct {
    ptrdiff_t p, q;
    double *factors; /* of a pivot: Û, V̂ and the values, as block_layout.h has them */
} hsvd_group;

/* A pivot for another solver, and the memory for its HSVD, in NumPy's layout. Its rows come in falling size,
 * and the + signs come first. */
typedef struct {
    ptrdiff_t n;
    double *g, *j;
    bool weak;            /* it is nearly diagonal */
    double *u, *s, *vinv; /* in the order of Definition 1.1 */
    int64_t *rows;        /* where each of its rows stands in the group */
} hsvd_pivot;

/* What becomes of a pivot: it is diagonalised, it gets another V̂, or it is left as it is. */
typedef enum { HSVD_STANDS, HSVD_REPLACED, HSVD_REFUSED } hsvd_ruling;

/* block_pivot.c */
ptrdiff_t KERNEL(factors_size)(const hsvd_blocks *);
hsvd_pivot KERNEL(take_pivot)(const hsvd_blocks *, const hsvd_group *, hsvd_context *);
void KERNEL(keep_left_factor)(const hsvd_blocks *, const hsvd_group *, const hsvd_pivot *);
double KERNEL(keep_right_factor)(const hsvd_blocks *, const hsvd_group *, const hsvd_pivot *);

/* block_veto.c */
hsvd_ruling KERNEL(judge_pivot)(const hsvd_blocks *, const hsvd_group *, double steepness, hsvd_pivot *,
                                hsvd_context *);

/* block_update.c */
void KERNEL(find_roots)(const hsvd_blocks *);
void KERNEL(measure_block)(const hsvd_blocks *, ptrdiff_t p, ptrdiff_t q, hsvd_context *);
void KERNEL(settle_pivot)(const hsvd_blocks *, const hsvd_group *, hsvd_ruling, hsvd_context *);
void KERNEL(update_tile)(const hsvd_blocks *, const hsvd_group *of_columns, const hsvd_group *of_rows,
                         hsvd_context *);
void KERNEL(update_vectors)(const hsvd_blocks *, const hsvd_group *, bool right, double *strips,
                            hsvd_context *);
