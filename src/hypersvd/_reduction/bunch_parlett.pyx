"""H = G J G* by csrc/bunch_parlett.c: threads share the rows of a large matrix, or a stack of small ones."""

import numpy as np

from cython.parallel cimport prange, threadid

from hypersvd._kernels cimport hsvd_kernels, hsvd_ldl
from hypersvd._native cimport doubles, kernels, reserve, team_for

# The time of one update of an entry in double-double, in multiply-adds.
cdef double WORK_OF_ENTRY = 16

# Entries updated between reports: about 50 ms.
cdef double TURN = 2e7

cdef enum:
    ROWS = 16  # rows that a thread takes at once
    LARGEST_WHOLE = 128  # the order up to which one thread factors a whole matrix


cdef struct Job:
    const hsvd_kernels *k
    ptrdiff_t n, size  # the order, and the doubles of a matrix
    const double *h
    const double *h_low
    double *g
    double *j


cdef void start(const Job *job, ptrdiff_t index, hsvd_ldl *f, double *scratch) noexcept nogil:
    cdef ptrdiff_t at = index * job.size
    cdef const double *low = job.h_low + at if job.h_low else NULL
    job.k.ldl_start(f, job.h + at, low, job.n, job.g + at, job.j + index * job.n, scratch)


cdef void factor_whole(const Job *job, ptrdiff_t index, double *scratch) noexcept nogil:
    cdef hsvd_ldl f
    start(job, index, &f, scratch)
    job.k.ldl_update(&f, 0, f.live)
    while job.k.ldl_pivot(&f):
        job.k.ldl_update(&f, 0, f.live)


cdef bint advance(const Job *job, hsvd_ldl *f) noexcept nogil:
    """Some steps on one large matrix. Returns whether any remain."""
    cdef ptrdiff_t first
    cdef double entries, work = 0
    cdef int threads
    while work < TURN:
        entries = 0.5 * f.live * f.live * job.size / job.n / job.n
        threads = team_for(entries * WORK_OF_ENTRY)
        if threads == 1:
            job.k.ldl_update(f, 0, f.live)
        else:  # a fixed deal keeps each row in the cache of one core
            for first in prange(0, f.live, ROWS, num_threads=threads, schedule="static", chunksize=1):
                job.k.ldl_update(f, first, min(first + ROWS, f.live))
        if not job.k.ldl_pivot(f):
            return False
        work += entries
    return True


def factor(H, H_low, report):
    """G and J for each Hermitian part of the stack H + H_low. H_low may be None."""
    cdef ptrdiff_t index, first = 0, last, count = H.shape[0], n = H.shape[1]
    cdef bint more, is_complex = H.dtype.kind == "c"
    G, J = np.zeros_like(H), np.ones((count, n))
    if H.size == 0:
        return G, J
    cdef Job job = Job(
        kernels(is_complex), n, n * n * (1 + is_complex), doubles(H), doubles(H_low), doubles(G), doubles(J)
    )
    cdef double entries = job.size * (n / 6.0 + 4)
    cdef int threads = team_for(count * entries * WORK_OF_ENTRY) if count > 1 and n <= LARGEST_WHOLE else 1
    cdef ptrdiff_t size = (job.k.ldl_scratch(n) + 7) // 8 * 8
    cdef list keep = []
    cdef double *scratch = reserve(keep, threads * size)
    cdef hsvd_ldl f

    if n <= LARGEST_WHOLE:
        while first < count:
            last = min(first + threads * (1 + <ptrdiff_t>(TURN / (entries + 500))), count)
            for index in prange(first, last, nogil=True, num_threads=threads, schedule="static"):
                factor_whole(&job, index, scratch + threadid() * size)
            first = last
            report(<double>last / count)
        return G, J

    for index in range(count):
        with nogil:
            start(&job, index, &f, scratch)
        more = True
        while more:
            with nogil:
                more = advance(&job, &f)
            report((index + 1 - (<double>f.live / n) ** 3) / count)
    return G, J
