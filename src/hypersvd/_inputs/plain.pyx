"""The entry for plain arrays: NumPy's own, of floats or 64-bit integers, and not empty.

The general checks take several times as long as a small matrix does, and a filter makes millions of such
calls. Each function here returns None for anything else, and leaves all errors to those checks.
"""

import numpy as np

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_IsContiguous, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY
from libc.string cimport memcpy

from hypersvd._core.kernels cimport hsvd_asymmetry_tolerance
from hypersvd._core.scan cimport are_signs, largest_of
from hypersvd._core.symmetry cimport are_hermitian
from hypersvd._core.memory cimport doubles

from hypersvd._core.symmetry import mirrored
from hypersvd._types import Origin, Problem, System, plus_signs

cdef enum:
    MOST_ROWS = 16_384  # well within the limit that the general way enforces
    MOST_WIDENED = 1 << 14  # bytes of a system in single precision; the general way does not copy it

cdef object empty = np.empty, ndarray = np.ndarray
cdef object new_tuple = tuple.__new__
cdef object FLOAT = np.dtype(float), COMPLEX = np.dtype(complex), INTEGER = np.dtype(np.int64)
cdef object SHORT_FLOAT = np.dtype(np.float32), SHORT_COMPLEX = np.dtype(np.complex64)
cdef tuple OF_ONE_MATRIX = tuple([Origin((), bool(i // 2), bool(i % 2)) for i in range(4)])


cdef Plain look_at(object array) except *:
    cdef Plain x = Plain(NULL, 1, 0, 1, 0, 0, False, False, False, False, False)
    cdef Py_buffer view
    if type(array) is not ndarray:
        return x
    dtype = array.dtype
    x.single = dtype is SHORT_FLOAT or dtype is SHORT_COMPLEX
    x.is_complex = dtype is COMPLEX or dtype is SHORT_COMPLEX
    if not (x.single or x.is_complex or dtype is FLOAT or dtype is INTEGER):
        return x
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    if view.ndim > 0 and view.len > 0:
        x.data, x.bytes, x.writable = <double *>view.buf, view.len, not view.readonly
        x.rows = view.shape[max(view.ndim - 2, 0)]
        x.columns = view.shape[view.ndim - 1] if view.ndim > 1 else 1
        x.count = view.len // (view.itemsize * x.rows * x.columns) if view.ndim > 2 else 1
        x.axes = view.ndim if max(x.rows, x.columns) <= MOST_ROWS else 0
        if not x.single and dtype is not INTEGER and <size_t>view.buf % sizeof(double) == 0:
            x.by_rows, x.by_columns = PyBuffer_IsContiguous(&view, b"C"), PyBuffer_IsContiguous(&view, b"F")
    PyBuffer_Release(&view)
    return x


cdef object in_rows(object array, Plain *x):
    """The array, or the copy to which `x` then points."""
    if not x.by_rows:
        array = array.astype(COMPLEX if x.is_complex else FLOAT, "C")
        x.data, x.by_rows, x.by_columns = doubles(array), True, False
    return array


cdef object finite_stack(object array, Plain *x):
    """In double precision, with one stack axis."""
    array = in_rows(array, x)
    if not largest_of(x.data, x.count * x.rows * x.columns << x.is_complex) < INFINITY:
        return None
    return array[None] if x.axes == 2 else array.reshape(x.count, x.rows, x.columns)


cdef object origin_of(object array, const Plain *x, bint lenient):
    if x.axes == 2:
        return OF_ONE_MATRIX[2 * x.single + lenient]
    return Origin(array.shape[:x.axes - 2], x.single, lenient)


cdef bint read_signs(object J, ptrdiff_t k, double *signs) except -1:
    """From a list or a vector, or from one sign for all."""
    cdef ptrdiff_t m
    cdef Plain given
    if type(J) is ndarray and J.dtype is not FLOAT and J.ndim == 1:
        J = J.tolist() if J.dtype.kind in "if" else ()
    if type(J) is ndarray:
        given = look_at(J)
        if not (given.by_rows and given.axes == 1 and given.rows == k):
            return False
        memcpy(signs, given.data, k * sizeof(double))
    elif J is None or type(J) is int or type(J) is float:
        signs[0] = 1 if J is None or J == 1 else -1 if J == -1 else 0
        for m in range(1, k):
            signs[m] = signs[0]
    elif (type(J) is list or type(J) is tuple) and len(J) == k:
        for m in range(k):
            sign = J[m]
            signs[m] = 0 if type(sign) not in (int, float) else 1 if sign == 1 else -1 if sign == -1 else 0
    else:
        return False
    return are_signs(signs, k)


def plain_problem(G, J, bint lenient):
    """The Problem."""
    cdef Plain g = look_at(G)
    if g.axes < 2 or g.columns > MOST_SIGNS or type(J) is int or type(J) is float:
        return None
    signs = plus_signs(g.columns) if J is None else empty((1, g.columns))
    matrices = finite_stack(G, &g) if J is None or read_signs(J, g.columns, doubles(signs)) else None
    return None if matrices is None else new_tuple(Problem, (matrices, signs, origin_of(G, &g, lenient)))


def plain_system(A, b, bint lenient):
    """The System, for one matrix."""
    cdef Plain a = look_at(A), sides = look_at(b)
    if a.axes != 2 or not 1 <= sides.axes <= 2 or sides.rows != a.rows:
        return None
    if a.is_complex != sides.is_complex or a.single != sides.single or (a.single and a.bytes > MOST_WIDENED):
        return None
    matrices, B = finite_stack(A, &a), finite_stack(b, &sides)
    if matrices is None or B is None:
        return None
    return new_tuple(System, (matrices, B, origin_of(A, &a, lenient), sides.axes == 1, a.single, None, None))


def plain_hermitian(H, bint lenient, UPLO=None):
    """H with one stack axis, and its Origin."""
    cdef Plain h = look_at(H)
    if h.axes < 2 or h.rows != h.columns:
        return None
    if UPLO is not None:
        if type(UPLO) is not str or UPLO not in ("L", "U"):
            return None
        H = mirrored(in_rows(H, &h), UPLO == "L")
        h.data = doubles(H)
    matrices = finite_stack(H, &h)
    if matrices is None:
        return None
    if not are_hermitian(h.data, h.count, h.rows, h.is_complex, hsvd_asymmetry_tolerance(h.rows, h.single)):
        return None
    return matrices, origin_of(H, &h, lenient)
