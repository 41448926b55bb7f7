import numpy as np
import pytest
from oracle import EPS, gaussian

from hypersvd._dense import blas
from hypersvd._dense.eigenpairs import _of_tridiagonal, eigenpairs


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("rank", [0, 3, 101])
def test_the_complex_eigensolver(rank):
    X = gaussian((101, rank), field=complex)[0] * 1e100
    A = X @ X.conj().T
    values, vectors = eigenpairs(A)
    assert abs(A @ vectors - vectors * values).max() <= 50 * EPS * abs(values).max()
    assert abs(vectors.conj().T @ vectors - np.eye(101)).max() <= 50 * EPS


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("kind", ["Gaussian", "diagonal", "zero diagonal", "steep", "Wilkinson"])
def test_a_tridiagonal_matrix_needs_lapack_only_for_close_eigenvalues(kind, monkeypatch):
    i, random = np.arange(101.0), gaussian((2, 101))[0]
    diagonal, below = {
        "Gaussian": random / 4,
        "diagonal": (i / 100, 0 * i),
        "zero diagonal": (0 * i, 0 * i + 0.5),
        "steep": (i / 100, 0 * i + 1e-9),
        "Wilkinson": (abs(i - 50) / 50, 0 * i + 0.02),
    }[kind]
    T = np.diag(diagonal) + np.diag(below[1:], 1) + np.diag(below[1:], -1)
    if kind != "Wilkinson":
        monkeypatch.setattr(blas, "eigh", lambda _: pytest.fail("these eigenvalues are well apart"))
    values, Z = _of_tridiagonal(diagonal, below[1:])
    assert abs(T @ Z - Z * values).max() <= 50 * EPS
    assert abs(Z.T @ Z - np.eye(101)).max() <= 20 * EPS
