"""Tiny components of vectors, and what people compute from them."""

import mpmath
import numpy as np
import pytest
import stored
from fuzzers import meshes, modes
from fuzzers import values as fuzzed
from oracle import EPS, adjoint, assert_hsvd, gaussian, graded, hermitian, pair_error, triplet_error
from routes import jacobi

from hypersvd import Kogbetliantz, bogoliubov, eigh, eigh_factored, hsvd, williamson

METHODS = {"jacobi": "jacobi", "pointwise": Kogbetliantz(block=1), "blocks": Kogbetliantz(block=4)}


def scales(n, decades, seed=0):
    return 10 ** np.random.default_rng([seed, 7]).uniform(-decades / 2, decades / 2, n)


def scaled(H, decades, seed=0):
    return H * np.outer(*[scales(len(H), decades, seed)] * 2)


def definite(n, field=float):
    A = gaussian((n, 2 * n), 5, field)[0]
    return (A @ adjoint(A) + adjoint(A @ adjoint(A))) / 2


def springs(n):
    return 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)


def exact_inverse(A):
    with mpmath.workdps(400):
        return np.array((mpmath.matrix(A.tolist()) ** -1).tolist(), A.dtype)


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(2, 2), (27, 27), (9, 30), (30, 9)])
@pytest.mark.parametrize(("rows", "columns"), [(0, 9), (0, 280), (40, 0), (60, 60)])
def test_each_triplet_holds_to_rounding_of_its_terms(shape, rows, columns, method, field):
    G, J = graded(shape, rows, columns, 1, field)
    for full in (False, True):
        result = hsvd(G, J, method=METHODS[method], full_matrices=full)
        assert_hsvd(G, J, result)
        assert triplet_error(G, result) <= 200


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("shape", [(7, 7), (4, 9), (9, 4)])
def test_so_do_those_of_a_stack_of_many_kinds(shape, field):
    kinds = [(0, 30), (0, 0), (30, 0), (20, 20), (0, 200)]
    G = np.stack([graded(shape, *kinds[seed // 7 % 5], seed, field)[0] for seed in range(70)])
    G[::9, 1], G[::11, :, 2] = 0, 0
    method = jacobi()
    assert triplet_error(G, hsvd(G, gaussian(shape)[1], method=method)) <= 200
    assert "lanes" in method.trace


@pytest.mark.parametrize(("rows", "columns"), [(0, 90), (90, 0)])
def test_the_factors_give_each_entry_of_the_inverse(rows, columns, method, field):
    G, J = graded((14, 14), rows, columns, 2, field)
    result, exact = hsvd(G, J, method=method), exact_inverse(G)
    sizes = abs(exact).max(axis=int(columns > 0), keepdims=True)
    assert np.all(abs(result.V / result.s @ adjoint(result.U) - exact) <= 1e-12 * sizes)


def test_eigenpairs_give_each_entry_of_the_inverse_of_a_covariance_in_mixed_units(method, field):
    G = scales(14, 60)[:, None] * gaussian((14, 28), 0, field)[0]
    H = np.tril(G @ adjoint(G), -1)
    H = H + adjoint(H) + np.diag(np.linalg.norm(G, axis=1) ** 2)
    exact = exact_inverse(H)
    roots = np.sqrt(exact.diagonal().real)
    for values, X in eigh(H, method=method), eigh_factored(G, method=method):
        assert np.all(abs(X / values @ adjoint(X) - exact) <= 1e-12 * np.outer(roots, roots))


def test_a_null_vector_of_graded_columns_cancels_each_of_them(method, field):
    G = (
        gaussian((9, 6), 0, field)[0].round(1)
        @ np.eye(6, 9, 0)
        @ np.triu(np.ones((9, 9)))
        * 2.0 ** np.arange(0, 180, 20)
    )
    result = hsvd(G, method=method)
    assert np.count_nonzero(result.s) == 6
    assert triplet_error(G, result) <= 500


PROBLEMS = {
    "indefinite": lambda n, field: (scaled(hermitian((n, n), 0, field), 60), None),
    "graded springs": lambda n, field: (scaled(springs(n), 40), None),
    "unequal masses": lambda n, field: (springs(n), np.diag(scales(n, 80))),
    "a dense B": lambda n, field: (hermitian((n, n), 0, field), scaled(definite(n, field), 40)),
    "two gradings": lambda n, field: (scaled(hermitian((n, n)), 30, 1), scaled(definite(n, field), 30)),
    "two sparse gradings": lambda n, _: (scaled(springs(n), 60, 1), scaled(abs(springs(n)) + np.eye(n), 60)),
}


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("n", [5, 33])
def test_each_eigenpair_holds_to_rounding_of_its_terms(problem, n, field):
    H, B = PROBLEMS[problem](n, field)
    for given in H, np.stack([H] * 5):
        values, X = eigh(given, B)
        assert pair_error(H, values, X, B) <= 500
        assert abs(adjoint(X) @ (X if B is None else B @ X) - np.eye(n)).max() <= 200 * EPS


@pytest.mark.parametrize("decades_of_h", [0, 30])
def test_rounding_in_heavy_rows_does_not_reach_the_light_ones(decades_of_h):
    """In about one of these pencils in a hundred, it would."""
    for seed in range(500):
        A = gaussian((33, 66), seed + 1000)[0]
        H, B = scaled(hermitian((33, 33), seed), decades_of_h, seed + 2000), scaled(A @ A.T, 40, seed)
        assert pair_error(H, *eigh(H, B), B) <= 200


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("contrast", [1e4, 1e8, 1e12])
def test_rounding_in_stiff_springs_does_not_reach_the_soft_ones(contrast, field):
    errors = []
    for seed in range(25):
        K, D = meshes.springs(np.random.default_rng(seed), 14, 3, contrast, field)
        K[0, 0], M = 1e30, D.T @ D + np.diag(D.sum(axis=0))
        values, X = eigh(K, M)
        terms = (abs(K).sum(axis=1)[:, None] + values * M.sum(axis=1)[:, None]) * abs(X).max(axis=0)
        errors.append((abs(K @ X - M @ X * values) / terms).max())
    assert np.median(errors) <= 100 * EPS
    assert max(errors) <= 1e-11


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("n", [3, 30])
def test_each_mode_of_a_dense_hamiltonian_holds_to_rounding(n, paired, field):
    H = definite(2 * n, field)
    H = H + np.roll(H, n, (0, 1)).conj() if paired else H
    H, J = H * np.outer(*[np.tile(scales(n, 30), 2)] * 2), np.repeat([1, -1], n)
    energies, T = bogoliubov(H)
    assert pair_error(H, J * energies, T, np.diag(J)) <= 500


@pytest.mark.parametrize("n", [3, 30])
def test_each_mode_of_a_covariance_holds_to_rounding(n):
    M = definite(2 * n) * np.outer(*[np.tile(scales(n, 30), 2)] * 2)
    nu, S = williamson(M)
    omega = np.kron([[0, 1], [-1, 0]], np.eye(n))
    assert pair_error(M, nu, omega @ (S[:, :n] + 1j * S[:, n:]), -1j * omega) <= 500


def test_sparse_pencils_that_are_graded_twice():
    for problem in stored.problems("graded_twice"):
        H, B = problem["H"], problem["B"]
        values, X = eigh(H, B)
        assert pair_error(H, values, X, B) <= 100
        assert abs(adjoint(X) @ B @ X - np.eye(len(H))).max() <= 200 * EPS


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("decades", [1.7, 8, 60])
@pytest.mark.parametrize("n", [3, 21])
def test_the_modes_of_a_graded_chain(n, decades):
    chain = springs(2 * n) + np.eye(2 * n) / 4
    paired = (chain + np.roll(chain, n, (0, 1))) * np.outer(*[np.tile(scales(n, decades), 2)] * 2)
    for H in scaled(chain, decades), paired:
        assert max(*modes.errors_of_bosons(H), *modes.errors_of_quadratures(H)) <= 100


@pytest.mark.parametrize("problem", stored.problems("squeezed_units"))
def test_refinement_keeps_s_symplectic_where_x_and_p_are_balanced(problem):
    (M,), n = problem.values(), len(problem["M"]) // 2
    ratios = M.diagonal()[:n] ** 0.25 / M.diagonal()[n:] ** 0.25
    S, omega = williamson(M).S / np.r_[ratios, 1 / ratios][:, None], np.kron([[0, 1], [-1, 0]], np.eye(n))
    lengths = np.tile(np.linalg.norm(np.vstack([S[:, :n], S[:, n:]]), axis=0), 2)
    assert np.all(abs(S.T @ omega @ S - omega) <= 200 * EPS * np.outer(lengths, lengths))


@pytest.mark.parametrize("decades", [4, 12, 20])
def test_a_goldstone_mode_stays_nan_beside_refined_modes(decades):
    A, B = np.zeros((2, 6, 6))
    A[0, 0] = B[0, 0] = 2.0**-100
    A[1:, 1:] = scaled(springs(5), decades)
    H, J = np.block([[A, B], [B, A]]), np.repeat([1, -1], 6)
    energies, T = bogoliubov(H, errors="nan")
    exists = energies > 0
    assert np.array_equal(np.isnan(T), np.tile(~exists, (12, 1)))
    assert exists.sum() == 10
    assert pair_error(H, (J * energies)[exists], T[:, exists], np.diag(J)) <= 100


def test_a_line_that_the_reduction_has_cleared_of_noise_spoils_no_orthogonality():
    """Most values of this matrix are undetermined, and elimination changes its shortest column."""
    [problem], rng = stored.problems("cleared_line"), np.random.default_rng(0)
    for _ in range(4):  # alone, and in a stack
        assert fuzzed.verify(rng, fuzzed._hsvd, **problem, method="kogbetliantz")[0] == "verified"
