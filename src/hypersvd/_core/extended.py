"""Matrix products beyond double precision, on any platform, at the speed of a few ordinary ones."""

import math

import numpy as np

from hypersvd._core import ordinary
from hypersvd._types import Array

SLICES = 3


def _slices(A: Array, axis: int, bits: int) -> list[Array]:
    """A as a sum of SLICES matrices. In all but the last, the entries along `axis` are multiples of one power
    of two, and have at most `bits` bits."""
    slices = []
    for _ in range(SLICES - 1):
        top = np.frexp(abs(A).max(axis=axis, keepdims=True, initial=0))[1]
        slices.append(np.ldexp(np.rint(np.ldexp(A, bits - top)), top - bits))
        A = A - slices[-1]
    return [*slices, A]


def add(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded sum and its rounding error, by Knuth's six operations."""
    total = a + b
    of_b = total - a
    return total, (a - (total - of_b)) + (b - of_b)


def product(A: Array, B: Array) -> tuple[Array, Array]:
    """A @ B as high + low, with an error near 2^-90 times the norms of the row of A and the column of B.

    It is Ozaki's splitting: products of short slices have no rounding error at all.
    """
    if "c" in (A.dtype.kind, B.dtype.kind):
        both = np.hstack([A.real, A.imag])
        real, imaginary = (
            product(both, np.vstack([B.real, -B.imag])),
            product(both, np.vstack([B.imag, B.real])),
        )
        return real[0] + 1j * imaginary[0], real[1] + 1j * imaginary[1]
    bits = (53 - math.ceil(math.log2(max(len(B), 1)))) // 2
    (a0, a1, a2), (b0, b1, b2) = _slices(A, 1, bits), _slices(B, 0, bits)
    times = ordinary.product
    high, low = times(a0, b0), times(a0, b2) + times(a2, b0) + times(a1 + a2, b1 + b2)
    for exact in (times(a0, b1), times(a1, b0)):
        high, error = add(high, exact)
        low += error
    return add(high, low)


def times_columns(A: Array, x: Array) -> tuple[Array, Array]:
    """A * x as high + low, for a real x. Halves of 26 bits multiply exactly."""

    def halves(X: Array) -> tuple[Array, Array]:
        spread = X * (2.0**27 + 1)
        high = spread - (spread - X)
        return high, X - high

    (a, a_low), (b, b_low) = halves(A), halves(x)
    high = A * x
    return high, ((a * b - high) + a * b_low + a_low * b) + a_low * b_low
