"""What the callers of SciPy's ARPACK share. One run of it can miss copies of a repeated eigenvalue."""

import inspect
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse.linalg import eigsh

from hypersvd._types import Array

# The chance that a copy is overlooked, because a random vector was nearly orthogonal to it.
RISK = 1e-6

# Eigenvalues that differ by less than this fraction are the same, for the search of copies.
SAME = 1e-11

# ARPACK draws a new start when it has exhausted a subspace. Older SciPys keep that generator to themselves.
TAKES_RNG = "rng" in inspect.signature(eigsh).parameters


def run(operator: Any, k: int, rng: np.random.Generator, **options: Any) -> tuple[Array, Array]:
    values, vectors = eigsh(operator, k, **options, **({"rng": rng} if TAKES_RNG else {}))
    return values, vectors


def may_hold(
    steps: Iterable[tuple[float, float]],
    order: int,
    found: Array,
    least: float,
    ends: Iterable[int] = (1, -1),
) -> bool:
    """Whether A may have one of the found values that lie beyond ±least, at those ends of the spectrum.

    At each end the nearest to that bound is the hardest to rule out, so it alone is tried.

    `steps` has the α and β of Lanczos' recurrence, from a random x. Its polynomials p have ‖p(A) x‖ = 1, so x
    has at most 1 / |p(λ)| of an eigenvector for λ. They change sign at a bound once a Ritz value has passed
    it.
    """
    beyond = [end for end in ends if (end * found > least).any()]
    if not beyond:
        return False
    values = np.array([end * (end * found)[end * found > least].min() for end in beyond])
    bounds = least * np.array(beyond)
    points, sides = np.stack([values, bounds]), np.sign(values - bounds)
    pivots, share, previous = np.ones_like(points), np.ones_like(values), 0.0
    for alpha, beta in steps:
        pivots = sides * (points - alpha) - previous**2 / pivots
        if not (pivots > 0).all():
            return True
        share, previous = share * beta / pivots[0], beta
        if (share <= RISK / math.sqrt(order)).all():
            return False
    return True
