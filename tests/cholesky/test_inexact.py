"""Matrices that are semidefinite or Hermitian but for the errors of computing or storing them."""

import re

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from oracle import adjoint, unitary

import hypersvd
from hypersvd import NotPositiveDefiniteError, RoundingWarning, cholesky, eigvalsh, funmh, pinv, sqrtmh

ROOTS = pytest.mark.parametrize("root", [cholesky, sqrtmh])


def kernel(n, length, power=2):
    x = np.linspace(0, 1, n)
    return np.exp(-(abs((x[:, None] - x) / length) ** power))


def gram(n, rank, dtype="d"):
    A = np.random.default_rng(rank).standard_normal((n, rank)).astype(dtype)
    return A @ A.T / rank


def posterior(length, power, dtype="d"):
    K, seen = kernel(60, length, power).astype(dtype), slice(None, None, 12)
    C = K - K[:, seen] @ np.linalg.solve(K[seen, seen], K[seen])
    return (C + C.T) / 2


def gramian():
    """Of a system whose second half cannot be controlled."""
    A, b = -np.diag(np.arange(1.0, 31)) + np.eye(30, k=1), np.arange(30) < 15
    Q = unitary(30, 0, float)
    W = Q.T @ scipy.linalg.solve_continuous_lyapunov(Q @ A @ Q.T, -np.outer(Q @ b, Q @ b)) @ Q
    return (W + W.T) / 2


def centred():
    centring = np.eye(80) - 1 / 80
    C = centring @ kernel(80, 5) @ centring
    return (C + C.T) / 2


def named(argument, message):
    return {argument: float(re.search(rf"\b{argument}=(\d+e[-+]\d+)", str(message))[1])}


@ROOTS
@pytest.mark.filterwarnings("ignore::hypersvd.RoundingWarning")
@pytest.mark.parametrize(
    "C",
    [
        posterior(0.3, 2),
        posterior(0.2, 1),
        posterior(0.2, 2, "f"),
        posterior(0.2, 1, "f"),
        gramian(),
        centred(),
    ],
)
def test_a_difference_has_a_root(root, C):
    L, epsilon = root(C), np.finfo(C.dtype).eps
    assert L.dtype == C.dtype
    assert abs(L.astype(float) @ L.T - C).max() < 100 * epsilon


@ROOTS
def test_the_warning_names_the_callers_line_and_both_ways_out(root):
    C = np.diag([1, -1e-16, 1e-30])
    with pytest.warns(RoundingWarning, match=r"slice \[1\].*eigenvalue -1e-16") as caught:
        root([np.eye(3), C])
    assert caught[0].filename == __file__
    assert root(C, **named("atol", caught[0].message)) == pytest.approx(
        np.diag([1, 0, 1e-15]), rel=1e-14, abs=0
    )
    with pytest.raises(NotPositiveDefiniteError):
        root(C, atol=0)


@ROOTS
def test_a_zero_variance_beside_covariances_of_rounding_error(root):
    with pytest.warns(RoundingWarning):
        assert root([[1, 1e-17], [1e-17, 0]]) == pytest.approx(np.diag([1, 0]), abs=1e-15)


@ROOTS
@pytest.mark.parametrize("argument", ["tol", "atol"])
@pytest.mark.parametrize("dtype", ["d", "f"])
def test_the_remedies_of_a_refusal_work(root, argument, dtype):
    C = gram(40, 10).round(1).astype(dtype)
    with pytest.raises(NotPositiveDefiniteError) as refusal:
        root(C)
    L = root(C, **named(argument, refusal.value))
    assert abs(L @ L.T - C).max() < 1


@ROOTS
def test_the_nearest_semidefinite_matrices_of_a_stack(root, field):
    X, w = unitary(6, 1, field), np.array([[-3, -1, 0, 1, 2, 5], [1] * 6, [-1] * 6])[:, None]
    L = root(X * w @ adjoint(X), atol=np.inf)
    assert abs(L @ adjoint(L) - X * w.clip(0) @ adjoint(X)).max() < 1e-14
    assert np.isnan(root(X * w @ adjoint(X), atol=2, errors="nan")).all(axis=(1, 2)).tolist() == [1, 0, 0]


@ROOTS
@pytest.mark.parametrize("atol", [-1, np.nan, "small", [1, 2]])
def test_a_bad_atol_is_refused(root, atol):
    with pytest.raises((TypeError, ValueError), match="atol"):
        root(np.eye(2), atol=atol)


