"""G without its huge values, such as those of penalties.

For left vectors U and W = G* U, the rest is (I - U U*) G (I - J W (W* J W)⁻¹ W*). Its G J G* is a Schur
complement, so an error in U changes its eigenvalues only to second order. What is left are the rounding
errors of the products, and the huge values magnify only those in their own rows and columns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import get_blas_funcs

from hypersvd._types import Array

# A projection leaves ε of what it has removed, so this many span the range of a double.
MOST_PROJECTIONS = 40

# A projection is repeated while some coefficient falls by this factor. After that they are rounding errors.
FALL = 2.0**-20


class Factor(NamedTuple):
    """G, by its products with a vector or with columns."""

    times: Callable[[Array], Array]
    adjoint_times: Callable[[Array], Array]
    shape: tuple[int, int]
    dtype: type
    exact: Callable[[], "Factor"] | None = None  # makes the same with sums in double-double

    def changed(self, change: Callable[["Factor"], "Factor"]) -> "Factor":
        """Both its ordinary and its exact form."""
        exact = self.exact
        return change(self)._replace(exact=None if exact is None else lambda: change(exact()))

    def adjoint(self) -> "Factor":
        return self.changed(lambda G: Factor(G.adjoint_times, G.times, G.shape[::-1], G.dtype))


def projection(along: Array, duals: Array) -> Callable[[Array], Array]:
    """x - along (duals* x), repeated until the small components of the result are right too."""
    along, duals = np.asfortranarray(along), np.asfortranarray(duals)
    gemv = get_blas_funcs("gemv", [along])

    def project(x: Array) -> Array:
        if x.ndim == 2:
            return np.column_stack([project(column) for column in x.T])
        previous = np.full(along.shape[1], np.inf)
        for _ in range(MOST_PROJECTIONS if along.shape[1] else 0):
            coefficients = gemv(1, duals, x, trans=2)
            if not ((coefficients != 0) & (abs(coefficients) < FALL * previous)).any():
                break
            x, previous = gemv(-1, along, coefficients, 1, x), abs(coefficients)
        return x

    return project


def deflated(G: Factor, J: Array, U: Array, W: Array) -> Factor:
    """U has orthonormal columns, and those of W are J-orthogonal."""
    W = W / abs(W).max(axis=0)
    duals = J[:, None] * W / (J[:, None] * abs(W) ** 2).sum(axis=0)
    left, right = projection(U, U), projection(W, duals)
    return G._replace(
        times=lambda y: left(G.times((right((y.T * J).T).T * J).T)),
        adjoint_times=lambda x: right(G.adjoint_times(left(x))),
    )
