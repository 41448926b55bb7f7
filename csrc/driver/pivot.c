/* Implicit Jacobi as the solver of block Kogbetliantz's pivots. */
#include "driver/member.h"

static hsvd_batch batch_for(ptrdiff_t n) {
    return (hsvd_batch){.count = 1, .m = n, .n = n, .request.stage = HSVD_TRIANGLE};
}

ptrdiff_t KERNEL(pivot_scratch)(ptrdiff_t n) {
    const hsvd_batch b = batch_for(n);
    return whole_vectors(n) + KERNEL(group_scratch)(&b, false);
}

/* Returns false if the pivot is singular or has no HSVD, to working precision. */
bool KERNEL(solve_pivot)(const hsvd_thresholds *thresholds, const hsvd_pivot *pivot, double *scratch) {
    hsvd_thresholds t = *thresholds;
    if (pivot->weak)
        t.warm_order = PTRDIFF_MAX;
    int32_t tally[2];
    hsvd_batch b = batch_for(pivot->n);
    b.request.thresholds = &t;
    b.j = pivot->j;
    b.u = pivot->u;
    b.s = pivot->s;
    b.vinv = pivot->vinv;
    b.signs = (int64_t *)carve(&scratch, whole_vectors(pivot->n));
    b.tally = tally;
    member x = {.a = pivot->g, .columns = pivot->n, .step = pivot->n, .signs = pivot->j}, *members = &x;
    KERNEL(solve_group)(&b, HSVD_TRIANGLE, &members, 1, false, scratch);
    return x.solved;
}
