"""The iteration on matrix products, for large matrices.

Each pass forms A = W J W* afresh, solves the clusters of strongly coupled rows with `eigh`, and corrects all
weak couplings at once. `eigh` only ever chooses a unitary transformation. Its errors cost passes, not digits.
"""

import numpy as np

from hypersvd import _blas
from hypersvd._jacobi import coupling, pointwise
from hypersvd._progress import Reporter, nearing
from hypersvd._rules import SHORTEST_ROW, orthogonality_tolerance
from hypersvd._scaling import EPSILON
from hypersvd._types import Array, Info

# A pass resolves about five decades of values, or at the least three. These are for the final corrections.
SPARE_PASSES = 10
DECADES_PER_PASS = 3

MOST_SWEEPS = 30

# Each step squares the defect of a nearly unitary matrix, which starts below 1/64.
MOST_NEWTON_STEPS = 5


class Rows:
    """W = Uh G, for a G with no more rows than columns and its `positive` + columns first.

    Uh is None if only values are wanted. After `converge`, `norms` and `diagonal` describe the final W.
    """

    def __init__(self, G: Array, positive: int, vectors: bool) -> None:
        self.W, self.positive, self.vectors = G, positive, vectors
        self.Uh: Array | None = None
        self.norms = self.diagonal = np.empty(0)
        self.passes = self.steps = 0

    def converge(self, decades: float, report: Reporter) -> bool:
        """Iterates on a G whose values span about so many decades. Returns whether it converged."""
        typical = 2 + decades / 5
        self._start()
        for _ in range(SPARE_PASSES + int(decades / DECADES_PER_PASS)):
            off = self._pass()
            if off is None:
                return True
            report(nearing(self.passes, typical), self.passes, off)
        return self._sweep_until_done(report)

    def info(self) -> Info:
        return Info("jacobi", float(self.passes), self.passes, self.steps)

    def _count(self, rows: int) -> None:
        self.passes, self.steps = self.passes + 1, self.steps + rows * (rows - 1) // 2

    def _gram(self) -> Array:
        """A = W J W*, and with it the norms of the rows."""
        plus, minus = _blas.outer(self.W[:, : self.positive]), _blas.outer(self.W[:, self.positive :])
        self.norms = np.sqrt(plus.diagonal().real + minus.diagonal().real)
        plus -= minus
        self.diagonal = plus.diagonal().real.copy()
        return plus

    def _start(self) -> None:
        Uh = np.ascontiguousarray(_blas.eigh(self._gram())[1].conj().T)
        self.W, self.Uh = _blas.product(Uh, self.W), Uh if self.vectors else None
        self._count(len(Uh))

    def _pass(self) -> float | None:
        """Returns the worst coupling that it found, or None if there was nothing left to do."""
        A = self._gram()
        norms, tolerance = np.maximum(self.norms, SHORTEST_ROW), orthogonality_tolerance(self.W.shape[1])
        by_value = np.argsort(self.diagonal)
        worst, drift, reach = coupling.find_couplings(A, norms, tolerance, np.argsort(by_value))
        active = np.flatnonzero(worst > tolerance)
        if len(active) == 0 or (not self.vectors and np.all(drift <= EPSILON * abs(self.diagonal))):
            return None

        clusters = _clusters(by_value, reach)
        for members in clusters:
            self._solve_clusters(A, members)
        if len(active) > 0.75 * len(A):
            self._correct(A, slice(None))
        else:
            self._correct(A[np.ix_(active, active)], active)
        self._count(len(active))
        return float(worst.max())

    def _solve_clusters(self, A: Array, members: Array) -> None:
        """Diagonalises the blocks of A on clusters of one size, each a row of `members`."""
        block_of = members[:, :, None], members[:, None, :]
        centres = self.diagonal[members].mean(axis=1)[:, None]
        identity = np.eye(members.shape[1])
        values, vectors = _blas.eigh(A[block_of] - centres[:, :, None] * identity)
        Zh = np.ascontiguousarray(vectors.conj().swapaxes(1, 2))
        for X in (self.W, self.Uh, A):
            if X is not None:
                X[members] = _blas.product(Zh, X[members])
        rows = members.ravel()
        A[:, rows] = A[rows].conj().T
        A[block_of] = (values + centres)[:, :, None] * identity

    def _correct(self, A: Array, rows: Array | slice) -> None:
        D = _exp_minus_identity(A, coupling.weak_correction(A))
        for X in (self.W, self.Uh):
            if X is not None and D is not None:
                X[rows] += _blas.product(D, X[rows])

    def _sweep_until_done(self, report: Reporter) -> bool:
        """The fallback. Pointwise sweeps are far slower, but nothing is known on which they fail."""
        J = np.where(np.arange(self.W.shape[1]) < self.positive, 1.0, -1.0)
        for _ in range(MOST_SWEEPS):
            rotations = pointwise.sweep(self.W, self.Uh, J)
            if rotations == 0:
                self._gram()
                return True
            self.passes, self.steps = self.passes + 1, self.steps + rotations
            report(1, self.passes)
        return False


def _clusters(by_value: Array, reach: Array) -> list[Array]:
    """The runs of rows, in the order of their values, that strong couplings span. Runs of one size come as
    the rows of one array."""
    ends = np.flatnonzero(np.maximum.accumulate(reach[by_value]) == np.arange(len(reach))) + 1
    sizes = np.diff(ends, prepend=0)
    return [by_value[ends[sizes == size, None] - np.arange(size, 0, -1)] for size in np.unique(sizes[sizes > 1])]


def _exp_minus_identity(E: Array, norm: float) -> Array | None:
    """A D for which I + D is unitary and near exp(E), or None for E = 0. E is small, and is overwritten."""
    if norm == 0:
        return None
    E -= E.conj().T  # rounding errors in A, divided by a small gap, are not small
    E *= 0.5 * min(1, 0.5 / norm)
    if norm**2 <= EPSILON:
        return E
    square = _blas.outer(E)  # -E²
    defect = float(abs(square).sum(axis=1).max()) ** 2 / 4
    square *= 0.5
    E -= square
    for _ in range(MOST_NEWTON_STEPS):
        if defect <= EPSILON:
            break
        excess = _blas.outer(E) + E + E.conj().T
        E -= 0.5 * (excess + _blas.product(excess, E))
        defect *= defect
    return E
