"""The ordinary Hermitian eigensolver from which Jacobi takes its unitary transformation.

LAPACK's complex driver leaves itself too little workspace to apply its reflectors by blocks, and spends most
of its time on that. So a large complex matrix is made real and tridiagonal here.
"""

import numpy as np

from hypersvd._dense import banded, blas, tridiagonal
from hypersvd._dense.scaling import EPSILON, exponent_of, row_squares, scale_in_place, scaled
from hypersvd._types import Array

# Below this order LAPACK is as fast.
LEAST_ORDER = 96

# Reflectors that are applied together.
PANEL = 64

# Eigenvectors that are found one by one are orthogonal to ε over their relative gap. From this gap on, one
# Newton step has a chance to make up for that.
LEAST_GAP = 2.0**-26

# The QL iteration cannot be interrupted, and takes a third of a second at this order.
LARGEST_FOR_QL = 3000


def eigenpairs(A: Array) -> tuple[Array, Array]:
    """What `numpy.linalg.eigh` returns, for a matrix or a stack."""
    if A.dtype.kind != "c" or A.shape[-1] < LEAST_ORDER:
        return blas.eigh(A)
    if A.ndim == 3:
        pairs = [eigenpairs(matrix) for matrix in A]
        return np.stack([pair[0] for pair in pairs]), np.stack([pair[1] for pair in pairs])

    exponent = exponent_of(A)
    reflectors, diagonal, below = tridiagonal.tridiagonalise(scaled(A, -exponent))
    values, real_vectors = _of_tridiagonal(diagonal, abs(below))
    phases = np.cumprod(np.exp(1j * np.angle(np.concatenate([[1], below]))))
    X = (phases / abs(phases))[:, None] * real_vectors
    for start in range(0, len(A), PANEL):
        # The product of the panel's I - v v* is I - Vᵀ T conj(V), and `inverse` is that of T.
        V = reflectors[start : start + PANEL, : start + PANEL]
        adjoint, part = V.conj(), X[: V.shape[1]]
        inverse = np.tril(adjoint @ V.T, -1) + np.eye(len(V))
        part -= blas.product(V.T @ np.linalg.inv(inverse), blas.product(adjoint, part))
    return scale_in_place(values, exponent), X


def _of_tridiagonal(diagonal: Array, below: Array) -> tuple[Array, Array]:
    """NumPy has no tridiagonal solver, and its dense one would reduce the matrix all over again."""
    if len(diagonal) <= LARGEST_FOR_QL:
        values = tridiagonal.eigenvalues(diagonal, below)
        if np.diff(values).min() > LEAST_GAP * abs(values).max():
            Z = tridiagonal.eigenvectors(diagonal, below, values)
            Z = Z / np.sqrt(np.einsum("ij,ij->j", Z, Z))
            excess = banded.outer(Z)
            excess.flat[:: len(Z) + 1] -= 1
            if row_squares(excess).max() <= EPSILON:
                return values, Z - 0.5 * blas.product(excess, Z)
    return blas.eigh(np.diag(diagonal) + np.diag(below, -1))
