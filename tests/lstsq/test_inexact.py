"""`tol`, the echelon form, and the precision by which a matrix is judged."""

import re

import mpmath
import numpy as np
import pytest
import scipy.linalg
from oracle import adjoint, gaussian, root_residual, unitary
from sensitivity import exact_rank

import hypersvd
from hypersvd import (
    NoHSVDError,
    NotPositiveDefiniteError,
    bogoliubov,
    cholesky,
    cholesky_factored,
    cholesky_update,
    eigvalsh,
    symplectic_eigvals,
    williamson,
)

pytestmark = pytest.mark.sanitized

WITH_TOL = {
    "cholesky": cholesky,
    "cholesky_factored": lambda H, **options: cholesky_factored(*hypersvd.indefinite_factor(H), **options),
    "cholesky_update": lambda H, **options: cholesky_update(0 * H, *hypersvd.indefinite_factor(H), **options),
    "pencil": lambda H, **options: eigvalsh(np.diag([1, -1, 2, 3]), H, definite=False, **options),
    "bogoliubov": lambda H, **options: bogoliubov(H, **options).energies,
    "williamson": lambda H, **options: williamson(H, **options).nu,
    "symplectic_eigvals": symplectic_eigvals,
}


def with_dependent_rows(rng, n):
    """Whole numbers, and for each row whether it is independent of those above it."""
    G = rng.integers(-9, 10, (n, n + 2))
    for i in rng.choice(n, n // 3 + 1):
        G[i] = rng.integers(-1, 2, i) * (rng.random(i) < 3 / n) @ G[:i]
    return G, np.diff([exact_rank(G[:i]) for i in range(n + 1)]) > 0


def root_by(way, G, upper):
    if way == "formed":
        return cholesky(G @ adjoint(G), upper=upper, tol=0)
    if way == "update":
        return cholesky_update(cholesky_factored(G[..., :2], upper=upper), G[..., 2:], upper=upper, tol=0)
    if way == "downdate":
        return cholesky_factored(np.tile(G, 3), np.repeat([1, -1, 1], G.shape[-1]), upper=upper, tol=0)
    return cholesky_factored(G, upper=upper, tol=0)


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("way", ["formed", "factored", "update", "downdate"])
@pytest.mark.parametrize("dtype", ["f", "d", "D"])
def test_exactly_the_dependent_rows_get_zero_pivots(way, dtype):
    for seed, n in enumerate([3, 5, 7, 9, 12] * 3 + [30] * (dtype != "f")):
        rng = np.random.default_rng(seed)
        G, independent = with_dependent_rows(rng, n)
        G = np.logspace(0, -12, n)[:, None] * G @ unitary(n + 2, seed, complex if dtype == "D" else float)
        G, upper, stack = G.astype(dtype), seed % 2 == 1, [(), (6,)][seed % 3 == 0]
        L = root_by(way, np.broadcast_to(G, (*stack, *G.shape)), upper)
        L = (adjoint(L) if upper else L).astype(complex)
        assert np.all((L.diagonal(0, -2, -1) != 0) == independent), seed
        assert root_residual(L, G.astype(complex)) < 3000 * np.finfo(dtype).eps


def hiding_its_rank(n, seed, field):
    """n rows of rank n - 1. The leading ones are ill-conditioned, and magnify the rounding of the last."""
    G = np.tril(gaussian((n, n - 1), seed, field)[0])
    G[range(1, n - 1), range(1, n - 1)] *= 10 ** (-5 / (n - 2))
    return G


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("stack", [(), (9,)])
@pytest.mark.parametrize("n", [4, 6, 10])
def test_a_zero_pivot_is_found_below_ill_conditioned_rows(n, stack, field):
    for seed in range(12):
        G = np.broadcast_to(hiding_its_rank(n, seed, field), (*stack, n, n - 1))
        H = G @ adjoint(G)
        for way in "formed", "downdate":
            assert not root_by(way, G, seed % 2 == 1).diagonal(0, -2, -1).all(axis=-1).any(), seed
        assert np.isinf(eigvalsh(np.eye(n), H, definite=False)[..., -1]).all(), seed
        assert np.linalg.svd(hypersvd.sqrtmh(H), compute_uv=False)[..., -1].max() < 1e-13, seed
        with pytest.raises(NotPositiveDefiniteError, match="singular to rounding"):
            eigvalsh(np.eye(n), H)


@pytest.mark.parametrize("n", [4, 9, 30])
def test_a_zero_row_gets_no_column_when_eigenvalues_decide(n, field):
    """The least eigenvalue is within the tolerance, but too negative for pivoting to drop."""
    for seed in range(8):
        F = gaussian((n - 1, n - 2), seed, field)[0]
        F /= np.linalg.norm(F, axis=1, keepdims=True)
        G = np.insert(np.c_[F, 1e-7 * np.linalg.svd(F)[0][:, -1]], 1, 0, axis=0)
        J = np.r_[np.ones(n - 2), -1]
        assert root_residual(cholesky(G * J @ adjoint(G)), G, J) < 1e-13


def test_tol_zero_keeps_a_small_pivot_that_the_factor_determines():
    G = np.array([[1, 1, 0], [1, 1, 1e-12], [0, 1, 1]])
    assert cholesky_factored(G, tol=0)[1, 1] == pytest.approx(1e-12, abs=1e-15)
    assert cholesky_factored(G, tol=1e-20)[:, 1].tolist() == [0, 0, 0]


@pytest.mark.parametrize("n", [2, 9, 40])
@pytest.mark.parametrize("upper", [False, True])
def test_an_update_leaves_nothing_below_a_zero_pivot_even_in_place(n, upper, field):
    L, x = np.tril(gaussian((n, n), 0, field)[0]), gaussian((n, 1), 1, field)[0]
    L[0], x[0] = 0, 0
    given = np.array(adjoint(L) if upper else L, order="C")
    roots = [*cholesky_update([given] * 5, x, upper=upper), cholesky_update(given, x, upper=upper, out=given)]
    assert all(root_residual(adjoint(root) if upper else root, np.c_[L, x]) < 1e-14 for root in roots)


@pytest.mark.parametrize("name", WITH_TOL)
@pytest.mark.parametrize("depth", [3e-11, 1e-6, 2e-2])
def test_a_refusal_names_a_tol_that_is_enough(name, depth):
    H = np.kron(np.eye(2), [[1, 1 + depth], [1 + depth, 1]])
    with pytest.raises(NotPositiveDefiniteError, match="tol=") as refusal:
        WITH_TOL[name](H)
    tol = float(re.search(r"tol=(\S+) would", str(refusal.value))[1])
    assert depth / 4 < tol < 3 * depth
    assert np.isfinite(WITH_TOL[name](H, tol=tol)).any()


@pytest.mark.parametrize("name", WITH_TOL)
@pytest.mark.parametrize("tol", [-1e-9, np.nan, np.inf])
def test_a_tol_must_be_finite_and_not_negative(name, tol):
    with pytest.raises(ValueError, match="tol must be finite and not negative"):
        WITH_TOL[name](np.eye(4), tol=tol)


def kagome(k):
    """The Heisenberg antiferromagnet in its q = 0 state, whose lowest band is flat and has no energy."""
    bonds = np.cos(k @ np.array([[1, 0], [0.5, 0.75**0.5], [-0.5, 0.75**0.5]]).T)
    gamma = bonds[:, [[0, 0, 1], [0, 0, 2], [1, 2, 0]]] * (1 - np.eye(3))
    A, B = np.eye(3) + gamma / 4, -0.75 * gamma
    return np.block([[A, B], [B, A]]), np.sqrt(3 - (bonds**2).sum(axis=1)) * 0.5**0.5


@pytest.mark.parametrize(("rounded", "tol"), [(lambda H: H.round(8), 1e-7), (np.float32, None)])
def test_a_lattice_with_rounded_entries_keeps_its_goldstone_band(rounded, tol):
    H, energy = kagome(np.random.default_rng(0).uniform(0.3, 1.2, (300, 2)))
    energies, T = bogoliubov(rounded(H), tol=tol, errors="nan")
    assert not energies[:, [0, 3]].any()
    assert np.isnan(T).all(axis=1).tolist() == [[True, False, False] * 2] * 300
    assert np.allclose(energies[:, [1, 2, 4, 5]], energy[:, None], atol=1e-5)


def test_an_eigenvalue_within_tol_is_zero_although_its_pivot_is_not():
    ring = np.roll(np.eye(20), 1, axis=0)
    H = np.block([[np.eye(20), (ring + np.eye(20)) / 2], [(ring.T + np.eye(20)) / 2, np.eye(20)]])
    H += 0.9e-9 * np.eye(40)
    assert bogoliubov(H).energies.min() > 1e-5
    with pytest.raises(NoHSVDError):
        bogoliubov(H, tol=1e-9)


def test_a_metric_is_judged_at_its_own_precision():
    X = gaussian((100, 6, 5))[0].astype("f")
    assert np.isnan(eigvalsh(np.eye(6), X @ adjoint(X), errors="nan")).all()


def exact_modes(H, form):
    with mpmath.workdps(60):
        L = mpmath.cholesky(mpmath.matrix(H.tolist()))
        return np.array(mpmath.eigh(L.H * mpmath.matrix(form.tolist()) * L, eigvals_only=True), float).ravel()


@pytest.mark.parametrize("count", [1, 12])
def test_an_ill_conditioned_hamiltonian_or_covariance_keeps_its_digits(count):
    H, signs = scipy.linalg.hilbert(8), np.repeat([1, -1], 4)
    stack = np.stack([np.eye(8) + 1] * (count - 1) + [H])
    energies = np.sort(bogoliubov(stack).energies[-1] * signs)
    assert energies == pytest.approx(exact_modes(H, np.diag(signs)), rel=1e-13, abs=0)
    nu = exact_modes(H, np.kron([[0, 1j], [-1j, 0]], np.eye(4)))[4:]
    assert williamson(stack).nu[-1] == pytest.approx(nu, rel=1e-13, abs=0)
    assert symplectic_eigvals(stack)[-1] == pytest.approx(nu, rel=1e-13, abs=0)