@pytest.mark.parametrize("n", [12, 300])
def test_the_inverse_root_on_the_range_in_single_precision(n):
    H = gram(n, n // 4, "f")
    with pytest.raises(NotPositiveDefiniteError, match=re.escape("pinv(sqrtmh(H))")):
        sqrtmh(H, inverse=True)
    w, X = (part[..., -(n // 4) :] for part in np.linalg.eigh(H.astype(float)))
    assert abs(pinv(sqrtmh(H)) - X * w**-0.5 @ X.T).max() < 1e-5


def test_a_ridge_in_single_precision_keeps_its_modes():
    M = np.float32(gram(300, 60) + 3e-5 * np.eye(300))
    zero = np.zeros_like(M)
    H, w = np.block([[M, zero], [zero, M]]), np.linalg.eigvalsh(M.astype(float))
    assert hypersvd.symplectic_eigvals(H) == pytest.approx(w, rel=1e-5)
    assert np.sort(hypersvd.bogoliubov(H).energies[:300]) == pytest.approx(w, rel=1e-5)
    assert cholesky(M, tol=0).diagonal().all()


@pytest.mark.parametrize("n", [40, 150])
def test_echelon_form_of_a_kernels_factor_costs_no_more_than_its_tolerance(n):
    G = kernel(n, 0.1)
    G /= np.linalg.norm(G, axis=1, keepdims=True)
    for L in cholesky(G @ G.T, tol=0), hypersvd.cholesky_factored(G, tol=0):
        assert abs(L @ L.T - G @ G.T).max() < ((16 + 2 * n) * 2.0**-52) ** 0.5


@pytest.mark.parametrize(("dtype", "tol"), [("f", None), ("d", 1e-5)])
@pytest.mark.parametrize("kind", ["definite", "negative", "shifted", "constrained"])
def test_a_second_matrix_of_low_rank(kind, dtype, tol):
    H, B, shift, free = gram(200, 400), gram(200, 50), 3 * (kind == "shifted"), np.eye(200)
    sign, C = -1 if kind == "negative" else 1, np.empty((0, 200))
    if kind == "constrained":
        C = unitary(200, 0, float)[:10] @ B
        free = scipy.linalg.null_space(C)
    count = 50 - len(C)
    expected = np.sort(sign / scipy.linalg.eigvalsh(free.T @ B @ free, free.T @ H @ free)[-count:]) - shift
    H, B = np.block([[sign * H - shift * B, C.T], [C, np.zeros((len(C),) * 2)]]), np.pad(B, (0, len(C)))
    values = eigvalsh(H.astype(dtype), B.astype(dtype), definite=False, tol=tol)
    assert values[:count] == pytest.approx(expected, rel=1e-4)
    assert (values[count:] == np.inf).all()


def test_each_slice_of_a_stack_of_singular_pencils_takes_its_own_way():
    T, B = np.triu(np.ones((3, 3))), np.diag([1.0, 1, 0])
    H = np.array([np.diag(h) for h in ([1, 2, 3], [-1, -2, -3], [-1, 2, 3], [0, 2, -3], [1, 2, 0])])
    expected = [[1, 2, np.inf], [-2, -1, np.inf], [-1, 2, np.inf], [0, 2, np.inf], [1, 2, np.nan]]
    values = eigvalsh(T.T @ H @ T, T.T @ B @ T, definite=False)
    assert values == pytest.approx(np.array(expected), abs=1e-14, nan_ok=True)


def test_asymmetry_that_only_the_largest_entry_excuses():
    H = np.array([[1e16, 0, 0], [0, 1, 2], [0, -5, 1]])
    with pytest.warns(RoundingWarning, match=r"H\[1, 2\] differs.*UPLO") as caught:
        assert eigvalsh(H) == pytest.approx([-0.5, 2.5, 1e16])
    assert caught[0].filename == __file__
    assert eigvalsh(H, UPLO="U") == pytest.approx([-1, 3, 1e16])
    H[0, 0] = 1e22
    with pytest.raises(ValueError, match="not Hermitian"):
        eigvalsh(H)


@pytest.mark.parametrize("dtype", ["d", "f", "D", "F"])
@pytest.mark.parametrize(("n", "rank"), [(2, 1), (7, 3), (200, 1), (200, 150)])
def test_f_gets_as_many_zeros_as_the_nullity(dtype, n, rank):
    units = np.logspace(0, 4 * (n == 7), n)[:, None]
    G, given = (units * unitary(n, 0, complex if dtype in "DF" else float)[:, :rank]).astype(dtype), []
    funmh(G @ adjoint(G), lambda w: given.append(w) or w)
    assert np.sign(given[0]).tolist() == [0] * (n - rank) + [1] * rank


def test_a_small_eigenvalue_that_the_entries_determine_reaches_f():
    assert funmh(np.diag([1, 1e-200]), np.log10) == pytest.approx(np.diag([0, -200]))
    H = np.float32(gram(400, 100) + 1e-5 * np.eye(400))
    assert np.trace(funmh(H, np.log)) == pytest.approx(np.linalg.slogdet(H.astype(float))[1], rel=1e-5)
