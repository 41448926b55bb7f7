"""Conjugate transposes of large matrices, by csrc/dense/adjoint.c."""

import numpy as np

from hypersvd._runtime.kernels cimport hsvd_kernels
from hypersvd._runtime.native cimport doubles, kernels


cdef object write_adjoint(A, out):
    cdef const hsvd_kernels *k = kernels(A.dtype.kind == "c")
    cdef ptrdiff_t m = A.shape[0], n = A.shape[1]
    cdef const double *source = doubles(A)
    cdef double *target = doubles(out)
    with nogil:
        k.adjoint(source, m, n, target)
    return out


def adjoint(A):
    """A*, as a new contiguous matrix."""
    if A.flags.f_contiguous:
        return np.conjugate(A.T)
    return write_adjoint(np.ascontiguousarray(A), np.empty(A.shape[::-1], A.dtype))


def make_hermitian(A):
    """Completes a contiguous square A from its lower triangle, in place."""
    return write_adjoint(A, A)
