"""The rank-revealing decompositions of csrc/rrd, each alone."""

import numpy as np

from libc.stdint cimport int64_t

from hypersvd._core.kernels cimport HSVD_TWOFOLD_WORK, hsvd_hermitian_stack, hsvd_splitting, hsvd_task
from hypersvd._core.memory cimport address, doubles
from hypersvd._core.native cimport kernels
from hypersvd._core.scheduler cimport run

from hypersvd._errors import ConvergenceError


cdef hsvd_splitting split_by(hsvd_task task, G, J, X, Y) except *:
    cdef hsvd_splitting job
    job.g, job.j, job.split.x, job.split.y = doubles(G), doubles(J), doubles(X), doubles(Y)
    job.m, job.n = G.shape
    run(task, &job, 1, 0, None)
    return job


def eliminate(G):
    """X, Y and e with 2^e G = X Y, by Gaussian elimination, and the condition of those factors. If
    double-double is not enough, that is infinite, and they are of no use."""
    X, Y = np.empty((len(G), min(G.shape)), G.dtype), np.empty((min(G.shape), G.shape[1]), G.dtype)
    cdef hsvd_splitting job = split_by(kernels(G.dtype.kind == "c").split_by_elimination, G, None, X, Y)
    return (X[:, :job.split.rank], Y[:job.split.rank], job.split.exponent), job.split.condition


def split_hermitian(H):
    """X, M and an even e with 2^e H = X M X*, for the Hermitian part of any H. X is well-conditioned, and M
    is nearly diagonal."""
    X, M = np.empty_like(H), np.empty_like(H)
    cdef hsvd_splitting job = split_by(kernels(H.dtype.kind == "c").split_hermitian, H, None, X, M)
    if job.split.condition > 1:
        raise ConvergenceError("The search for small values made no progress. This is a fault in hypersvd.")
    return X[:, :job.split.rank], M[:job.split.rank, :job.split.rank].copy(), job.split.exponent


def lower_factor(G, J):
    """L, its signs and e, where 2^e G = L T by the J-LQ. L is block lower trapezoidal up to the order of its
    rows. It is filled up to min(m, n) columns with zeros, which have the sign +1."""
    L, signs = np.zeros((len(G), min(G.shape)), G.dtype), np.ones(min(G.shape))
    cdef hsvd_splitting job = split_by(kernels(G.dtype.kind == "c").split_by_jlq, G, J, L, signs)
    if job.split.condition:
        raise ConvergenceError("The J-LQ made no progress. This is a fault in hypersvd.")
    return L, signs, job.split.exponent


def bunch_parlett(H, H_low, report):
    """G and J for each Hermitian part of the stack H + H_low, the condition of G with unit columns, and the
    order of the pivots.

    H_low may be None. If double-double is not enough, the condition is infinite, and G is of no use.
    """
    cdef ptrdiff_t count = H.shape[0], n = H.shape[1], parts = H.itemsize // 8
    G, J, conditions = np.empty_like(H), np.empty((count, n)), np.ones(count)
    orders = np.empty((count, n), np.int64)
    cdef hsvd_hermitian_stack stack = hsvd_hermitian_stack(
        n, doubles(H), doubles(H_low), doubles(G), doubles(J), doubles(conditions), <int64_t *>address(orders)
    )
    cdef double work = HSVD_TWOFOLD_WORK * count * (parts * n * n * (n / 6.0 + 4) + 100)
    run(kernels(parts == 2).bunch_parlett, &stack, count if n else 0, work, report)
    return G, J, conditions, orders
