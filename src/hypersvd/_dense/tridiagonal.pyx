"""Householder's reduction of one large matrix, and the eigenproblem of the tridiagonal result."""

import numpy as np

from hypersvd._runtime.kernels cimport hsvd_kernels
from hypersvd._runtime.native cimport doubles, kernels, reserve
from hypersvd._runtime.scheduler cimport run_steps


cdef struct Reduction:
    const hsvd_kernels *k
    double *work
    ptrdiff_t n, remaining


cdef double next_step(void *job) noexcept nogil:
    cdef Reduction *r = <Reduction *>job
    if r.remaining == 0:
        return -1
    r.remaining -= 1
    r.k.tridiagonal_step(r.work, r.n, r.remaining)
    return 8.0 * r.remaining * r.remaining


def tridiagonalise(A):
    """For a Hermitian A with entries at most near 1: V, and the diagonal and subdiagonal of T.

    A = Q T Q*, where Q is the product of the I - v v* over the rows v of V, from the last to the first.
    """
    cdef const hsvd_kernels *k = kernels(A.dtype.kind == "c")
    cdef ptrdiff_t n = len(A)
    cdef list keep = []
    cdef double *work = reserve(keep, k.tridiagonal_scratch(n))
    k.tridiagonal_load(doubles(A), n, work)
    cdef Reduction job = Reduction(k, work, n, n)
    run_steps(next_step, NULL, &job, None)
    out = np.zeros((n + 2, n), A.dtype)
    k.tridiagonal_store(doubles(out), n, work)
    return out[:n], out[n].real, out[n + 1, :n - 1]


def eigenvalues(diagonal, below):
    """Those of a real T with entries at most near 1, ascending."""
    values, spoilt = np.array(diagonal), np.array(below)
    cdef double *d = doubles(values)
    cdef double *e = doubles(spoilt)
    cdef ptrdiff_t n = len(values)
    with nogil:
        kernels(False).tridiagonal_values(d, e, n)
    return np.sort(values)


def eigenvectors(diagonal, below, values):
    """A column for each value, of any length, and only as orthogonal as their gaps allow."""
    cdef const hsvd_kernels *k = kernels(False)
    cdef ptrdiff_t n = len(values), ld = (n + 7) // 8 * 8
    cdef list keep = [np.ascontiguousarray(diagonal), np.ascontiguousarray(below), np.resize(values, ld)]
    Z = np.empty((n, ld))
    cdef const double *d = doubles(keep[0])
    cdef const double *e = doubles(keep[1])
    cdef const double *padded = doubles(keep[2])
    cdef double *z = doubles(Z)
    cdef double *scratch = reserve(keep, 3 * n * k.lanes)
    with nogil:
        k.tridiagonal_vectors(d, e, n, padded, z, ld, scratch)
    return Z[:, :n]
