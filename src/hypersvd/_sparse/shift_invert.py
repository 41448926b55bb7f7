"""The vectors of K x = λ M x whose values are nearest to a shift, by ARPACK on (K - shift M)⁻¹ M."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import LinearOperator

from hypersvd._sparse import arpack
from hypersvd._sparse.refined_lu import ACCURACY, RefinedLU
from hypersvd._types import Array

# Of ARPACK. Each has about as many products as there are wanted values, and at least 10.
MOST_RESTARTS = 1000

# A copy that so many steps cannot rule out is sought by ARPACK, which takes about as many.
MOST_STEPS = 50


class Rest:
    """The inverse, scaled to about 1, on what is M-orthogonal to some eigenvectors."""

    def __init__(self, inverse: RefinedLU, X: Array) -> None:
        self.inverse, self.X, self.MX = inverse, np.asfortranarray(X), np.asfortranarray(inverse.M @ X)

    def _less(self, along: Array, duals: Array, x: Array) -> Array:
        gemv = self.inverse.gemv
        return gemv(-1, along, gemv(1, duals, x, trans=2), 1, x) if along.shape[1] else x

    def solve(self, b: Array) -> Array:
        return (
            self._less(self.X, self.MX, self.inverse.solve(self._less(self.MX, self.X, b)))
            / self.inverse.norm
        )

    def nearest(self, count: int) -> Array:
        """Vectors for so many values. They need not be orthogonal. ARPACK cannot see their errors where M is
        singular, and one more product removes those."""
        M, inverse = self.inverse.M, self.inverse
        solve = LinearOperator(M.shape, self.solve, dtype=M.dtype)
        options = {"v0": inverse.random_vectors(), "tol": ACCURACY, "maxiter": MOST_RESTARTS}
        X = arpack.run(solve, count, inverse.rng, M=M, sigma=0, OPinv=solve, **options)[1]
        return inverse.solve(M @ X)

    def _lanczos_steps(self) -> Iterator[tuple[float, float]]:
        inverse = self.inverse
        x = self.solve(inverse.M @ inverse.random_vectors())  # that favours the values in question
        x, previous, beta = x / np.float64(inverse.length(x)), 0 * x, 0.0
        for _ in range(MOST_STEPS):
            y = self.solve(b := inverse.M @ x) - beta * previous
            alpha = inverse.dot(b, y).real
            beta = inverse.length(y := y - alpha * x)
            yield alpha, beta
            previous, x = x, y / beta

    def may_lack_copies(self, offsets: Array) -> bool:
        """Of the wanted values, which lie so far from the shift. Copies of the farthest are not wanted."""
        found = 1 / (offsets * self.inverse.norm)
        least = abs(found).min() * (1 + arpack.SAME)
        return arpack.may_hold(self._lanczos_steps(), len(self.X), found, least)
