"""The reduction of any matrix by J-unitary transformations: 2^exponent G = P L T, where P is a permutation, L
is block lower trapezoidal and of full rank, and T has J-orthonormal rows."""

import math

import numpy as np

from hypersvd._dense import blas
from hypersvd._dense.scaling import EPSILON, exponent_of, scaled
from hypersvd._factor.compression import Compression
from hypersvd._factor.jlq import JLQ
from hypersvd._runtime.progress import Reporter
from hypersvd._types import Array, Split

# The J-LQ needs norms below 2^990. Scaling up to that keeps small entries clear of underflow.
NORM_EXPONENT = 989

# An entry is uncertain by this many times sqrt(min(m, n)) ε: steps add errors, and blocked sums do not.
# At 32, small integer matrices are judged as exact arithmetic judges them, and what is cleared as noise stays
# below 3e-13 of its row up to order 1000.
NOISE_ROUNDINGS = 32


def uncertainty(G: Array) -> float:
    """That of G's entries, relative to each."""
    return NOISE_ROUNDINGS * math.sqrt(min(G.shape)) * EPSILON


class LowerFactor:
    """L is what goes on to a solver, and `signs` is its J.

    If `isotropic`, G has no HSVD. G J G* is then still that of P L, but T means nothing.
    """

    def __init__(self, G: Array, J: Array, block_width: int, report: Reporter) -> None:
        m, n = G.shape
        self.exponent = NORM_EXPONENT - exponent_of(G) - math.ceil(math.log2(2 * max(m, n)) / 2)
        tolerance = uncertainty(G)

        # Each compression narrows G many times over, so the memory and the time are linear in its width.
        self.compressions: list[Compression] = []
        exponent = self.exponent
        while G.shape[1] > 2 * block_width:
            step = Compression(G, J, exponent, tolerance, block_width, report.part(0, 0.9))
            G, J, exponent = step.narrow, step.signs, 0
            self.compressions.append(step)

        self.jlq = JLQ(scaled(G, exponent), J, tolerance, report)
        self.isotropic, (L, pivots) = self.jlq.isotropic, self.jlq.take_lower()
        self.rank = len(pivots)
        self.all_signs: Array = J[self.jlq.columns()]  # of the rows of the completed T
        self.signs = self.all_signs[: self.rank]

        others = np.ones(m, bool)
        others[pivots] = False
        self.rows = np.concatenate([pivots, np.flatnonzero(others)])
        self._held = [np.ascontiguousarray(L[self.rows])]

    @property
    def factor(self) -> Array:
        return self._held[0]

    def take_factor(self) -> Array:
        """L, which is then no longer held here."""
        return self._held.pop()

    def left_vectors(self, U: Array) -> Array:
        """G's left vectors from those of L."""
        out = np.empty(U.shape, U.dtype)
        out[self.rows] = U
        return out

    def spare(self, count: int) -> Array:
        """Rows of the completed T that G does not need, + signs first."""
        return self.rank + np.argsort(-self.all_signs[self.rank :], kind="stable")[:count]

    def right_vectors(self, Vinv: Array, spare: Array, order: Array) -> Array:
        """G's right vectors from those of L and from the `spare` rows, in the given order."""
        count = self.rank + len(spare)
        Z = np.zeros((count, count), Vinv.dtype)
        place = np.argsort(order)
        Z[place[: self.rank], : self.rank] = Vinv
        Z[place[self.rank :], np.arange(self.rank, count)] = 1
        Z = self.jlq.times_rows(Z, np.concatenate([np.arange(self.rank), spare]))
        for step in reversed(self.compressions):
            Z = step.times(Z)
        return Z


class SplitFactor(LowerFactor):
    """The same for G = X Y, from the J-LQ of Y. P is the identity, and L is X times Y's factor: no longer a
    trapezoid, but still well-conditioned but for the scaling of its columns."""

    def __init__(self, split: Split, J: Array, block_width: int, report: Reporter) -> None:
        X, Y, exponent = split
        (m, rank), n = X.shape, len(J)
        if rank < m < n:  # a compression keeps a column for each row, and zero values need those
            Y = np.vstack([Y, np.zeros((m - rank, n), Y.dtype)])
        super().__init__(Y, J, block_width, report)
        self._held = [blas.product(X, super().left_vectors(self.take_factor())[:rank])]
        self.exponent, self.rows = self.exponent + exponent, np.arange(m)

    def left_vectors(self, U: Array) -> Array:
        return U
