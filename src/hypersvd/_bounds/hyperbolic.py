"""The proof for the HSVD. It takes any U and V, and is sharp if they have the vectors by falling value."""

import numpy as np

from hypersvd._bounds import balls
from hypersvd._bounds.balls import Ball, above, left_product, right_product
from hypersvd._core import ordinary
from hypersvd._core.scaling import squares
from hypersvd._core.vectors import adjoint
from hypersvd._types import Array

# The elimination is cut off where its multipliers have added up to each of these. Each gives valid bounds,
# and a value gets its best from the first that reaches it.
CUTS = 2.0 ** np.arange(-44, -3, 5)

# The pivots between two updates by a product.
PANEL = 16


def enclose(G: Ball, J: Array, U: Array, V: Array) -> Array:
    """The ascending ends of sign × σ. The vectors of G's shorter side are a square matrix."""
    # Step 3: the defects of both bases.
    dual = adjoint(V) * J[:, None]
    gram = balls.times(Ball(dual), V, lower=True)
    signs = np.where(balls.diagonal(gram.mid).real < 0, -1.0, 1.0)
    defect = balls.defect(gram, signs) + balls.defect(balls.times(Ball(adjoint(U)), U, lower=True), 1)
    del gram

    m, n = G.mid.shape[1:]
    dual *= signs[:, :, None]
    sizes, A = _middle(G, V, U, adjoint(U)) if m >= n else _middle(G.adjoint(), U, V, dual)
    return _from_elimination(sizes, A, signs[:, : min(m, n)], defect)


def _middle(G: Ball, square: Array, long: Array, dual: Array) -> tuple[Array, Array]:
    """Step 8, for a G that is not wide: the moduli on the diagonal of M = (G square)* long, and bounds on the
    rest of M. A last column stands for all the vectors that `long` lacks."""
    Y = balls.times(G, square).adjoint()
    M = balls.times(Y, long)
    centres = balls.diagonal(M.mid).real
    A = balls.distance(M, centres)
    if long.shape[1] == long.shape[2]:
        return abs(centres), np.pad(A, [(0, 0), (0, 0), (0, 1)])
    residual = balls.plus(Y, balls.times(Ball(-M.mid), dual))
    Z = above(balls.size(residual.mid) + residual.radius)
    largest = Z.max(axis=2)
    Z /= largest[:, :, None]
    stretch = 1 + 2 * squares(long).sum(axis=(1, 2))
    lengths = above(largest * np.sqrt(above(np.einsum("cij,cij->ci", Z, Z)) * stretch[:, None]))
    return abs(centres), np.concatenate([A, lengths[:, :, None]], axis=2)


def _eliminate(A: Array, inverses: Array) -> tuple[Array, Array]:
    """Step 9: the elimination on bounds, in Crout's form within each panel. Returns those of the multipliers,
    and those of the pivots' rows less their centres."""
    count, k, _ = A.shape
    L, S = np.zeros((count, k, k)), A.copy()
    for first in range(0, k, PANEL):
        last = min(first + PANEL, k)
        for j in range(first, last):
            done = slice(first, j)
            S[:, j, j:] = above(S[:, j, j:] + np.einsum("ci,cij->cj", L[:, j, done], S[:, done, j:]))
            column = S[:, j + 1 :, j] + np.einsum("cij,cj->ci", L[:, j + 1 :, done], S[:, done, j])
            L[:, j + 1 :, j] = above(above(column) * inverses[:, j, None])
        if last < k:
            S[:, last:, last:] += above(ordinary.product(L[:, last:, first:last], S[:, first:last, last:]))
    return L, np.triu(S)


def _from_elimination(sizes: Array, A: Array, signs: Array, defect: Array) -> Array:
    """Step 9. A pivot that a cut lets in is within 1/16 of its centre."""
    inverses = above(16 / 15 / sizes)
    L, rows = _eliminate(A, inverses)
    E = rows * inverses[:, :, None]
    squared = [
        np.einsum("cij,cij->cj", L, L),
        np.einsum("cij,cij->ci", E[:, :, :-1], E[:, :, :-1]),
        E[:, :, -1] ** 2,
    ]
    of_L, of_E, of_last = above(np.cumsum(squared, axis=2))
    norms = np.sqrt(of_L) + np.sqrt(of_E) + of_last
    del E
    np.nan_to_num(L, copy=False, posinf=0)  # beyond every cut
    np.nan_to_num(rows, copy=False, posinf=0)

    lower, upper, before = np.full(sizes.shape, -np.inf), np.full(sizes.shape, np.inf), None
    for cut in CUTS:
        pivots = norms <= cut
        if before is not None and np.array_equal(pivots, before):
            continue
        rest, before = _norm_of_rest(sizes, A, L, rows, pivots)[:, None], pivots
        total = above(defect + 2 * np.where(pivots, norms, 0).max(axis=1))
        low, high = (np.where(pivots, signs * sizes, end) for end in (-rest, rest))
        ends = balls.widened(low, high, total, total)
        lower, upper = np.maximum(lower, ends[0]), np.minimum(upper, ends[1])
    return np.array([lower, upper])


def _norm_of_rest(sizes: Array, A: Array, L: Array, rows: Array, pivots: Array) -> Array:
    """Step 9: the greatest sum of a row or a column bounds the norm of the Schur complement. Its last
    column counts twice in the square."""
    k = sizes.shape[1]
    rest = np.ones((len(A), A.shape[2]))
    rest[:, :k] = ~pivots
    across = right_product(A, rest) + right_product(L, np.where(pivots, right_product(rows, rest), 0))
    down = left_product(rest[:, :k], A) + left_product(
        np.where(pivots, left_product(rest[:, :k], L), 0), rows
    )
    down[:, :k] = np.maximum(down[:, :k], across) + sizes
    return above(2**0.5 * (rest * down).max(axis=1))
