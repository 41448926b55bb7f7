"""The proof for H x = λ B x. It takes any X, and is sharp if X has the eigenvectors by falling |λ|."""

import numpy as np

from hypersvd._bounds import balls
from hypersvd._bounds.balls import Ball, above, left_product, right_product
from hypersvd._core.vectors import adjoint
from hypersvd._types import Array

# A coupling is eliminated if it is within this fraction of the larger value, beyond the defect of X. That is
# 64 roundings. Any choice would be sound: this one takes in those that rounding the vectors leaves.
MOST_MULTIPLIER = 2.0**-47

# Each halves the exponents by which the weights miss an equilibration, and those start below 2^11.
EQUILIBRATIONS = 11


def congruence(H: Ball | None, X: Array) -> Ball:
    """Step 3: the lower triangle of X* H X, for the Hermitian part of H. None stands for I."""
    Y = Ball(X) if H is None else balls.times(H, X)
    if H is not None and not np.array_equal(H.mid, adjoint(H.mid)):
        Y = balls.plus(Y, balls.times(H.adjoint(), X))
        Y = Ball(Y.mid / 2, Y.radius / 2)  # TINY covers an underflow
    return balls.times(Y.adjoint(), X, lower=True)


def enclose(M: Ball, metrics: list[Ball | None], X: Array) -> Array:
    """The lower and the upper ends, from the congruence of H by X, for any B between the `metrics`."""
    defect = np.max([balls.defect(congruence(B, X), 1) for B in metrics], axis=0)
    centres = balls.diagonal(M.mid).real.copy()
    kept, sizes = balls.distance(M, centres), abs(centres)

    # Step 4: the couplings that are eliminated, their multipliers, and those that are kept.
    own = balls.diagonal(kept).copy()
    balls.diagonal(kept)[...] = 0
    eliminated = np.where(kept <= ((MOST_MULTIPLIER + defect[:, None]) * sizes)[:, None], kept, 0)
    kept -= eliminated
    multipliers = above(eliminated * (2 / np.maximum(sizes, balls.TINY))[:, None])

    # Step 5: Gershgorin's radii with weights, for all that is left.
    weights = np.sqrt(own + np.einsum("cij,cij->ci", multipliers, eliminated))
    inverses = 1 / weights
    sums = right_product(kept, inverses) + left_product(inverses, kept)
    sums += right_product(multipliers, left_product(inverses, eliminated))
    radii = above(own + weights * sums)
    radii = np.where(2 * radii <= sizes, radii, np.maximum(radii, 2 * sizes))

    # Step 6: the theorems of Weyl and Ostrowski.
    defect = above(defect + 2 * balls.norm(multipliers))
    return balls.widened(centres - radii, centres + radii, defect, above(defect / (1 - defect)))


def extremes(H: Array, rtol: float, atol: Array) -> tuple[Array, Array]:
    """Step 7: H - D and H + D, between which lies every Hermitian matrix that close to H. `atol` has a share
    of D for each row."""
    R = above(balls.size(H))
    R = above(rtol * np.maximum(R, R.swapaxes(1, 2)))
    weights = np.sqrt(R.max(axis=2))
    for _ in range(EQUILIBRATIONS):
        weights = np.sqrt(weights * (R / weights[:, None]).max(axis=2))
    D = above(weights * right_product(R, 1 / weights) + atol)
    low, high, centres = H.copy(), H.copy(), balls.diagonal(H).real
    balls.diagonal(low)[...] = np.nextafter(centres - D, -np.inf)
    balls.diagonal(high)[...] = np.nextafter(centres + D, np.inf)
    return low, high
