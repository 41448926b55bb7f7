"""A stack through csrc/lstsq, whose header lstsq.h describes the aims and the flags."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from libc.stdint cimport int32_t, uint8_t

from hypersvd._core cimport kernels as c
from hypersvd._core.memory cimport address, doubles
from hypersvd._core.native cimport kernels
from hypersvd._core.scheduler cimport run

Aim = IntEnum("Aim", {
    "RANK": c.HSVD_RANK, "SOLUTION": c.HSVD_SOLUTION, "PSEUDOINVERSE": c.HSVD_PSEUDOINVERSE,
    "NULL_SPACE": c.HSVD_NULL_SPACE, "GRAM_FACTOR": c.HSVD_GRAM_FACTOR,
})
INDEFINITE, CANCELLED, DOUBTFUL = c.HSVD_INDEFINITE, c.HSVD_CANCELLED, c.HSVD_DOUBTFUL
TOO_LONG, FAINT_LINE, OVERFLOW = c.HSVD_TOO_LONG, c.HSVD_FAINT_LINE, c.HSVD_OVERFLOW
FAINT_LEVEL, ORDINARY, VISIBLE_MISFIT = c.HSVD_FAINT_LEVEL, c.HSVD_ORDINARY, c.HSVD_VISIBLE_MISFIT

Found = NamedTuple(
    "Found", [(name, object) for name in ("x", "residuals", "rank", "factor", "flags", "any_flags")]
)

cdef object zeros = np.zeros, new_tuple = tuple.__new__, UINT8 = np.dtype(np.uint8), INTC = np.dtype(np.intc)
cdef object FLOAT = np.dtype(float), COMPLEX = np.dtype(complex)


def find(
    int aim, A, double rounding, B=None, J=None, bint x_is_single=False, ptrdiff_t nullity=0, ptrdiff_t rows=0
):
    """A is contiguous, in either precision. B is in double precision, and of A's field."""
    cdef c.hsvd_least_squares s
    cdef bint is_complex = A.dtype.kind == "c"
    cdef ptrdiff_t i, any_flags = 0
    s.aim, s.rounding, s.given_rows = <c.hsvd_aim>aim, rounding, rows
    s.count, s.m, s.n = A.shape
    s.k = B.shape[2] if aim == c.HSVD_SOLUTION else s.m if aim == c.HSVD_PSEUDOINVERSE else nullity
    s.a, s.a_is_single, s.x_is_single = address(A), A.itemsize == 4 << is_complex, x_is_single
    s.b, s.j, s.j_stride = doubles(B), doubles(J), s.m if J is not None and len(J) > 1 else 0

    dtype, p = COMPLEX if is_complex else FLOAT, min(s.m, s.n)
    x = None if aim in (c.HSVD_RANK, c.HSVD_GRAM_FACTOR) else zeros((s.count, s.n, s.k), dtype)
    residuals = zeros((s.count, s.k)) if aim == c.HSVD_SOLUTION else None
    factor = zeros((s.count, p, p), dtype) if aim in (c.HSVD_SOLUTION, c.HSVD_GRAM_FACTOR) else None
    rank, flags = zeros(s.count, INTC), zeros(s.count, UINT8)
    s.x, s.residuals, s.factor = doubles(x), doubles(residuals), doubles(factor)
    s.ranks, s.flags = <int32_t *>address(rank), <uint8_t *>address(flags)
    if s.count and s.m and s.n:
        run(kernels(is_complex).least_squares_of_stack, &s, 1, 0, None)
    for i in range(s.count):
        any_flags |= s.flags[i]
    return new_tuple(Found, (x, residuals, rank, factor, flags, any_flags))
