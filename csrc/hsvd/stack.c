/* How a stack is dealt out. Small slices go in chunks through the lanes, others one to a thread, and large
 * ones take turns with all threads. Those that turn out to need the caller's helpers come last. */
#include "hsvd/slice.h"

static bool column_is_zero(const signed_matrix *a, ptrdiff_t j) {
    for (ptrdiff_t i = 0; i < a->m; i++)
        if (largest_part(nsplat(a->g + (i * a->step + j) * PARTS, 1))[0] > 0)
            return false;
    return true;
}

/* The factor of a singular matrix ends in zero columns. */
slice KERNEL(slice_of)(hsvd_stack *s, ptrdiff_t index, hsvd_context *context) {
    REQUIRE(0 <= index && index < s->count);
    REQUIRE(s->m > 0 && s->n > 0);
    signed_matrix g = {s->g + index * s->m * s->n * PARTS, s->j + index * s->j_stride, s->m, s->n, s->n, 0};
    while (s->request.stage == HSVD_FACTOR && g.n > 0 && column_is_zero(&g, g.n - 1))
        g.n--;
    return (slice){s, &s->request, index, g, &s->records[index], context};
}

static void solve_one(void *stack, ptrdiff_t index, hsvd_context *context) {
    const slice x = KERNEL(slice_of)(stack, index, context);
    KERNEL(solve_slice)(&x);
}

typedef struct {
    hsvd_stack *stack;
    ptrdiff_t next;
} stragglers;

static void solve_next_straggler(void *job, ptrdiff_t index, hsvd_context *context) {
    (void)index;
    stragglers *s = job;
    while (s->stack->records[s->next].outcome != HSVD_LEFT)
        s->next++;
    solve_one(s->stack, s->next++, context);
}

void KERNEL(solve_stack)(void *job, ptrdiff_t index, hsvd_context *context) {
    (void)index;
    hsvd_stack s = *(hsvd_stack *)job;
    const double work = work_of_slice(&s) * (double)s.count;
    if (s.request.method != HSVD_BY_JACOBI) {
        s.request.stage = HSVD_GIVEN; /* a factor may be singular */
        hsvd_one_by_one(context, solve_one, &s, s.count, work);
    } else if (KERNEL(suits_lanes)(&s)) {
        hsvd_expect(context, 1, work);
        hsvd_share(context, KERNEL(solve_chunk), &s, (s.count + HSVD_CHUNK - 1) / HSVD_CHUNK, work);
    } else
        hsvd_all(context, solve_one, &s, s.count, work);

    ptrdiff_t left = 0;
    for (ptrdiff_t i = 0; i < s.count; i++)
        left += s.records[i].outcome == HSVD_LEFT;
    if (left > 0)
        hsvd_one_by_one(context, solve_next_straggler, &(stragglers){&s, 0}, left,
                        work_of_slice(&s) * (double)left);
}
