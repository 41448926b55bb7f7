import numpy as np
import pytest
from certificate import assert_eigenvalues
from oracle import EPS, exact_eigenvalues, gaussian, hermitian, relative_error, unitary
from threadpoolctl import threadpool_limits

from hypersvd import eigh, eigh_factored, eigvalsh, indefinite_factor
from hypersvd._core.progress import SILENT
from hypersvd._hsvd.binding import Stage
from hypersvd._hsvd.driver import solve_stack
from hypersvd._hsvd.job import JACOBI, Job
from hypersvd._types import Origin, Problem, Want


def hard(kind, field):
    """Matrices of order 12 whose small eigenvalues a backward stable solver loses."""
    H, scales = (
        hermitian((12, 12), field=field),
        2.0 ** np.random.default_rng(0).permutation(np.arange(-6, 6)),
    )
    if kind == "graded":
        return H * np.outer(scales**10, scales**10)
    if kind == "whole range":
        return H * np.outer(scales**80, scales**80)
    if kind == "zero diagonal":
        return (H - np.diag(H.diagonal())) * np.outer(scales**10, scales**10)
    if kind == "saddle point":
        H[:8, :8], H[8:, 8:] = np.diag(scales[:8] ** 8), 0
        return H
    Q = unitary(12, field=field)
    H = Q * np.logspace(0, -15, 12) * np.tile([1, -1], 6) @ Q.conj().T
    return H + H.conj().T


def assert_eigenpairs(H, result):
    values, X = result
    assert np.all(np.diff(values) >= 0)
    assert abs(X.conj().swapaxes(-1, -2) @ X - np.eye(values.shape[-1])).max() <= 100 * EPS
    assert abs(H @ X - X * values[..., None, :]).max() <= 100 * EPS * abs(values).max()


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize(
    "kind", ["graded", "whole range", "zero diagonal", "saddle point", "ill-conditioned"]
)
@pytest.mark.sanitized
def test_every_eigenvalue_has_14_digits(kind, field, method):
    H = hard(kind, field)
    result, exact = eigh(H, method=method), exact_eigenvalues(H, 650 if kind == "whole range" else 120)
    assert_eigenpairs(H, result)
    assert relative_error(result.eigenvalues, exact) < 1e-14
    assert relative_error(eigvalsh([H] * 5, method=method)[3], exact) < 1e-14


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (3, 7, 5, 5), (40, 40), (2, 180, 180)])
@pytest.mark.sanitized
def test_the_factor_and_the_eigenpairs_of_any_stack(shape, field):
    H = hermitian(shape, field=field)
    G, J = indefinite_factor(H)
    adjoint = G.conj().swapaxes(-1, -2)
    assert np.all(abs(G * J[..., None, :] @ adjoint - H) <= 8 * EPS * abs(G) @ abs(adjoint))
    assert np.array_equal((J > 0).sum(axis=-1), (np.linalg.eigvalsh(H) > 0).sum(axis=-1))
    assert_eigenpairs(H, eigh(H))


@pytest.mark.parametrize(
    ("n", "decades", "field"), [(40, 25, float), (40, 140, complex), (70, 140, float), (180, 25, float)]
)
def test_a_deeply_graded_slice_keeps_its_digits(n, decades, field):
    H, scales = hermitian((2, n, n), field=field), 10 ** np.random.default_rng(0).uniform(-decades, 0, n)
    H[1] *= np.outer(scales, scales)
    with np.errstate(all="raise"):
        values, vectors = eigh(H)
    assert_eigenpairs(H[0], (values[0], vectors[0]))
    assert_eigenpairs(H[1], (values[1], vectors[1]))
    assert_eigenvalues(H[1], values[1], 5e-14)
    assert relative_error(eigvalsh(H[1]), values[1]) < 5e-14


@pytest.mark.parametrize("n", [40, 120, 210])
def test_a_deeply_graded_factor_goes_through_a_qr(n, field):
    """Without it, Jacobi takes dozens of sweeps or passes."""
    scales = np.logspace(0, -60, n)
    H = hermitian((1, n, n), field=field) * np.outer(scales, scales)
    G, J = indefinite_factor(H)
    info = solve_stack(
        Problem(G, J.astype(float), Origin()), Stage.FACTOR, Job(JACOBI, Want.LEFT), SILENT
    ).info
    assert info.method == "jacobi"
    assert info.cycles <= 7


@pytest.mark.parametrize("rank", [0, 1, 6])
@pytest.mark.sanitized
def test_a_singular_matrix_gets_exact_zeros(rank, field, method):
    X = np.round(3 * gaussian((10, rank), field=field)[0])
    H = X * (-1) ** np.arange(rank) @ X.conj().T
    result = eigh(H, method=method)
    assert_eigenpairs(H, result)
    assert np.count_nonzero(result.eigenvalues) == rank
    assert not indefinite_factor(H).G[:, rank:].any()


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("n", [4, 6, 12])
def test_rounding_leaves_no_imaginary_part_on_the_diagonal(n):
    """An imaginary block of odd order is singular. What remains of its last pivot is rounding error, which
    dwarfs the faint row that is coupled to it."""
    for seed in range(20):
        A = gaussian((n, n), seed)[0]
        scales = np.array([1e-100] + [1] * (n - 1))
        H = 1j * (A - A.T) * np.outer(scales, scales)
        result = eigh(H)
        assert_eigenpairs(H, result)
        assert abs(result.eigenvalues - np.linalg.eigvalsh(H)).max() <= 50 * EPS * abs(H).max()


@pytest.mark.parametrize("exponent", [-1060, -1000, 1016])
def test_any_scale_is_safe(exponent):
    H = np.round(4 * hermitian((6, 6)))
    assert eigvalsh(np.ldexp(H, exponent)) == pytest.approx(
        np.ldexp(eigvalsh(H), exponent), rel=4 * EPS, abs=1e-323
    )


def test_the_factor_is_the_same_on_any_number_of_threads():
    H, factors = hermitian((300, 300)), set()
    for threads in (1, 2):
        with threadpool_limits(threads):
            factors.add(indefinite_factor(H).G.tobytes())
    assert len(factors) == 1


def test_an_eigenvalue_beyond_the_range_raises():
    with pytest.raises(OverflowError):
        eigvalsh(np.full((2, 2), 1e308))
    with pytest.raises(OverflowError):
        eigh_factored([[1e200]], None)


@pytest.mark.parametrize("shape", [(3, 9), (9, 3), (6, 6)])
def test_a_factored_matrix_needs_no_hsvd(shape, field, method):
    G, J = gaussian(shape, field=field)
    G[:, J.argmax()] = G[:, J.argmin()]
    result = eigh_factored(G, J, method=method)
    assert result.eigenvectors.shape == (shape[0], min(shape))
    assert_eigenpairs(G * J @ G.conj().T, result)
