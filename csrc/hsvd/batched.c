/* A first try for a stack of small matrices. The lanes try them as they are. Those that they leave are
 * reduced one by one, and their factors share the lanes again. Any that is still unsolved goes on along
 * driver.c. */
#include "hsvd/slice.h"

/* Lanes share one plan and one range of exponents, which may not suit a factor. */
static void solve_factors(member *members, int count) {
    if (count > 0)
        KERNEL(solve_lanes)(members, count, HSVD_FACTOR);
    for (member *m = members; m < members + count; m++)
        if (!m->solved && m->lower)
            KERNEL(solve_reduced)(&m->x, m->lower);
        else if (!m->solved)
            KERNEL(solve_slice)(&m->x);
}

/* Once all lanes have failed, the rest are likely to be of their kind, and are not tried. */
static void try_as_they_are(member *members, int count) {
    bool promising = true;
    for (int first = 0; first < count && promising; first += LANES) {
        const int together = (int)smaller(LANES, count - first);
        KERNEL(solve_lanes)(members + first, together, HSVD_GIVEN);
        promising = false;
        for (int i = first; i < first + together; i++)
            promising |= members[i].solved;
    }
}

void KERNEL(solve_chunk)(void *stack, ptrdiff_t index, hsvd_context *context) {
    hsvd_stack *s = stack;
    member members[HSVD_CHUNK];
    const int count = (int)smaller(HSVD_CHUNK, s->count - index * HSVD_CHUNK);
    for (int i = 0; i < count; i++) {
        members[i] = (member){.x = KERNEL(slice_of)(s, index * HSVD_CHUNK + i, context)};
        members[i].x.record->parts = HSVD_TOOK_LANES;
        members[i].x.record->tried = true;
    }
    if (s->request.stage == HSVD_FACTOR) {
        for (int first = 0; first < count; first += LANES)
            solve_factors(members + first, (int)smaller(LANES, count - first));
        return;
    }
    if (KERNEL(is_worth_a_try)(&s->request, s->m, s->n))
        try_as_they_are(members, count);
    for (int next = 0; next < count;) {
        HSVD_SCOPE(&context->kept);
        lower_factor *lowers = HSVD_TAKE(&context->kept, lower_factor, LANES);
        member reduced[LANES];
        int found = 0;
        for (; next < count && found < LANES; next++)
            if (!members[next].solved && KERNEL(reveal_rank)(&members[next].x, &lowers[found])) {
                reduced[found] = (member){members[next].x, &lowers[found], false};
                found++;
            }
        solve_factors(reduced, found);
        for (int i = 0; i < found; i++)
            KERNEL(refine_delivered)(&reduced[i].x);
    }
}
