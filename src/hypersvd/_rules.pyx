"""The rules of csrc/rules.h for Python's use, and the scans of an input that must cost next to nothing."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t

from hypersvd._kernels cimport (
    HSVD_JACOBI_EXPONENT,
    HSVD_SHORTEST_ROW,
    hsvd_arrange,
    hsvd_balanced,
    hsvd_deeply_graded,
    hsvd_ordinary_noise,
    hsvd_orthogonality_tolerance,
    hsvd_trustworthy,
    hsvd_usable,
)
from hypersvd._native cimport address, doubles, kernels

JACOBI_EXPONENT = HSVD_JACOBI_EXPONENT
SHORTEST_ROW = HSVD_SHORTEST_ROW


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


def orthogonality_tolerance(ptrdiff_t n):
    return hsvd_orthogonality_tolerance(n)


def balanced(squares):
    return hsvd_balanced(squares.min(), squares.max())


def deeply_graded(squares, ptrdiff_t k):
    return hsvd_deeply_graded(doubles(squares), len(squares), k)


def usable(norms, j_squares):
    """Whether each row gives a value and a vector."""
    cdef const double *norm = doubles(norms)
    cdef const double *j_square = doubles(j_squares)
    return all([hsvd_usable(norm[i], j_square[i]) for i in range(len(norms))])


def trustworthy(norms, j_squares, noises, shape, bint ungraded):
    """Whether each row is as accurate as the J-LQ would have made it."""
    cdef const double *norm = doubles(norms)
    cdef const double *j_square = doubles(j_squares)
    cdef const double *noise = doubles(noises)
    cdef double ordinary = hsvd_ordinary_noise(shape[0], shape[1])
    cdef ptrdiff_t k = len(norms)
    return all([hsvd_trustworthy(norm[i], j_square[i], noise[i], ordinary, ungraded) for i in range(k)])


def arrange(s, signs, J):
    """The indices that put the values in the order of Definition 1.1, or None if their signs contradict J."""
    cdef ptrdiff_t k = len(s)
    indices = np.empty(2 * k, np.int64)
    cdef int64_t *order = <int64_t *>address(indices)
    if hsvd_arrange(doubles(s), doubles(signs), k, doubles(J), len(J), order, order + k):
        return indices[:k]
    return None
