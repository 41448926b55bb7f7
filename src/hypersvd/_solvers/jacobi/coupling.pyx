"""The entrywise passes over A = W J W*. They are serial, which leaves the cores to the BLAS around them."""

import numpy as np

from hypersvd._runtime.kernels cimport hsvd_kernels
from hypersvd._runtime.native cimport doubles, kernels


def padded(values):
    """The kernels read whole vectors."""
    out = np.zeros(len(values) + 8)
    out[:len(values)] = values
    return out


def find_couplings(A, norms, double tolerance, rank):
    """`worst`, `drift` and `reach` of each row, as csrc/jacobi/coupling.c defines them."""
    cdef const hsvd_kernels *k = kernels(A.dtype.kind == "c")
    cdef ptrdiff_t n = len(A)
    diagonal, inverse, rank = padded(A.diagonal().real), padded(1 / norms), padded(rank)
    results = np.empty((3, n))
    cdef const double *a = doubles(A)
    cdef const double *by_row[3]
    by_row[:] = [doubles(diagonal), doubles(inverse), doubles(rank)]
    cdef double *out = doubles(results)
    with nogil:
        k.find_couplings(a, n, by_row[0], by_row[1], tolerance, by_row[2], out, out + n, out + 2 * n)
    return results


def weak_correction(A, norms):
    """Overwrites A with the E that corrects its weak couplings. Returns bounds on the norm of E, and on the
    couplings that the correction itself makes."""
    cdef const hsvd_kernels *k = kernels(A.dtype.kind == "c")
    diagonal, lengths, inverse = padded(A.diagonal().real), padded(norms), padded(1 / norms)
    cdef double *a = doubles(A)
    cdef const double *by_row[3]
    by_row[:] = [doubles(diagonal), doubles(lengths), doubles(inverse)]
    cdef ptrdiff_t n = len(A)
    cdef double norm, remainder
    with nogil:
        norm = k.weak_correction(a, n, by_row[0], by_row[1], by_row[2], &remainder)
    return norm, remainder
