"""Solutions with K - shift M that are right to 12 digits, from SciPy's LU.

Where a stiff part moves as a whole, the terms of K x cancel. The LU's rounding errors then act like a spring
from that part to the ground, and cost a solution ε times the contrast. So its errors lie near a few vectors
Z, one for each such motion. A Galerkin step on Z removes them at almost no cost. Iterative refinement removes
what is left. Both take their products in double-double."""

import math
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg.blas import get_blas_funcs
from scipy.sparse.linalg import splu

from hypersvd._core import extended, ordinary
from hypersvd._core.scaling import EPSILON
from hypersvd._core.vectors import adjoint
from hypersvd._sparse.product import ExactProduct
from hypersvd._types import Array

# The relative error of a solution. An eigenvalue has the square of it, unless it is one of a cluster that is
# narrower still.
ACCURACY = 2.0**-40

# Each step of refinement must gain this factor, or the LU is of no use.
LEAST_GAIN = 2

# The numbers of vectors in Z that are tried: for one stiff part of a membrane, and for one of a solid.
MOTIONS = 1, 8

# A diagonal pivot keeps the symmetric ordering, and so saves half of the fill. Refinement makes up for its
# growth.
LEAST_PIVOT = 2.0**-10


def _exact_sum(terms: list[Any]) -> ExactProduct:
    """The terms stay apart, since their sum would be rounded."""
    if len(terms) == 1:
        return ExactProduct(terms[0])
    both, shape = scipy.sparse.hstack(terms, "csr"), terms[0].shape
    return ExactProduct(scipy.sparse.csr_array((both.data, both.indices % shape[1], both.indptr), shape))


class SparsePencil:
    """In compressed rows, and scaled to entries of about 1. The products take the exact Hermitian parts."""

    def __init__(self, K: Any, M: Any) -> None:
        self.K, self.M = K, M
        self.of_k, self.of_m = (
            [A / 2, (A.conj().T / 2).tocsr()] if (A != A.conj().T).nnz else [A] for A in (K, M)
        )
        self.times_k, self.times_m = _exact_sum(self.of_k), _exact_sum(self.of_m)

    def shifted(self, shift: float) -> ExactProduct:
        terms = [
            scipy.sparse.csr_array((part, A.indices, A.indptr), A.shape)
            for A in self.of_m
            for part in extended.times_columns(A.data, np.array(-shift))
        ]
        return _exact_sum(self.of_k + terms) if shift else self.times_k


class RefinedLU:
    """It raises RuntimeError if the matrix is exactly singular. Some `roundings` of its diagonal prevent
    that."""

    def __init__(self, pencil: SparsePencil, shift: float, roundings: int, rng: np.random.Generator) -> None:
        self.pencil, self.shift, self.rng, self.M = pencil, shift, rng, pencil.M
        self._times = pencil.shifted(shift)
        shifted = (pencil.K - shift * pencil.M).tocsc()
        symmetric = ("MMD_AT_PLUS_A", LEAST_PIVOT) if shifted.diagonal().all() else ()
        if roundings:
            shifted += roundings * EPSILON * scipy.sparse.identity(shifted.shape[0], format="csc")
        self.lu = splu(shifted, *symmetric, options={"SymmetricMode": bool(symmetric)})
        # SciPy's BLAS, since the idle threads of NumPy's would spin against ARPACK's.
        self.gemv, self.dot = get_blas_funcs(("gemv", "dotc"), dtype=shifted.dtype)
        self.Z = self.AZ = self.duals = self.random_vectors(0)  # the last is Z (Z* A Z)⁻¹
        self.refinements, self.norm = 0, 1.0  # about that of the inverse times M

    def random_vectors(self, *count: int) -> Array:
        parts = self.rng.standard_normal((*count, self.M.shape[0] * self.M.dtype.itemsize // 8))
        return np.transpose(parts.view(self.M.dtype))

    def length(self, x: Array) -> float:
        return math.sqrt(abs(self.dot(x, self.M @ x)))

    def solve_once(self, b: Array) -> Array:
        """For a vector or for columns."""
        x: Array = self.lu.solve(b)
        for side, column in zip(np.atleast_2d(b.T), np.atleast_2d(x.T), strict=True) if self.Z.size else ():
            residual = self.gemv(1, self.Z, side, trans=2) - self.gemv(1, self.AZ, column, trans=2)
            column += self.gemv(1, self.duals, residual)
        return x

    def solve(self, b: Array) -> Array:
        x = self.solve_once(b)
        for _ in range(self.refinements):
            x += self.solve_once(b - self._times(x))
        return x

    def _errors(self, *count: int) -> tuple[Array, Array]:
        """What one step of refinement leaves of random errors, and what two do."""
        x = self.random_vectors(*count)
        x = x - self.solve_once(self._times(x))
        return x, x - self.solve_once(self._times(x))

    def _count_refinements(self) -> bool:
        """Returns whether they converge. M does not see a coordinate without mass, so the largest component
        is measured too. Where the LU pins a part, no correction shows the error, but a random error stays."""
        start = self.solve_once(self.M @ self.random_vectors())
        b = self.M @ (start / np.float64(self.length(start)))
        x, previous = self.solve_once(b), 1.0
        self.refinements, self.norm = 0, self.length(x)
        while previous > ACCURACY:  # each turn gains LEAST_GAIN, or is the last
            step = self.solve_once(b - self._times(x))
            size = np.maximum(abs(step).max() / abs(x).max(), np.float64(self.length(step)) / self.norm)
            if not size <= previous / LEAST_GAIN:
                return False
            x, previous, self.refinements = x + step, size, self.refinements + int(size > ACCURACY)
        first, second = (abs(error).max() for error in self._errors())
        return bool(second <= first / LEAST_GAIN)

    def _add_motions(self, count: int) -> None:
        Z = np.c_[self.Z, self._errors(count - self.Z.shape[1])[1]]
        self.Z = np.asfortranarray(adjoint(ordinary.qr(Z / abs(Z).max(axis=0), count)[0]))
        self.AZ = self._times(self.Z)
        energies = ordinary.product(adjoint(self.Z), self.AZ)
        units = abs(energies.diagonal()) ** -0.5
        inverse = ordinary.inverse(units * energies * units[:, None])
        self.duals = np.asfortranarray(ordinary.product(self.Z, units * inverse * units[:, None]))

    def calibrate(self) -> bool:
        """Finds the cheapest way to the ACCURACY. Returns whether there is one."""
        best = None
        for count in 0, *MOTIONS:
            if count:
                self._add_motions(count)
            if self._count_refinements() and (best is None or self.refinements < best[0]):
                best = self.refinements, self.norm, self.Z, self.AZ, self.duals
                if not self.refinements:
                    break
        none = self.random_vectors(0)
        self.refinements, self.norm, self.Z, self.AZ, self.duals = best or (0, 1, none, none, none)
        return best is not None

    def rough_distance(self, count: int) -> float:
        """From the shift to the farthest of its `count` nearest values, by two steps of the power method."""
        X = self.random_vectors(count)
        for _ in range(2):
            Qh, R = ordinary.qr(self.lu.solve(self.M @ X), count)
            X = adjoint(Qh)
        return float(1 / abs(R[-1, -1]))
