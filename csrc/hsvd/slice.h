/* What the stages of the route share. driver.c has them in order. */
#pragma once

#include "dense/operand.h"
#include "hsvd/plan.h"

/* One matrix of a stack on its way. */
typedef struct {
    hsvd_stack *stack;
    const hsvd_request *request;
    ptrdiff_t index;
    signed_matrix g;
    hsvd_record *record;
    hsvd_context *context;
} slice;

/* The HSVD of a slice or of its L, in no order. */
typedef struct {
    ptrdiff_t count;       /* of the values */
    double *values;        /* each with its sign, and in the units of the slice */
    block vinv, uh;        /* U* has all the rows that the result needs */
    const int64_t *sorted; /* the matrix's column for each of Vinv's, or NULL */
} solution;

/* The columns of U, and the rows of Vinv. */
INLINE ptrdiff_t left_count(const hsvd_stack *s) { return s->request.complete ? s->m : smaller(s->m, s->n); }
INLINE ptrdiff_t right_count(const hsvd_stack *s) { return s->request.complete ? s->n : smaller(s->m, s->n); }

/* About that of one slice. A hard one takes two or three times as much. */
INLINE double work_of_slice(const hsvd_stack *s) {
    const double k = (double)smaller(s->m, s->n), length = (double)(s->m + s->n);
    return 3 * k * (k * length * PARTS + 8 * (length + 32)) * PARTS;
}

/* Each of these ends a slice's way without results, and returns false. */
INLINE bool give_up(const slice *x, hsvd_outcome outcome) {
    x->record->outcome = (uint8_t)outcome;
    return false;
}

INLINE bool has_helpers(const slice *x) {
    return (x->stack->helpers.caller && hsvd_is_alone(x->context)) || give_up(x, HSVD_LEFT);
}

/* For the answer of a helper. */
INLINE bool helper_succeeded(const slice *x, int answer) {
    if (answer < 0)
        hsvd_abandon(x->context, HSVD_STOPPED);
    return answer || give_up(x, HSVD_UNSOLVED);
}

INLINE double *new_array(const slice *x, hsvd_array which, ptrdiff_t rows, ptrdiff_t columns) {
    double *array = x->stack->helpers.new_array(x->stack->helpers.caller, which, rows, columns);
    helper_succeeded(x, array ? 1 : -1);
    return array;
}

/* A function that returns false has kept nothing that matters. One that returns true has kept its result. */

/* stack.c */
slice KERNEL(slice_of)(hsvd_stack *, ptrdiff_t index, hsvd_context *);

/* driver.c */
void KERNEL(solve_slice)(const slice *);
void KERNEL(solve_reduced)(const slice *, const lower_factor *);

/* bidiagonal.c: it delivers the values. */
bool KERNEL(by_bisection)(const slice *);

/* rank_revealing.c */
bool KERNEL(reveal_rank)(const slice *, lower_factor *);

/* iterate.c */
bool KERNEL(by_jacobi)(const slice *, const signed_matrix *, hsvd_stage, solution *);

/* triangle.c. The QR of 2^exponent times a matrix, with its columns in the order of `sorted`. It keeps Q* if
 * U is wanted, with so many rows. */
block KERNEL(take_qr)(const slice *, const signed_matrix *, int exponent, const int64_t *sorted,
                      ptrdiff_t height, block r);
bool KERNEL(by_kogbetliantz)(const slice *, const signed_matrix *, bool as_it_is, solution *);

/* The R of a factor has its largest entry at about 2 to this power, so that it can span the whole range. */
#define TRIANGLE_EXPONENT 1000

/* vectors.c */
bool KERNEL(has_graded_rows)(const signed_matrix *, hsvd_context *);
void KERNEL(finish_vectors)(const slice *, const solution *, const lower_factor *);
void KERNEL(refine_delivered)(const slice *);
void KERNEL(clear_noise)(const slice *, const solution *, const lower_factor *);

/* results.c. `lower` is the slice's RRD, or NULL. */
double *KERNEL(array_of)(const slice *, hsvd_array);
int64_t *KERNEL(deliver_values)(const slice *, const signed_matrix *, const double *values, ptrdiff_t step);
void KERNEL(deliver_reduced_vinv)(const slice *, const lower_factor *, const double *vinv, ptrdiff_t step,
                                  const int64_t *order);
void KERNEL(deliver)(const slice *, const solution *, const lower_factor *lower);

/* batched.c: the task for a chunk. Its slices fill the lanes again after some have had the RRD. */
void KERNEL(solve_chunk)(void *stack, ptrdiff_t index, hsvd_context *);

/* A slice, and its RRD if it has had one. The lanes then get its L. */
typedef struct {
    slice x;
    const lower_factor *lower;
    bool solved;
} member;

/* batched_jacobi.c: delivers the results of those among up to LANES members that it solves. */
void KERNEL(solve_lanes)(member *, int count, hsvd_stage);
