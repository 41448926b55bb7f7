/* The way of a chunk of small matrices. Jacobi tries them as they are. Those that it leaves are reduced one
 * by one, and their factors go back to Jacobi together. */
#include "driver/member.h"

INLINE int group_size(const hsvd_batch *b) { return b->across ? LANES : 1; }

/* What each reduction of a group keeps, and then what one stage at a time needs. */
ptrdiff_t KERNEL(batch_scratch)(const hsvd_batch *b, bool reducing) {
    const ptrdiff_t for_jacobi = larger(KERNEL(group_scratch)(b, b->across), KERNEL(group_scratch)(b, false));
    if (!reducing)
        return for_jacobi;
    const hsvd_jlq_room room = KERNEL(reduction_room)(b);
    return group_size(b) * room.kept + larger(room.working, for_jacobi);
}

static void solve(const hsvd_batch *b, hsvd_stage stage, member *const *members, int count, double *scratch) {
    if (b->across && count > 0)
        KERNEL(solve_group)(b, stage, members, count, true, scratch);
    /* Lanes share one plan and one range of exponents, which may not suit a factor. */
    for (int i = 0; i < count; i++)
        if (!b->across || (stage != HSVD_GIVEN && !members[i]->solved))
            KERNEL(solve_group)(b, stage, members + i, 1, false, scratch);
}

static bool column_is_zero(const hsvd_batch *b, const double *g, ptrdiff_t j) {
    for (ptrdiff_t i = 0; i < b->m; i++)
        if (largest_part(nsplat(g + (i * b->n + j) * PARTS, 1))[0] > 0)
            return false;
    return true;
}

/* The factor of a singular matrix ends in zero columns. */
static member as_given(const hsvd_batch *b, ptrdiff_t index) {
    member x = {
        .index = index, .a = slice_of(b, index), .columns = b->n, .step = b->n, .signs = signs_of(b, index)};
    while (b->request.stage == HSVD_FACTOR && !b->vinv && x.columns > 0 &&
           column_is_zero(b, x.a, x.columns - 1))
        x.columns--;
    return x;
}

/* Tries the slices from `first` up to `last` as they are. Once all lanes have failed, the rest are likely to
 * be of their kind, and are not tried. */
void KERNEL(batch_try)(const hsvd_batch *b, ptrdiff_t first, ptrdiff_t last, double *scratch) {
    bool promising = true;
    for (; first < last; first += group_size(b)) {
        const int count = (int)smaller(group_size(b), last - first);
        member slices[LANES], *members[LANES];
        for (int i = 0; i < count; i++) {
            slices[i] = as_given(b, first + i);
            members[i] = &slices[i];
        }
        if (promising)
            solve(b, b->request.stage, members, count, scratch);
        promising = false;
        for (int i = 0; i < count; i++) {
            b->outcomes[first + i] = slices[i].solved ? HSVD_SOLVED : HSVD_UNSOLVED;
            promising |= slices[i].solved;
        }
    }
}

/* Takes those of them that are still unsolved through the reduction. */
void KERNEL(batch_reduce)(const hsvd_batch *b, ptrdiff_t first, ptrdiff_t last, double *scratch) {
    const ptrdiff_t kept = KERNEL(reduction_room)(b).kept;
    double *working = scratch + group_size(b) * kept;
    while (first < last) {
        reduction reduced[LANES];
        member *members[LANES];
        int count = 0;
        for (; first < last && count < group_size(b); first++)
            if (b->outcomes[first] == HSVD_UNSOLVED &&
                KERNEL(reduce)(b, first, &reduced[count], scratch + count * kept, working)) {
                members[count] = &reduced[count].lower;
                count++;
            }
        solve(b, HSVD_FACTOR, members, count, working);
        for (int i = 0; i < count; i++)
            if (members[i]->solved) {
                KERNEL(expand)(b, &reduced[i], working);
                b->outcomes[members[i]->index] =
                    reduced[i].q.isotropic && b->vinv ? HSVD_WITHOUT_HSVD : HSVD_SOLVED;
            }
    }
}
