"""The scans of an array that must cost next to nothing."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t

from hypersvd._runtime.native cimport address, doubles, kernels


def largest_part(array):
    """The largest real or imaginary part of a contiguous array in double precision. NaN if any is."""
    cdef const double *parts = doubles(array)
    cdef ptrdiff_t count = array.nbytes // 8
    cdef double result
    with nogil:
        result = kernels(False).largest_double(parts, count)
    return result


def all_signs(array):
    """Whether a contiguous array of doubles holds only +1 and -1."""
    cdef const double *values = doubles(array)
    cdef ptrdiff_t i
    for i in range(<ptrdiff_t>array.size):
        if fabs(values[i]) != 1:
            return False
    return True


def extents(A, floors):
    """For each row of a contiguous A, the first column and the end of a run that holds all its entries
    above its floor. Without `floors`, that is all its nonzero entries."""
    cdef ptrdiff_t m = A.shape[0], n = A.shape[1]
    out = np.empty((2, m), np.int64)
    cdef int64_t *first = <int64_t *>address(out)
    kernels(A.dtype.kind == "c").extents(doubles(A), m, n, doubles(floors), first, first + m)
    return out
