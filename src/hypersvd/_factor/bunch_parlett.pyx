"""H = G J G* by csrc/factor/bunch_parlett.c: threads share the rows of a large matrix, or a stack of small
ones."""

import numpy as np

from hypersvd._runtime.kernels cimport HSVD_LDL_WORK, hsvd_kernels, hsvd_ldl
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
    hsvd_ldl shared  # the large matrix in hand


cdef void start(const Stack *s, ptrdiff_t index, hsvd_ldl *f, double *scratch) noexcept nogil:
    cdef ptrdiff_t at = index * s.stride
    s.k.ldl_start(f, s.h + at, s.h_low + at if s.h_low else NULL, s.n, s.g + at, s.j + index * s.n, scratch)


cdef void factor_whole(void *job, ptrdiff_t index, double *scratch) noexcept nogil:
    cdef hsvd_ldl f
    start(<Stack *>job, index, &f, scratch)
    while (<Stack *>job).k.ldl_step(&f) >= 0:
        pass


cdef double next_step(void *job) noexcept nogil:
    return (<Stack *>job).k.ldl_step(&(<Stack *>job).shared)


cdef double fraction_done(void *job) noexcept nogil:
    return 1 - (<double>(<Stack *>job).shared.live / (<Stack *>job).n) ** 3


def factor(H, H_low, report):
    """G and J for each Hermitian part of the stack H + H_low. H_low may be None."""
    cdef ptrdiff_t index, count = H.shape[0], n = H.shape[1]
    G, J = np.zeros_like(H), np.ones((count, n))
    if H.size == 0:
        return G, J
    cdef Stack s
    s.k, s.n, s.stride = kernels(H.dtype.kind == "c"), n, H[0].nbytes // 8
    s.h, s.h_low, s.g, s.j = doubles(H), doubles(H_low), doubles(G), doubles(J)
    cdef double work = HSVD_LDL_WORK * (s.stride * (n / 6.0 + 4) + 100)
    if n <= LARGEST_WHOLE:
        run_tasks(Tasks(factor_whole, &s, count, work, s.k.ldl_scratch(n)), report)
        return G, J

    cdef list keep = []
    cdef double *scratch = reserve(keep, s.k.ldl_scratch(n))
    for index in range(count):
        with nogil:
            start(&s, index, &s.shared, scratch)
        s.shared.team = share
        run_steps(next_step, fraction_done, &s, report.part(<double>index / count, (index + 1.0) / count))
    return G, J
