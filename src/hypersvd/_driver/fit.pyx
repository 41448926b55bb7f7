"""The compiled stages of least squares: csrc/route/fit.c and inverse.c."""

import numpy as np

from libc.stdint cimport int32_t, uint8_t

from hypersvd._driver.thresholds cimport Thresholds
from hypersvd._runtime.kernels cimport hsvd_fits, hsvd_inverses
from hypersvd._runtime.memory cimport address, doubles
from hypersvd._runtime.native cimport kernels
from hypersvd._runtime.scheduler cimport run

cdef object empty = np.empty, UINT8 = np.dtype(np.uint8), INTC = np.dtype(np.intc)


def first_try(A, B, job):
    """X, the squared residuals, the R and the rank of each A, and the indices of the slices that it has left.
    A and B have one dtype and as many slices, neither is empty, and A is not wide."""
    cdef ptrdiff_t i, count, m, n, k = B.shape[2]
    count, m, n = A.shape
    dtype = A.dtype
    X, residuals = empty((count, n, k), dtype), empty((count, k))
    R, solved = empty((count, n, n), dtype), empty(count, UINT8)
    rank = empty(count, INTC)
    cdef int32_t *ranks = <int32_t *>address(rank)
    for i in range(count):
        ranks[i] = n
    cdef hsvd_fits s = hsvd_fits(
        m, n, k, doubles(A), doubles(B), job.rounding, &(<Thresholds?>job.method.thresholds).values,
        doubles(X), doubles(residuals), doubles(R), <uint8_t *>address(solved)
    )
    cdef int parts = <int>dtype.itemsize // 8
    cdef double work = count * parts * parts * (m + 64.0) * (n + 8) * (n + 4 * k + 32)
    run(kernels(parts == 2).try_fit, &s, count, work, None)
    return X, residuals, R, rank, [i for i in range(count) if not s.solved[i]]


def mend_inverses(G, J, values, ranks, inverse, job):
    """Replaces the factors of those pseudoinverses that the singular vectors cannot carry, in place. Returns
    which slices are then sound."""
    cdef ptrdiff_t count, m, n
    count, m, n = G.shape
    U, divisors, W = inverse
    sound = np.ones(count, bool)
    cdef hsvd_inverses s = hsvd_inverses(
        m, n, doubles(G), doubles(J), n if len(J) > 1 else 0, doubles(values), <int32_t *>address(ranks),
        job.rounding, &(<Thresholds?>job.method.thresholds).values, doubles(U), doubles(divisors), doubles(W),
        <uint8_t *>address(sound)
    )
    cdef int parts = <int>G.itemsize // 8
    cdef double work = 4.0 * count * parts * parts * m * n * (min(m, n) + 8)
    run(kernels(parts == 2).mend_inverse, &s, count if m * n else 0, work, None)
    return sound
