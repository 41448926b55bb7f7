"""The J-URV factorisation: 2^exponent G = U R Vinv, with R square, triangular and nonsingular."""

import math

import numpy as np

from hypersvd import _blas
from hypersvd._progress import Reporter
from hypersvd._reduction.jlq import JLQ
from hypersvd._reduction.right import Compression, Left, block_width, times_right
from hypersvd._scaling import EPSILON, exponent_of, scaled, scaled_columns
from hypersvd._types import Array, Want

# The J-LQ needs norms below 2^990. Scaling up to that keeps small entries clear of underflow.
NORM_EXPONENT = 989

# An entry is uncertain by this many times sqrt(min(m, n)) ε: steps add errors, and blocked sums do not.
# At 32, small integer matrices are judged as exact arithmetic judges them, and what is cleared as noise stays
# below 3e-13 of its row up to order 1000.
NOISE_ROUNDINGS = 32

# Between columns of L that lie further apart than this, the angle of a rotation would underflow while its
# effect still mattered. After a QR, every entry is as small as the lesser of its two diagonal entries.
WIDEST_SPAN = 2.0**-800


class Reduced:
    """One matrix, reduced. `R` is what a method iterates on, and `signs` is its J.

    If `isotropic`, G has no HSVD. G J G* is then still U R diag(signs) R* U*, but Vinv means nothing.
    """

    def __init__(self, G: Array, J: Array, want: Want, report: Reporter) -> None:
        """R starts lower triangular, if that saves a QR."""
        self.m, self.n = m, n = G.shape
        self.exponent = NORM_EXPONENT - exponent_of(G) - math.ceil(math.log2(2 * max(m, n)) / 2)
        tolerance = NOISE_ROUNDINGS * math.sqrt(min(m, n)) * EPSILON

        # Each compression narrows G many times over, so the memory and the time are linear in its width.
        self.compressions: list[Compression] = []
        exponent = self.exponent
        while G.shape[1] > 2 * block_width(m) and want < Want.FULL:
            step = Compression(G, J, exponent, tolerance, report.part(0, 0.9))
            G, J, exponent = step.narrow, step.signs, 0
            self.compressions.append(step)

        self.jlq = JLQ(scaled(G, exponent), J, tolerance, report)
        self.isotropic, left = self.jlq.isotropic, Left(*self.jlq.take_left())
        self.rank = rank = len(left.pivots)
        self.all_signs: Array = J[self.jlq.columns()]  # of the rows of the completed T
        self.signs = self.all_signs[:rank]

        rest = np.ones(m, bool)
        rest[left.pivots] = False
        self.rows = np.concatenate([left.pivots, np.flatnonzero(rest)])
        self.R = left.L[self.rows]
        self.left = left._replace(L=np.empty(0))
        self.Q: Array | None = None
        self.left_count = m if want == Want.FULL else min(m, n)
        diagonal = self.R.diagonal().real
        if rank < m or diagonal.min() < WIDEST_SPAN * diagonal.max():
            self.make_upper()

    def make_upper(self) -> None:
        """Makes R upper triangular. Its rows are then graded as its columns are."""
        if self.Q is None:
            self.Q, self.R = _graded_qr(self.R, self.left_count)

    def left_vectors(self, U: Array) -> Array:
        """G's left vectors from those of R, followed by those for the zero values."""
        if self.Q is not None:
            U = np.hstack([_blas.product(self.Q[:, : self.rank], U), self.Q[:, self.rank :]])
        out = np.empty(U.shape, U.dtype)
        out[self.rows] = U
        return self.left.unrotate(out)

    def spare(self, count: int) -> Array:
        """Rows of the completed T that G does not need, + signs first."""
        return self.rank + np.argsort(-self.all_signs[self.rank :], kind="stable")[:count]

    def right_vectors(self, Vinv: Array, spare: Array, order: Array) -> Array:
        """G's right vectors from those of R and from the `spare` rows, in the given order."""
        count = self.rank + len(spare)
        Z = np.zeros((count, count), Vinv.dtype)
        place = np.argsort(order)
        Z[place[: self.rank], : self.rank] = Vinv
        Z[place[self.rank :], np.arange(self.rank, count)] = 1
        Z = times_right(Z, self.jlq, np.concatenate([np.arange(self.rank), spare]))
        for step in reversed(self.compressions):
            Z = step.times(Z)
        return Z


def _graded_qr(L: Array, columns: int) -> tuple[Array, Array]:
    """L = Q[:, :rank] R, with Q completed to `columns`. LAPACK sees columns of about unit size."""
    m, rank = L.shape
    exponents = np.frexp(L.diagonal().real)[1]
    padded = np.zeros((m, columns), L.dtype)
    padded[:, :rank] = scaled_columns(L, -exponents)
    Q, R = _blas.qr(padded)
    return Q, scaled_columns(R[:rank, :rank], exponents)
