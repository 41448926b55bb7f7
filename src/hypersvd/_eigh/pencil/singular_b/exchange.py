"""H x = λ B x as B x = μ M x, for a positive definite M = ±H + σ B. Then λ = ±(1 / μ - σ).

That is a definite pencil, whatever B is, and no decision about B's rank comes before its solution."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from hypersvd._cholesky.binding import factor
from hypersvd._core import ordinary
from hypersvd._core.rounding import reach
from hypersvd._core.scaling import EPSILON, squares
from hypersvd._core.symmetry import hermitian_part
from hypersvd._core.vectors import unit_columns
from hypersvd._eigh.pencil.singular_b.condensation import Noise
from hypersvd._types import Array

# The multiples of H's lightest row, beside its mass, that are tried for σ. Forming M costs the vectors as
# many roundings.
SHIFTS = 2, 16, 128, 1024

# A diagonal entry of M that is so many times below its terms has their errors, which scaling would hide.
CANCELLED = 4

# The residual of a vector that stands, beside its largest terms.
MOST_RESIDUAL = 256 * EPSILON


class Combination(NamedTuple):
    """For some slices."""

    slices: Array
    M: Array
    K: Array  # its upper triangular factor
    sign: int
    H: Array | None = None  # unless σ is zero


def _definite_factors(M: Array, level: float) -> tuple[Array, Array]:
    """K, and which slices are definite beyond that level."""
    K, left = factor(M, None, None, (len(M),), True, (level, level, 0))
    definite = np.ravel((K.diagonal(0, 1, 2).real > 0).all(axis=1))
    definite[left] = False
    return K, definite


def _lightest_rows(H: Array, masses: Array) -> Array:
    """In units of the masses. It is infinite if no coordinate has both."""
    units = np.where(masses > 0, masses**-0.5, 0)
    rows = (abs(H) * units[:, None] * units[:, :, None]).max(axis=2)
    result: Array = np.where(rows > 0, rows, np.inf).min(axis=1, keepdims=True)
    return result


def combinations(H: Array, B: Array, ranks: Array, noise: Noise) -> Iterator[Combination]:
    """For the slices that have one. B has those ranks, or -1 if it is indefinite, and H is then definite.

    If B's null vectors are coordinates, no σ is tried. Condensation is exact there, and σ B would round H."""
    H, masses, left = hermitian_part(H)[0], B.diagonal(0, 1, 2).real, ranks >= 0
    if len(slices := np.flatnonzero(~left)):
        yield Combination(slices, H[slices], _definite_factors(H[slices], 0)[0], 1)
    for sign in 1, -1:
        if not len(slices := np.flatnonzero(left)):
            return
        M = sign * H[slices]
        K, own = _definite_factors(M, noise.of_h)
        if own.any():
            yield Combination(slices[own], M[own], K[own], sign)
            left[slices[own]] = False
    slices = np.flatnonzero(left & ((masses > 0).sum(axis=1) > ranks))
    lightest = _lightest_rows(H[slices], masses[slices])
    for multiple, sign in product(SHIFTS, (1, -1)):
        if not len(slices):
            return
        shifts = multiple * lightest
        M = sign * H[slices] + shifts[:, :, None] * B[slices]
        M[(CANCELLED * M.diagonal(0, 1, 2).real < shifts * masses[slices]).any(axis=1)] = 0
        K, own = _definite_factors(M, max(noise))
        if own.any():
            yield Combination(slices[own], M[own], K[own], sign, H[slices[own]])
            slices, lightest = slices[~own], lightest[~own]


def _are_zero(mu: Array, X: Array, B: Array, ranks: Array, noise: float) -> Array:
    """Which x* B x the errors of B's entries explain. A semidefinite B has no more of them than its nullity,
    and none that is negative."""
    if (indefinite := ranks < 0).all():
        return np.asarray(abs(mu) <= noise * reach(np, ordinary.product, B, X))
    weights = (squares(X) * B.diagonal(0, 1, 2).real[:, :, None]).sum(axis=1)
    quotients = np.where(mu > 0, mu / weights, 0)
    last = np.take_along_axis(np.sort(quotients), len(B[0]) - 1 - ranks.clip(0)[:, None], axis=1)
    zero: Array = quotients <= np.minimum(last, 2 * noise)
    if indefinite.any():
        zero[indefinite] = _are_zero(mu[indefinite], X[indefinite], B[indefinite], ranks[indefinite], noise)
    return zero


def exchange_back(
    mu: Array, X: Array, of: Combination, B: Array, ranks: Array, noise: Noise
) -> tuple[Array, Array, Array]:
    """The members of Spectra."""
    infinite = _are_zero(mu, X, B, ranks, noise.of_b)
    if of.H is None:
        values = of.sign / mu
    else:  # Rayleigh's quotients, which do not have the errors of σ B
        values = np.divide(*((X.conj() * ordinary.product(A, X)).real.sum(axis=1) for A in (of.H, B)))
    order = np.lexsort((values, infinite))
    X = np.where(infinite[:, None], unit_columns(X), X / np.sqrt(abs(mu))[:, None])
    slices = np.arange(len(X))[:, None]
    values, infinite, X = values[slices, order], infinite[slices, order], X[slices, :, order].swapaxes(1, 2)
    return np.where(infinite, 0, values), X, np.where(infinite, np.inf, 0)


def stands(H: Array, B: Array, ranks: Array, values: Array, X: Array, marks: Array) -> Array:
    """Which slices keep their result. An ill-conditioned M can cost the high modes of a structure half their
    digits. Condensation does better if B's null vectors are coordinates."""
    is_lumped = (B.diagonal(0, 1, 2).real > 0).sum(axis=1) == ranks
    if not is_lumped.any():
        return np.ones(len(H), bool)
    inertia = ordinary.product(B, X) * values[:, None]
    residuals = abs(ordinary.product(H, X) - inertia).max(axis=1)
    terms = (ordinary.product(abs(H), abs(X)) + abs(inertia)).max(axis=1)
    result: Array = ~is_lumped | ((residuals <= MOST_RESIDUAL * terms) | (marks != 0)).all(axis=1)
    return result
