"""Stacks of matrices that are known to within a radius, and the bounds that both proofs share."""

from typing import NamedTuple

import numpy as np

from hypersvd._bounds.binding import compensated_product
from hypersvd._core.scaling import exponents_of
from hypersvd._types import Array

ROUNDING = 2.0**-53

# Step 1: these exceed what 2^36 roundings, and as many underflows, can take from a sum of positive products.
SLACK, TINY = 1 + 2.0**-16, 2.0**-1000

# The largest entry is scaled to 2 to this power. That leaves room for sums, and 570 decades above TINY.
TOP = 900

# Steps 6 and 9 need the defects and the multipliers to add up to no more.
MOST_DEFECT = 0.25


class Ball(NamedTuple):
    """All matrices whose entries are within `radius` of those of `mid`."""

    mid: Array
    radius: Array | float = 0.0

    def adjoint(self) -> "Ball":
        radius = self.radius.swapaxes(1, 2) if isinstance(self.radius, np.ndarray) else self.radius
        return Ball(self.mid.conj().swapaxes(1, 2), radius)


def above(x: Array) -> Array:
    """Step 1: a bound on what `x` would be without rounding. It takes the place of `x`."""
    x *= SLACK
    x += TINY
    return x


def size(A: Array) -> Array:
    """Step 1: |Re| + |Im|, which is no less than the modulus."""
    return abs(A.real) + abs(A.imag) if A.dtype.kind == "c" else abs(A)


def headroom(A: Array, exponents: Array) -> Array:
    """For each slice, the exponent that takes the largest entry of A times 2^exponents to 2^TOP."""
    if exponents.size == 1:
        A = abs(A.view(np.float64)).max(axis=(1, 2), keepdims=True)
    largest = (exponents_of(A) + exponents).max(axis=(1, 2))
    result: Array = TOP - np.where(largest > -np.inf, largest, TOP)
    return result


def times(A: Ball, X: Array, lower: bool = False) -> Ball:
    """Step 2: a ball that holds A X, or its lower triangle. TINY covers an underflow in the scaling of A."""
    terms = X.shape[1] * (2 if "c" in (A.mid.dtype.kind, X.dtype.kind) else 1)
    weights = size(A.mid)
    weights *= ((terms + 3) * ROUNDING) ** 2
    weights += A.radius
    C, radius = compensated_product(A.mid, above(weights), X, lower)
    radius += ROUNDING * size(C)
    return Ball(C, above(radius))


def plus(A: Ball, B: Ball) -> Ball:
    """Step 2: one more rounding."""
    total = A.mid + B.mid
    return Ball(total, above(ROUNDING * size(total) + A.radius + B.radius))


def diagonal(A: Array) -> Array:
    """A view that can be written to."""
    k = min(A.shape[1:])
    view: Array = np.einsum("cii->ci", A[:, :k, :k])
    return view


def distance(A: Ball, centres: Array | float) -> Array:
    """Bounds on the entries of A - diag(centres)."""
    result = size(A.mid)
    diagonal(result)[...] = size(diagonal(A.mid) - centres)
    result += A.radius
    return above(result)


def norm(A: Array) -> Array:
    """Frobenius's norm of each real slice, from above."""
    return above(np.sqrt(above(np.einsum("cij,cij->c", A, A))))


def defect(N: Ball, signs: Array | float) -> Array:
    """Step 3: a bound on ‖N - diag(signs)‖, from the lower triangle of a Hermitian N."""
    return above(2**0.5 * norm(distance(N, signs)))


def right_product(A: Array, x: Array) -> Array:
    """A x for each slice, from above. Neither has a negative entry."""
    return above(np.einsum("cij,cj->ci", A, x))


def left_product(x: Array, A: Array) -> Array:
    return above(np.einsum("ci,cij->cj", x, A))


def widened(lower: Array, upper: Array, defects: Array, fraction: Array) -> Array:
    """Steps 6 and 9: both ends in ascending order, each moved outwards by that fraction of itself and by the
    roundings here. Nothing is known of a slice with too large a defect, or one that has overflowed."""
    ends, outwards = np.sort([lower, upper]), np.array([-1.0, 1.0])[:, None, None]
    ends += outwards * above(abs(ends) * (fraction[:, None] + 4 * ROUNDING))
    proved = (defects <= MOST_DEFECT) & np.isfinite(ends).all(axis=(0, 2))
    return np.where(proved[:, None], ends, outwards * np.inf)


def unscaled(ends: Array, shifts: Array) -> Array:
    """Both ends over 2^shifts. One more step outwards covers an underflow or an overflow."""
    ends = np.ldexp(ends, -shifts.astype(np.intc)[:, None])
    result: Array = np.nextafter(ends, np.array([-np.inf, np.inf])[:, None, None])
    return result
