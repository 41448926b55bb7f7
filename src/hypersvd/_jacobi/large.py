"""One large matrix by implicit Jacobi: whether it can do without the J-LQ, and its factors."""

import math

import numpy as np

from hypersvd import _blas, _rules
from hypersvd._adjoint import adjoint
from hypersvd._jacobi import tall
from hypersvd._jacobi.products import Rows
from hypersvd._methods import count_bands, sweeps_pay
from hypersvd._progress import Reporter
from hypersvd._scaling import exponent_of, row_squares, scale_in_place, scaled
from hypersvd._types import Array, Factors, Want

# From this ratio of the sides on, the QR is most of the work, and grading adds little.
VERY_TALL = 4


def solve(G: Array, J: Array, reduced: bool, want: Want, report: Reporter) -> Factors | None:
    """The thin HSVD with its values in no order, or None if it would not be as accurate as the J-LQ's.

    A `reduced` G is known to have full rank, and to be well-conditioned but for the scaling of its columns.
    """
    m, n = G.shape
    exponent = _rules.JACOBI_EXPONENT - exponent_of(G)
    W = scaled(G, exponent)
    columns, by_row = _profile(W)
    if np.count_nonzero(columns >= _rules.SHORTEST_ROW**2) < min(m, n):
        return None  # too few columns for full rank, or for squares to resolve it
    if not reduced and m <= n and not _rules.balanced(by_row):
        return None  # graded rows, which the vetting below would reject after all the work
    if not reduced and m < VERY_TALL * n and _rules.deeply_graded(columns, min(m, n)):
        return None

    Q = None
    if m > n:
        Q, W = tall.qr(W)
        W = np.ascontiguousarray(W)
    ungraded = _rules.balanced(columns) and _rules.balanced(row_squares(W))
    decades = math.log10(columns.max()) / 2 - math.log10(max(columns.min(), _rules.SHORTEST_ROW**2)) / 2
    by_sweeps = reduced and sweeps_pay(n, count_bands(np.sqrt(columns))) and not np.tril(W, -1).any()
    rows = Rows(W, J, vectors=want >= Want.LEFT)
    del W
    converged = rows.sweep_until_done(report) if by_sweeps else rows.converge(decades, report)
    if not converged or not _rules.usable(rows.norms, rows.diagonal):
        return None

    s = np.sqrt(abs(rows.diagonal))
    parts = rows.W.view(np.float64)
    parts /= s[:, None]
    if not reduced:
        noise = np.sqrt(_weighted_squares(rows.W, columns)) * (s / rows.norms)
        if not _rules.trustworthy(rows.norms, rows.diagonal, noise, G.shape, ungraded):
            return None

    U = None if rows.Uh is None else adjoint(rows.Uh)
    if U is not None and Q is not None:
        U = _blas.product(Q, U)
    Vinv = rows.W if want >= Want.THIN else None
    return Factors(U, scale_in_place(s, -exponent), Vinv, np.sign(rows.diagonal), rows.info())


def _profile(W: Array) -> tuple[Array, Array]:
    """The squared norms of the columns, and those of the rows once the columns have norm 1."""
    parts = W.view(np.float64)
    columns = np.einsum("ij,ij->j", parts, parts).reshape(W.shape[1], -1).sum(axis=1)
    return columns, _weighted_squares(W, 1 / np.maximum(columns, _rules.SHORTEST_ROW**2))


def _weighted_squares(W: Array, weights: Array) -> Array:
    """Of each row, with a weight for each column."""
    parts = W.view(np.float64)
    result: Array = np.einsum("ij,ij,j->i", parts, parts, np.repeat(weights, W.itemsize // 8))
    return result
