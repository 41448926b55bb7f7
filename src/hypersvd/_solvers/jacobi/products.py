"""The iteration on matrix products, for large matrices.

Each pass forms A = W J W* afresh, solves the clusters of strongly coupled rows with `eigh`, and corrects all
weak couplings at once. `eigh` only ever chooses a unitary transformation. Its errors cost passes, not digits.
"""

import numpy as np

from hypersvd._dense import banded, blas
from hypersvd._dense.adjoint import adjoint, make_hermitian
from hypersvd._dense.eigenpairs import eigenpairs
from hypersvd._dense.scaling import EPSILON, row_squares
from hypersvd._runtime.progress import Reporter, nearing
from hypersvd._solvers.jacobi import coupling, pointwise
from hypersvd._solvers.jacobi.pointwise import SHORTEST_ROW, orthogonality_tolerance
from hypersvd._types import Array, Info

TYPICAL_PASSES, TYPICAL_SWEEPS = 3, 6

# Beside its row's norm, such an entry adds less to a coupling than rounding does.
NEGLIGIBLE = EPSILON / 64

# Up to this fraction of the rows, it pays to gather those that need work and leave the rest alone.
MOST_ROWS_APART = 0.8

# Up to this order, a call costs more than an eigenproblem.
LARGEST_FOR_LAPACK = 16

# Each step squares the defect of a nearly unitary matrix, which starts below 1/64.
MOST_NEWTON_STEPS = 5


