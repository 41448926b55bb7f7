"""The ordinary Hermitian eigensolver from which a pass takes its unitary transformation.

LAPACK's complex driver leaves itself too little workspace to apply its reflectors by blocks, and spends most
of its time on that. So a large complex matrix is made real and tridiagonal here, and NumPy solves that.
"""

import numpy as np

from hypersvd import _blas
from hypersvd._jacobi.tridiagonal import tridiagonalise
from hypersvd._scaling import exponent_of, scale_in_place, scaled
from hypersvd._types import Array

# Below this order LAPACK is as fast.
LEAST_ORDER = 96

# Reflectors that are applied together.
PANEL = 64


def eigenpairs(A: Array) -> tuple[Array, Array]:
    """What `numpy.linalg.eigh` returns, for a matrix or a stack."""
    if A.dtype.kind != "c" or A.shape[-1] < LEAST_ORDER:
        return _blas.eigh(A)
    if A.ndim == 3:
        pairs = [eigenpairs(matrix) for matrix in A]
        return np.stack([pair[0] for pair in pairs]), np.stack([pair[1] for pair in pairs])

    exponent = exponent_of(A)
    reflectors, diagonal, below = tridiagonalise(scaled(A, -exponent))
    values, real_vectors = _blas.eigh(np.diag(diagonal) + np.diag(abs(below), -1))
    phases = np.cumprod(np.exp(1j * np.angle(np.concatenate([[1], below]))))
    X = (phases / abs(phases))[:, None] * real_vectors
    for start in range(0, len(A), PANEL):
        # The product of the panel's I - v v* is I - Vᵀ T conj(V), and `inverse` is that of T.
        V = reflectors[start : start + PANEL, : start + PANEL]
        adjoint, part = V.conj(), X[: V.shape[1]]
        inverse = np.tril(adjoint @ V.T, -1) + np.eye(len(V))
        part -= _blas.product(V.T @ np.linalg.inv(inverse), _blas.product(adjoint, part))
    return scale_in_place(values, exponent), X
