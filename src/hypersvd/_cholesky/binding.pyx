"""Triangular factors by csrc/cholesky."""

import numpy as np

from libc.float cimport FLT_MIN
from libc.stdint cimport uint8_t

from hypersvd._core.kernels cimport (
    HSVD_OVERESTIMATE, hsvd_cholesky, hsvd_cholesky_stack, hsvd_negligible_pivot, hsvd_semidefinite_tolerance
)
from hypersvd._core.memory cimport address, doubles
from hypersvd._core.native cimport kernels
from hypersvd._core.scheduler cimport run

OVERESTIMATE = HSVD_OVERESTIMATE


cdef void set_limits(hsvd_cholesky *c, bint single, double tol, bint formed) noexcept nogil:
    """For the caller's `tol`, which is negative if there is none. Unless the matrix is `formed`, its factors
    determine pivots far below ε."""
    c.tolerance = max(hsvd_semidefinite_tolerance(c.n, single), tol)
    c.rounding = hsvd_negligible_pivot(c.n, single) if tol >= 0 else 0
    c.least = max(tol, c.rounding * formed)


def limits_for(ptrdiff_t n, bint single, tol, bint formed):
    """The same as Limits, where `tol` may be None."""
    cdef hsvd_cholesky c
    c.n = n
    set_limits(&c, single, -1 if tol is None else tol, formed)
    return c.tolerance, c.least, c.rounding


def factor(A, X, J, tuple stack, bint upper, tuple limits):
    """The triangular factors of a stack, and the flat indices of the slices that it has left.

    A is H if X is None, and otherwise L, or None for zero. Each operand is contiguous, and has the axes of
    `stack` or none. A and X have one dtype, and X has at least one column.
    """
    first = A if X is None else X
    cdef ptrdiff_t length, n = first.shape[first.ndim - 2], k = 0 if X is None else X.shape[X.ndim - 1]
    out = np.empty(stack + (n, n), first.dtype)
    cdef int parts = out.itemsize // 8
    cdef hsvd_cholesky_stack s
    s.first = hsvd_cholesky(
        n, k, doubles(A), doubles(X), doubles(J), upper, limits[0], limits[1], limits[2], doubles(out)
    )
    s.count = 1
    for length in stack:
        s.count *= length
    s.a_step = n * n * parts if A is not None and A.ndim > 2 else 0
    s.x_step = n * k * parts if X is not None and X.ndim > 2 else 0
    s.j_step = k if J is not None and J.ndim > 1 else 0
    if s.count * n == 0:
        return out, []
    solved = np.empty(s.count, bool)
    s.solved = <uint8_t *>address(solved)
    run(kernels(parts == 2).cholesky, &s, 1, 0, None)
    return out, [i for i in range(s.count) if not s.solved[i]]


cdef bint factor_one(hsvd_cholesky c, bint is_complex) except -1:
    """Returns whether it has found the factor."""
    cdef uint8_t solved = False
    cdef hsvd_cholesky_stack s = hsvd_cholesky_stack(c, 1, 0, 0, 0, &solved)
    run(kernels(is_complex).cholesky, &s, 1, 0, None)
    return solved


cdef bint pivots_fit_single(const double *factors, ptrdiff_t count, ptrdiff_t n, int parts) noexcept nogil:
    """A pivot that underflowed would leave entries below a zero."""
    cdef ptrdiff_t i, k
    for i in range(count):
        for k in range(n):
            if 0 < factors[(i * n * n + k * (n + 1)) * parts] < FLT_MIN:
                return False
    return True


def nearly_singular(K, H, double bound):
    """The indices of the slices whose H = K* K, scaled to a unit diagonal, seems to have an eigenvalue below
    the bound, or whose upper triangular K is NaN."""
    cdef ptrdiff_t index, n = K.shape[1], parts = K.itemsize // 8
    cdef hsvd_cholesky c = hsvd_cholesky(n, 0, doubles(H), NULL, NULL, True, 0, 0, 0, doubles(K))
    cdef list found = []
    scratch = np.empty(3 * n)
    cdef double *room = doubles(scratch)
    for index in range(len(K)):
        if kernels(parts == 2).is_nearly_singular(&c, bound, room):
            found.append(index)
        c.a += n * n * parts
        c.out += n * n * parts
    return found
