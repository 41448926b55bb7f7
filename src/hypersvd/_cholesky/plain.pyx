"""The entry for one plain array, as in _inputs/plain.pyx."""

import numpy as np

from libc.float cimport FLT_MAX

from hypersvd._cholesky.binding cimport factor_one, pivots_fit_single, set_limits
from hypersvd._core.kernels cimport hsvd_cholesky
from hypersvd._core.memory cimport doubles
from hypersvd._core.scan cimport largest_of
from hypersvd._inputs.delivery cimport in_single
from hypersvd._inputs.plain cimport MOST_SIGNS, Plain, in_rows, look_at, read_signs

cdef object empty = np.empty, FLOAT = np.dtype(float), COMPLEX = np.dtype(complex)
cdef object SHORT_FLOAT = np.dtype(np.float32), SHORT_COMPLEX = np.dtype(np.complex64)


cdef bint are_apart(const Plain *x, const Plain *y) noexcept:
    return <char *>x.data + x.bytes <= <char *>y.data or <char *>y.data + y.bytes <= <char *>x.data


cdef bint can_take_factor(const Plain *out, const Plain *a, const Plain *x, bint transposed) noexcept:
    """It lies as L does, and a failure must leave the operands for the general way."""
    if not (out.axes == 2 and out.rows == out.columns == a.rows and out.is_complex == a.is_complex):
        return False
    if not (out.writable and (out.by_columns if transposed else out.by_rows and a.by_rows)):
        return False
    if out.data == a.data:  # which a failure restores. An X that is not in rows will be copied.
        return not x.by_rows or are_apart(out, x)
    return are_apart(out, a) and (x.by_rows or x.by_columns) and are_apart(out, x)


def plain_factor(A, X, J, upper, bint hermitian, tol, out=None):
    """The Cholesky factor of one matrix. A is H or L, or None for L = 0. That is the step of a filter,
    so this makes no Problem of it. False means that there is none yet, and that `out` has been spoilt."""
    cdef Plain a = look_at(A), x = look_at(X), first = a if hermitian else x, given = look_at(out)
    cdef ptrdiff_t n = first.rows, k = 0 if hermitian else x.columns
    cdef double signs[MOST_SIGNS]
    if (upper is not True and upper is not False) or not 1 + (A is None) <= first.axes <= 2 or k > MOST_SIGNS:
        return None
    if tol is not None and out is not None:
        return None
    if A is not None and not (a.axes == 2 and a.rows == a.columns == n):
        return None
    if A is not None and (a.is_complex != first.is_complex or a.single != first.single):
        return None
    if not hermitian and not read_signs(J, k, signs):
        return None

    # SciPy's factors are stored by columns. The transpose is the other triangle of the conjugate problem.
    cdef bint transposed = a.by_columns and not a.by_rows
    if out is not None and not can_take_factor(&given, &a, &x, transposed):
        return None
    if A is not None and not transposed:
        A = in_rows(A, &a)
    if not hermitian:
        X = in_rows(X, &x)
    if not hermitian and transposed and x.is_complex:
        X = X.conj()
        x.data = doubles(X)
    triangle = empty((n, n), COMPLEX if first.is_complex else FLOAT) if out is None else None
    cdef double *to = doubles(triangle) if out is None else <double *>given.data
    cdef hsvd_cholesky problem = hsvd_cholesky(
        n, k, a.data, x.data, &signs[0], upper ^ transposed, 0, 0, 0, to
    )
    set_limits(&problem, first.single, -1 if tol is None else tol, hermitian)
    if not factor_one(problem, first.is_complex):
        return None if out is None or to == a.data else False
    if first.single and not largest_of(to, n * n << first.is_complex) < FLT_MAX:
        return None
    if first.single and not pivots_fit_single(to, 1, n, 1 + first.is_complex):
        return None
    if first.single:
        return in_single(triangle, (n, n), SHORT_COMPLEX if first.is_complex else SHORT_FLOAT)
    return out if out is not None else triangle.T if transposed else triangle
