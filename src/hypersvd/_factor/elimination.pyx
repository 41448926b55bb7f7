"""G = X Y by Gaussian elimination with complete pivoting, by csrc/factor/elimination.c."""

import numpy as np

from libc.string cimport memset

from hypersvd._runtime.kernels cimport hsvd_elimination, hsvd_kernels, hsvd_uncertainty
from hypersvd._runtime.native cimport doubles, kernels, reserve
from hypersvd._runtime.scheduler cimport run_steps, share

from hypersvd._types import Split


cdef struct Job:
    const hsvd_kernels *k
    hsvd_elimination e


cdef double next_step(void *job) noexcept nogil:
    return (<Job *>job).k.elimination_step(&(<Job *>job).e)


cdef double fraction_done(void *job) noexcept nogil:
    cdef const hsvd_elimination *e = &(<Job *>job).e
    return 1 - (<double>(e.m - e.rank) * (e.n - e.rank) / e.m / e.n) ** 1.5


def eliminate(G, report):
    """The Split of G, and the condition of its factors. If double-double is not enough, that is infinite, and
    the Split is of no use."""
    cdef bint tall = G.shape[0] > 2 * G.shape[1]  # the kernel's vectors lie along the rows
    G = np.ascontiguousarray(G.T if tall else G)
    cdef Job job
    cdef hsvd_elimination *e = &job.e
    memset(e, 0, sizeof(hsvd_elimination))
    job.k = kernels(G.dtype.kind == "c")
    e.m, e.n = G.shape
    cdef ptrdiff_t most = min(e.m, e.n)
    X, Y = np.zeros((e.m, most), G.dtype), np.zeros((most, e.n), G.dtype)
    e.g, e.tolerance, e.team = doubles(G), hsvd_uncertainty(e.m, e.n), share
    e.pivots_in_x, e.x, e.y = tall, doubles(X), doubles(Y)
    cdef list keep = []
    job.k.elimination_start(e, reserve(keep, job.k.elimination_scratch(e.m, e.n)))
    run_steps(next_step, fraction_done, &job, report)
    keep.clear()
    X, Y = (Y[:e.rank].T, X[:, :e.rank].T) if tall else (X[:, :e.rank], Y[:e.rank])
    return Split(X, np.ascontiguousarray(Y), e.exponent), e.condition
