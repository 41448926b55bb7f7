"""Ordinary linear algebra on the package's own kernels, in place of NumPy's. It gives the same bits on any
number of threads, and wakes no second pool. Each operand is a matrix, or a stack with one axis."""

import numpy as np

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer

from hypersvd._core.kernels cimport hsvd_operation, hsvd_strided
from hypersvd._core.memory cimport doubles
from hypersvd._core.native cimport kernels
from hypersvd._core.scheduler cimport run

cdef object empty = np.empty, FLOAT = np.dtype(float), COMPLEX = np.dtype(complex)


cdef struct Operand:
    hsvd_strided strided
    ptrdiff_t count, rows, columns  # the count is -1 for a matrix


cdef Operand operand(object A, object dtype, list keep) except *:
    """It is copied unless it has that dtype, and its rows or its columns are contiguous."""
    cdef Py_buffer view
    PyObject_GetBuffer(A, &view, PyBUF_STRIDES)
    cdef bint stacked = view.ndim == 3
    cdef ptrdiff_t rows = view.shape[stacked], columns = view.shape[stacked + 1]
    cdef ptrdiff_t down = view.strides[stacked], across = view.strides[stacked + 1]
    cdef bint by_rows = across == view.itemsize or columns <= 1, by_columns = down == view.itemsize
    cdef Operand x = Operand(
        hsvd_strided(<double *>view.buf, 0, (down if by_rows else across) // 8, not by_rows),
        view.shape[0] if stacked else -1, rows, columns
    )
    x.strided.slice_step = view.strides[0] // 8 if x.count > 1 else 0
    PyBuffer_Release(&view)
    if A.dtype == dtype and (by_rows or by_columns or rows * columns * x.count == 0):
        return x
    keep.append(np.array(A, dtype, order="C"))
    return operand(keep[len(keep) - 1], dtype, keep)


cdef object new_array(ptrdiff_t count, ptrdiff_t rows, ptrdiff_t columns, object dtype):
    return empty((rows, columns), dtype) if count < 0 else empty((count, rows, columns), dtype)


cdef object field_of(object A, object B):
    return COMPLEX if A.dtype.kind == "c" or B.dtype.kind == "c" else FLOAT


cdef inline ptrdiff_t common_count(Operand a, Operand b) noexcept:
    return max(a.count, b.count) if a.count and b.count else 0


cdef inline double work_of(ptrdiff_t count, double terms, object dtype):
    return abs(count) * ((4 if dtype is COMPLEX else 1) * terms + 1000)


def product(A, B, out=None):
    """A @ B. `out` has contiguous rows, and overlaps neither."""
    cdef list keep = []
    dtype = field_of(A, B)
    cdef Operand a = operand(A, dtype, keep), b = operand(B, dtype, keep)
    cdef ptrdiff_t count = common_count(a, b)
    out = new_array(count, a.rows, b.columns, dtype) if out is None else out
    cdef hsvd_operation job = hsvd_operation(
        a.rows, a.columns, b.columns, a.strided, b.strided, operand(out, dtype, keep).strided, False, NULL
    )
    cdef double work = work_of(count, job.m * (job.k + 8.0) * job.n / 3, dtype)
    run(kernels(dtype is COMPLEX).product_of_slice, &job, abs(count), work, None)
    return out


def solve_triangular(T, B, bint lower=False):
    """T⁻¹ B by substitution. Only one triangle of T is read."""
    cdef list keep = []
    dtype = field_of(T, B)
    cdef Operand t = operand(T, dtype, keep), b = operand(B, dtype, keep)
    cdef ptrdiff_t count = common_count(t, b)
    X = new_array(count, b.rows, b.columns, dtype)
    cdef hsvd_operation job = hsvd_operation(
        b.rows, 0, b.columns, t.strided, b.strided, operand(X, dtype, keep).strided, lower, NULL
    )
    cdef double work = work_of(count, job.m * (job.m + 64.0) * job.n / 4, dtype)
    run(kernels(dtype is COMPLEX).solve_of_slice, &job, abs(count), work, None)
    return X


def eigenpairs(H):
    """The eigenvalues of a Hermitian H by falling magnitude, and the adjoint of its eigenvectors. Errors are
    relative to the first eigenvalue. Only the lower triangle is read."""
    cdef list keep = []
    dtype = field_of(H, H)
    cdef Operand h = operand(H, dtype, keep)
    Uh, values = new_array(h.count, h.rows, h.rows, dtype), empty(H.shape[:H.ndim - 1])
    cdef hsvd_operation job = hsvd_operation(
        h.rows, 0, 0, h.strided, h.strided, operand(Uh, dtype, keep).strided, False, doubles(values)
    )
    cdef double work = work_of(h.count, 3 * job.m * (job.m + 32.0) ** 2, dtype)
    run(kernels(dtype is COMPLEX).eigh_of_slice, &job, abs(h.count) if h.rows else 0, work, None)
    return values, Uh


def qr(A, ptrdiff_t columns):
    """The adjoint of so many columns of Q, and the square R, of an A that is not wide. They are none, or at
    least as many as A has."""
    cdef list keep = []
    dtype = field_of(A, A)
    cdef Operand a = operand(A, dtype, keep)
    Qh, R = new_array(a.count, columns, a.rows, dtype), new_array(a.count, a.columns, a.columns, dtype)
    cdef hsvd_operation job = hsvd_operation(
        a.rows, columns, a.columns, a.strided, operand(R, dtype, keep).strided,
        operand(Qh, dtype, keep).strided, False, NULL
    )
    cdef double work = work_of(a.count, job.m * (job.n + 16.0) * (job.n + job.k), dtype)
    run(kernels(dtype is COMPLEX).qr_of_slice, &job, abs(a.count), work, None)
    return Qh, R


def inverse(A):
    """Of a well-conditioned square A."""
    Qh, R = qr(A, A.shape[A.ndim - 1])
    return solve_triangular(R, Qh)
