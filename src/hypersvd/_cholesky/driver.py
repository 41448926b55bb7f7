"""What the Cholesky functions, and those built on them, do with the slices that the kernels leave."""

import math
from decimal import ROUND_CEILING, Context
from typing import NamedTuple

import numpy as np

from hypersvd._cholesky.binding import OVERESTIMATE, factor, nearly_singular
from hypersvd._cholesky.nearly_singular import (
    LARGEST_ENTRY,
    clipped_factors,
    judge,
    scaled_hermitian,
    scaled_product,
)
from hypersvd._core.tolerances import negligible_pivot, semidefinite_tolerance
from hypersvd._core.vectors import adjoint
from hypersvd._errors import NotPositiveDefiniteError, in_slice, warn_of_rounding
from hypersvd._inputs.arrays import finite_slices
from hypersvd._types import Array, Limits, Origin


class Wording(NamedTuple):
    """How errors speak of the caller's arguments."""

    triangle: str  # the name of H or L
    columns: str  # the name of X or G
    subject: str  # of "is not positive semidefinite"
    advice: str = ""
    remedy: str = " If the data are inexact, tol={} would accept it."


class Clipping(NamedTuple):
    """Lets a matrix with absolute errors lose its negative eigenvalues."""

    epsilon: float  # of its entries
    atol: float | None


def cholesky_factors(
    A: Array | None,
    X: Array | None,
    J: Array | None,
    stack: tuple[int, ...],
    upper: bool,
    limits: Limits,
    lenient: bool,
    wording: Wording,
    by_eigenvalues: bool = False,
    clipping: Clipping | None = None,
) -> Array:
    """The factors in double precision, for operands as `factor` takes them. A slice that has none is NaN if
    `lenient`. A pivot can be n times the eigenvalue that it stands for, so the upper factors of a stack of H
    can be judged `by_eigenvalues` too."""
    out, left = factor(A, X, J, stack, upper, limits)
    n, (tolerance, least_pivot, _) = out.shape[-1], limits
    if by_eigenvalues and A is not None:
        left = sorted({*left, *nearly_singular(out.reshape(A.shape), A, OVERESTIMATE * least_pivot)})
    if not left:
        return out

    def slices_left(operand: Array, axes: int) -> Array:
        whole = operand.reshape(-1, *operand.shape[-axes:])
        return whole.take(left if len(whole) > 1 else [0] * len(left), axis=0)

    parts = []
    if A is not None:
        read = np.triu(A) if upper else np.tril(A)
        if X is None:
            read[..., range(n), range(n)] = read.diagonal(0, -2, -1).real
        finite_slices(np.ascontiguousarray(read), wording.triangle, lenient)
        parts.append(slices_left(adjoint(read) if upper else read, 2))
    if X is not None:
        finite_slices(X, wording.columns, lenient)
        parts.append(slices_left(X, 2))
    G = np.ascontiguousarray(np.concatenate(parts, axis=2))
    finite = np.isfinite(G).all(axis=(1, 2))
    G[~finite] = 0

    with np.errstate(all="ignore"):
        if J is None:
            least, factors = judge(scaled_hermitian(G), limits)
        else:
            signs = np.ones((len(G), G.shape[2]))
            signs[:, -J.shape[-1] :] = slices_left(J, 1)
            least, factors = judge(scaled_product(G, signs), limits)
        unscaled, beyond = np.zeros(len(G)), least < -tolerance
        if clipping and beyond.any():
            unscaled[beyond], factors[beyond] = clipped_factors(G[beyond], *clipping, limits)
    refused = ~finite | ~np.isfinite(factors).all(axis=(1, 2))
    if refused.any() and not lenient:
        i = int(np.argmax(refused))
        if least[i] >= -tolerance:
            message = "The factor overflows double precision; scale the input down"
            raise OverflowError(in_slice(message, left[i], stack))
        reason = _reason(G[i] if J is None else None, least[i], tolerance)
        message = f"{wording.subject} is not positive semidefinite: {reason}.{wording.advice}"
        if least[i] > -1:
            message += wording.remedy.format(_just_above(-least[i]))
        if -math.inf < unscaled[i] < 0:
            message += f" If all its entries have errors of one size, pass atol={_just_above(-unscaled[i])}."
        raise NotPositiveDefiniteError(in_slice(message, left[i], stack))
    if clipping and clipping.atol is None and (clipped := (unscaled < 0) & ~refused).any():
        i = int(np.where(clipped, unscaled, 0).argmin())
        message = (
            f"H has the eigenvalue {unscaled[i]:.2g}, which is small only beside its largest entries. It has "
            "been taken for rounding error, and set to zero. If it is that, pass "
            f"atol={_just_above(-unscaled[i])}. If H is in mixed units, it is indefinite: atol=0 refuses it."
        )
        warn_of_rounding(in_slice(message, left[i], stack))
    factors[refused] = np.nan
    out.reshape(-1, n, n)[left] = adjoint(factors) if upper else factors
    return out


def zero_level(n: int, single: bool, tol: float | None) -> float:
    """The eigenvalue up to which a matrix with a unit diagonal counts as singular."""
    return max(negligible_pivot(n, single), tol or 0)


def revealing_factors(
    H: Array, origin: Origin, wording: Wording, tol: float | None = None, clipping: Clipping | None = None
) -> tuple[Array, Array | None]:
    """K with K* K = H, for a checked stack. It is upper triangular, and has a zero row for each eigenvalue
    that is zero to rounding, or to `tol`. If some slices are not semidefinite, the second result marks those
    that are."""
    n = H.shape[1]
    level = zero_level(n, origin.single, tol)
    limits = max(semidefinite_tolerance(n, origin.single), level), level, 0.0
    stack = H.shape[:1] if origin.lenient else origin.stack
    inexact = origin.single or level == tol
    K = cholesky_factors(H, None, None, stack, True, limits, origin.lenient, wording, inexact, clipping)
    K = K.reshape(H.shape)
    if not origin.lenient or n == 0 or not (refused := np.isnan(K[:, 0, 0])).any():
        return K, None
    return K, ~refused


def _just_above(x: float) -> str:
    """With one digit, and a margin for the rounding of x."""
    return f"{float(Context(1, ROUND_CEILING).create_decimal(1.1 * float(x))):.0e}"


def _reason(lower: Array | None, least: float, tolerance: float) -> str:
    scaling = "with each row of the factors scaled to length 1"
    if lower is not None:
        diagonal, scaling = lower.diagonal().real, "scaled to a unit diagonal"
        if diagonal.min() < 0:
            return f"entry {diagonal.argmin()} of its diagonal is {diagonal.min():.3g}"
        hollow = (diagonal == 0) & (lower.any(axis=0) | lower.any(axis=1))
        if hollow.any():
            return f"entry {hollow.argmax()} of its diagonal is zero, but the rest of that row is not"
    bound = "below " if least <= -LARGEST_ENTRY else ""
    return f"{scaling}, its least eigenvalue is {bound}{least:.3g}, beyond the tolerance of {-tolerance:.1g}"
