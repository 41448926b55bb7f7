"""Householder's reduction of one large matrix."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals

from hypersvd._kernels cimport hsvd_kernels
from hypersvd._native cimport doubles, kernels, reserve


def tridiagonalise(A):
    """For a Hermitian A with entries at most near 1: V, and the diagonal and subdiagonal of T.

    A = Q T Q*, where Q is the product of the I - v v* over the rows v of V, from the last to the first.
    """
    cdef const hsvd_kernels *k = kernels(A.dtype.kind == "c")
    cdef ptrdiff_t step, n = len(A)
    cdef list keep = []
    cdef double *work = reserve(keep, k.tridiagonal_size(n))
    k.tridiagonal_load(doubles(A), n, work)
    for step in range(n - 1, -1, -1):
        with nogil:
            k.tridiagonal_step(work, n, step)
        PyErr_CheckSignals()
    out = np.zeros((n + 2, n), A.dtype)
    k.tridiagonal_store(doubles(out), n, work)
    return out[:n], out[n].real, out[n + 1, :n - 1]
