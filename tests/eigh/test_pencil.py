import mpmath
import numpy as np
import pytest
from oracle import EPS, adjoint, gaussian, hermitian, relative_error

from hypersvd import NotPositiveDefiniteError, eigh, eigvalsh


def positive(shape, field=float):
    K = gaussian((*shape[:-1], 3 * shape[-1]), 1, field)[0]
    return K @ adjoint(K)


def exact_pencil(H, B):
    with mpmath.workdps(200):
        H, B = (mpmath.matrix(A.tolist()) for A in (H, B))
        inverse = mpmath.inverse(mpmath.cholesky((B + B.H) / 2, tol=0))
        return np.array(sorted(mpmath.eigh(inverse * (H + H.H) / 2 * inverse.H, eigvals_only=True)), float)


def assert_eigenpairs(H, B, values, X):
    assert abs(adjoint(X) @ B @ X - np.eye(H.shape[-1])).max() <= 200 * EPS
    diagonal = values[..., None] * np.eye(H.shape[-1])
    assert abs(adjoint(X) @ H @ X - diagonal).max() <= 200 * EPS * abs(values).max()


@pytest.mark.parametrize(("of_H", "of_B"), [(0, 0), (20, 0), (0, 20), (15, 15)])
def test_each_eigenvalue_agrees_with_multiple_precision(of_H, of_B, field, method):
    left, right = 10 ** (np.random.default_rng(0).uniform(-1, 1, (2, 10)) * [[of_H], [of_B]])
    H, B = (
        left[:, None] * hermitian((10, 10), 0, field) * left,
        right[:, None] * positive((10, 10), field) * right,
    )
    values, X = eigh(H, B, method=method)
    assert_eigenpairs(H, B, values, X)
    assert relative_error(values, exact := exact_pencil(H, B)) <= 500 * EPS
    assert relative_error(eigvalsh(H, B, method=method), exact) <= 500 * EPS


def test_a_free_structure_has_an_exact_zero_and_its_soft_modes():
    springs, masses = 2.0 ** np.arange(0, 36, 4), np.logspace(12, -12, 10)
    differences = np.diff(np.eye(10), axis=0)
    stiffness = differences.T * springs @ differences
    values = eigvalsh(stiffness, np.diag(masses))
    assert values[0] == 0
    assert relative_error(values[1:], exact_pencil(stiffness, np.diag(masses))[1:]) <= 50 * EPS


@pytest.mark.parametrize(("of_H", "of_B"), [((), (3,)), ((3,), ()), ((2, 1), (5,)), ((6,), (6,)), ((1,), ())])
@pytest.mark.parametrize("fields", [(float, complex), (complex, float)])
def test_stacks_and_fields_broadcast(of_H, of_B, fields):
    H, B = hermitian((*of_H, 4, 4), 0, fields[0]), positive((*of_B, 4, 4), fields[1])
    values, X = eigh(H, B)
    assert X.shape == (*np.broadcast_shapes(of_H, of_B), 4, 4)
    assert_eigenpairs(H, B, values, X)


@pytest.mark.sanitized
def test_one_triangle_of_both_single_precision_and_empty_input():
    H, B = hermitian((5, 5)), positive((5, 5))
    assert eigvalsh(np.triu(H), np.triu(B), UPLO="U") == pytest.approx(eigvalsh(H, B), rel=50 * EPS, abs=0)
    assert eigh(H.astype("f"), B.astype("f")).eigenvectors.dtype == np.float32
    assert eigh(H.astype("f"), B).eigenvectors.dtype == float
    assert eigh(np.zeros((0, 0)), np.zeros((0, 0))).eigenvectors.shape == (0, 0)
    assert eigh(np.zeros((0, 5, 5)), B).eigenvectors.shape == (0, 5, 5)


def test_bad_slices_of_either_matrix_are_nan():
    H, B = hermitian((2, 1, 3, 3)), positive((4, 3, 3))
    H[0, 0, 1, 1], B[0], B[2], B[3, 0, 0] = np.nan, -B[0], 1, np.inf
    values, X = eigh(H, B, errors="nan")
    assert np.argwhere(~np.isnan(values).all(axis=-1)).tolist() == [[1, 1]]
    assert_eigenpairs(H[1, 0], B[1], values[1, 1], X[1, 1])
    assert np.isnan(eigvalsh(H[1, 0], B[0], errors="nan")).all()


def test_only_an_eigenvalue_that_is_too_large_overflows():
    H, B = np.diag([1e300, 1e-10]), np.diag([1e-300, 1e-10])
    assert eigvalsh(H, B, errors="nan") == pytest.approx([1, np.nan], rel=8 * EPS, abs=0, nan_ok=True)
    assert eigvalsh(1e-300 * np.eye(2), 1e-300 * np.eye(2)) == pytest.approx([1, 1], rel=8 * EPS, abs=0)


@pytest.mark.parametrize(
    ("B", "error", "words"),
    [
        ([[1, 2], [2, 1]], NotPositiveDefiniteError, "B is not positive.*is -1,"),
        ([np.eye(2), np.outer([0.1, 0.3], [0.1, 0.3])], NotPositiveDefiniteError, r"\[1\].*B is singular"),
        ([[1, 0], [0.5, 1]], ValueError, "B is not Hermitian"),
        (np.eye(3), ValueError, "B is of order 3"),
        ([np.eye(2)] * 3, ValueError, "broadcast"),
        (1e-320 * np.eye(2), OverflowError, "eigenvalue"),
        ("U", TypeError, "UPLO='U'"),
    ],
)
def test_a_refusal_names_the_second_matrix(B, error, words):
    with pytest.raises(error, match=words):
        eigh([np.eye(2)] * 2, B)
