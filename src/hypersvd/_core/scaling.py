"""Exact scaling by powers of two."""

import math

import numpy as np

from hypersvd._core.scan import largest_part
from hypersvd._types import Array

EPSILON = 2.0**-52


def exponent_of(A: Array) -> int:
    """The least e for which every real and imaginary part of a contiguous A is below 2^e."""
    return math.frexp(largest_part(A))[1]


def scale_in_place(A: Array, exponent: int) -> Array:
    """A *= 2^exponent, for an exponent that may itself be beyond the range of a double."""
    parts = A.view(np.float64)
    whole, rest = divmod(abs(exponent), 1000)
    for step in [rest] * (rest > 0) + [1000] * whole:  # the largest last, so that an underflow rounds once
        parts *= 2.0 ** math.copysign(step, exponent)
    return A


def scaled(A: Array, exponent: int) -> Array:
    """A contiguous copy of A, times 2^exponent."""
    return scale_in_place(np.array(A, order="C"), exponent)


def squares(A: Array) -> Array:
    """|A|², entry by entry."""
    result: Array = A.real**2 + A.imag**2 if A.dtype.kind == "c" else A * A
    return result


def row_squares(A: Array) -> Array:
    """The squared norms of the rows of a contiguous matrix."""
    parts = A.view(np.float64)
    result: Array = np.einsum("ij,ij->i", parts, parts)
    return result


def column_squares(A: Array, signs: Array) -> Array:
    """For each column of a stack, the sum of its |A|² with the signs of the rows."""
    result: Array = (squares(A) * signs[:, :, None]).sum(axis=1)
    return result


def exponents_of(A: Array) -> Array:
    """For each entry, the least e for which its parts are below 2^e, or -inf for a zero."""
    fractions, exponents = np.frexp(np.maximum(abs(A.real), abs(A.imag)))
    return np.where(fractions == 0, -np.inf, exponents)


def times_powers(A: Array, exponents: Array) -> Array:
    """A times 2 to those whole powers, entry by entry."""
    exponents = exponents.astype(np.intc)
    result: Array = np.ldexp(A.real, exponents)
    if A.dtype.kind == "c":
        result = result.astype(complex)
        result.imag = np.ldexp(A.imag, exponents)
    return result