class Rows:
    """W = Uh G, for a G with no more rows than columns.

    Uh is None if only values are wanted. After convergence, `diagonal` is that of the final W J W*.
    """

    def __init__(self, G: Array, J: Array, vectors: bool) -> None:
        self.W, self.J, self.vectors = G, J, vectors
        self.Uh: Array | None = None
        self.diagonal = np.empty(0)
        self.passes = self.steps = 0

    def guess(self, windows: list[slice], least: float) -> bool:
        """Turns each window of rows to the eigenvectors of its formed W J W*, the greatest first. It gives up
        if two eigenvalues have a ratio below `least`."""
        for rows in windows:
            pairs = eigenpairs([self._formed(rows)], least)
            if pairs is None:
                return False
            Zh = pairs[1]
            if len(windows) == 1:
                self.W, self.Uh = blas.product(Zh, self.W), np.ascontiguousarray(Zh) if self.vectors else None
                break
            self.W[rows] = blas.product(Zh, self.W[rows])
            if self.vectors:
                self.Uh = np.eye(len(self.W), dtype=Zh.dtype) if self.Uh is None else self.Uh
                self.Uh[rows, : rows.stop] = blas.product(Zh, self.Uh[rows, : rows.stop])
        self._count(len(self.W))
        return True

    def converge(self, most_passes: int, report: Reporter) -> bool:
        """Returns whether the passes have converged."""
        A, tolerance = self._formed(slice(None)), orthogonality_tolerance(len(self.J))
        for _ in range(most_passes):
            self.diagonal, norms = A.diagonal().real.copy(), np.maximum(self._norms(), SHORTEST_ROW)
            by_value = np.argsort(self.diagonal)
            worst, drift, reach = coupling.find_couplings(A, norms, tolerance, np.argsort(by_value))
            report(nearing(self.passes, TYPICAL_PASSES), self.passes, float(worst.max()))
            active = np.flatnonzero(worst > tolerance)
            if len(active) == 0 or (not self.vectors and np.all(drift <= EPSILON * abs(self.diagonal))):
                return True
            self._count(len(active))
            clusters = _clusters(by_value, reach)
            for members in clusters:
                self._solve_clusters(A, members)
            changed = np.unique(np.concatenate([active, *(members.ravel() for members in clusters)]))
            everything = len(changed) > MOST_ROWS_APART * len(A)
            if everything:
                remainder = self._correct(A, norms, None)
            else:
                remainder = self._correct(A[changed].take(changed, axis=1), norms[changed], changed)
            if remainder <= EPSILON and not clusters:
                self._find_diagonal()
                return True
            if everything:
                del A
                A = self._formed(slice(None))
            else:
                _replace_rows(A, changed, blas.product(self.W[changed].conj() * self.J, self.W.T).conj())
        return False

    def sweep_until_done(self, most_sweeps: int, report: Reporter) -> bool:
        """Pointwise sweeps, each as slow as several passes. They finish what the passes leave."""
        for _ in range(most_sweeps):
            rotations = pointwise.sweep(self.W, self.Uh, self.J)
            if rotations == 0:
                self._find_diagonal()
                return True
            self.passes, self.steps = self.passes + 1, self.steps + rotations
            report(nearing(self.passes, TYPICAL_SWEEPS), self.passes)
        return False

    def info(self) -> Info:
        return Info("jacobi", float(self.passes), self.passes, self.steps)

    def _count(self, rows: int) -> None:
        self.passes, self.steps = self.passes + 1, self.steps + rows * (rows - 1) // 2

    def _norms(self, rows: slice = slice(None)) -> Array:
        return np.sqrt(row_squares(self.W[rows]))

    def _formed(self, rows: slice) -> Array:
        return banded.outer(self.W[rows], self.J, NEGLIGIBLE * self._norms(rows))

    def _find_diagonal(self) -> None:
        parts = self.W.view(np.float64)
        self.diagonal = np.einsum("ij,ij->i", parts * np.repeat(self.J, self.W.itemsize // 8), parts)

    def _solve_clusters(self, A: Array, members: Array) -> None:
        """Diagonalises the blocks of A on clusters of one length, each a row of `members`."""
        block_of = members[:, :, None], members[:, None, :]
        centres = self.diagonal[members].mean(axis=1)[:, None]
        identity = np.eye(members.shape[1])
        values, Zh = _eigenpairs_of_stack(A[block_of] - centres[:, :, None] * identity)
        for X in (self.W, self.Uh):
            if X is not None:
                X[members] = blas.product(Zh, X[members])

        indices, rows = members.ravel(), blas.product(Zh, A[members]).reshape(members.size, -1)
        if len(members) > 1:  # entries between two of the clusters change from both sides
            between = rows[:, indices].conj().T.reshape(*members.shape, -1)
            rows[:, indices] = blas.product(Zh, between).reshape(members.size, -1)
        _replace_rows(A, indices, rows)
        A[block_of] = (values + centres)[:, :, None] * identity

    def _correct(self, A: Array, norms: Array, rows: Array | None) -> float:
        """Corrects the weak couplings in A, which is overwritten, of some rows or of all. Returns a bound on
        the couplings that this makes."""
        norm, remainder = coupling.weak_correction(A, norms)
        D = _exp_minus_identity(A, norm)
        if D is not None:
            self.W = _corrected(D, self.W, rows)
            self.Uh = None if self.Uh is None else _corrected(D, self.Uh, rows)
        return remainder


def _corrected(D: Array, X: Array, rows: Array | None) -> Array:
    if rows is None:
        return banded.add_product(D, X)
    X[rows] = banded.add_product(D, X[rows])
    return X


def _eigenpairs_of_stack(A: Array) -> tuple[Array, Array]:
    """The values and the adjoint vectors. LAPACK takes many small matrices in one call."""
    if A.shape[-1] <= LARGEST_FOR_LAPACK:
        values, vectors = blas.eigh(A)
        return values, np.ascontiguousarray(vectors.conj().swapaxes(1, 2))
    pairs = [pair for matrix in A if (pair := eigenpairs([np.ascontiguousarray(matrix)]))]
    return np.stack([pair[0] for pair in pairs]), np.stack([pair[1] for pair in pairs])


def _replace_rows(A: Array, indices: Array, rows: Array) -> None:
    """Also replaces the columns, so that A stays exactly Hermitian. Rounding errors in A, divided by a small
    gap, would not be small."""
    columns = adjoint(rows)
    columns[indices] = make_hermitian(columns[indices])
    A[indices], A[:, indices] = rows, columns


def _clusters(by_value: Array, reach: Array) -> list[Array]:
    """The runs of rows, in the order of their values, that strong couplings span. Runs of one length come as
    the rows of one array."""
    ends = np.flatnonzero(np.maximum.accumulate(reach[by_value]) == np.arange(len(reach))) + 1
    lengths = np.diff(ends, prepend=0)
    return [by_value[ends[lengths == n, None] - np.arange(n, 0, -1)] for n in np.unique(lengths[lengths > 1])]


def _exp_minus_identity(E: Array, norm: float) -> Array | None:
    """A D for which I + D is unitary and near exp(E), or None for E = 0. E is skew, and is overwritten."""
    if norm == 0:
        return None
    if norm > 0.5:
        E *= 0.5 / norm
    # For X = E, and then for X = E² / 2, no entry of the defect exceeds the largest squared norm of X's rows.
    if row_squares(E).max() <= EPSILON:
        return E
    half_square = banded.outer(E)
    half_square *= -0.5
    E += half_square
    defect = row_squares(half_square).max()
    for _ in range(MOST_NEWTON_STEPS):
        if defect <= EPSILON:
            break
        excess = banded.outer(E) + E + E.conj().T
        E -= 0.5 * (excess + blas.product(excess, E))
        defect = row_squares(excess).max()
    return E
