"""H = G J G* by csrc/factor/bunch_parlett.c: threads share the rows of a large matrix, or a stack of small
ones."""

import numpy as np

from hypersvd._runtime.kernels cimport HSVD_TWOFOLD_WORK, hsvd_kernels, hsvd_ldl
from hypersvd._runtime.native cimport doubles, kernels, reserve
from hypersvd._runtime.scheduler cimport Tasks, run_steps, run_tasks, share

cdef enum:
    LARGEST_WHOLE = 128  # the order up to which one thread factors a whole matrix


cdef struct Stack:
    const hsvd_kernels *k
    ptrdiff_t n, stride  # the order, and the doubles of a matrix
    const double *h
    const double *h_low
    double *g
    double *j
    double *conditions
    hsvd_ldl shared  # the large matrix in hand


cdef void start(const Stack *s, ptrdiff_t index, bint tracked, hsvd_ldl *f, double *scratch) noexcept nogil:
    cdef ptrdiff_t at = index * s.stride
    f.n, f.tracked, f.team = s.n, tracked, NULL
    f.h, f.h_low, f.g, f.j = s.h + at, s.h_low + at if s.h_low else NULL, s.g + at, s.j + index * s.n
    s.k.ldl_start(f, scratch)


cdef void factor_whole(void *job, ptrdiff_t index, double *scratch) noexcept nogil:
    cdef Stack *s = <Stack *>job
    cdef hsvd_ldl f
    cdef int tracked
    for tracked in range(2):
        start(s, index, tracked, &f, scratch)
        while s.k.ldl_step(&f) >= 0:
            pass
        if not f.swamped:
            break
    s.conditions[index] = f.condition


cdef double next_step(void *job) noexcept nogil:
    return (<Stack *>job).k.ldl_step(&(<Stack *>job).shared)


cdef double fraction_done(void *job) noexcept nogil:
    return 1 - (<double>(<Stack *>job).shared.live / (<Stack *>job).n) ** 3


cdef bint factor_in_steps(Stack *s, ptrdiff_t index, bint tracked, object report) except -1:
    cdef list keep = []
    cdef double *scratch = reserve(keep, s.k.ldl_scratch(s.n, tracked))
    with nogil:
        start(s, index, tracked, &s.shared, scratch)
    s.shared.team = share
    run_steps(next_step, fraction_done, s, report)
    s.conditions[index] = s.shared.condition
    return not s.shared.swamped


def factor(H, H_low, report):
    """G and J for each Hermitian part of the stack H + H_low, and the condition of G with unit columns.

    H_low may be None. Noise is judged by rows first, and entry by entry where that is too coarse. If even
    double-double is not enough, the condition is infinite, and G is of no use.
    """
    cdef ptrdiff_t index, count = H.shape[0], n = H.shape[1]
    G, J, conditions = np.empty_like(H), np.empty((count, n)), np.ones(count)
    if H.size == 0:
        return G, J, conditions
    cdef Stack s
    s.k, s.n, s.stride = kernels(H.dtype.kind == "c"), n, H[0].nbytes // 8
    s.h, s.h_low, s.g, s.j = doubles(H), doubles(H_low), doubles(G), doubles(J)
    s.conditions = doubles(conditions)
    cdef double work = HSVD_TWOFOLD_WORK * (s.stride * (n / 6.0 + 4) + 100)
    if n <= LARGEST_WHOLE:
        run_tasks(Tasks(factor_whole, &s, count, work, s.k.ldl_scratch(n, True)), report)
        return G, J, conditions

    for index in range(count):
        part = report.part(<double>index / count, (index + 1.0) / count)
        if not factor_in_steps(&s, index, False, part):
            factor_in_steps(&s, index, True, part)
    return G, J, conditions
