"""Graded Hermitian matrices: a guess from windows or from rotations, refined without a factor."""

import numpy as np
import pytest
from certificate import assert_eigenvalues, eigenvalue_error
from fuzzers import graded
from oracle import EPS, adjoint, assert_phases, pair_error
from routes import trace_of

from hypersvd import eigh, eigvalsh

SCALES = {
    "even": lambda n: np.logspace(0, -8, n),
    "steep": lambda n: np.logspace(50, -50, n),
    "wide": lambda n: np.logspace(15, -15, n),
    "groups": lambda n: np.resize([1, 1e-5, 1e-10, 1e-18], n),
    "one heavy": lambda n: np.r_[1e9, np.ones(n - 1)],
}


def in_units(kind, scales, n, field, seed=0):
    rng = np.random.default_rng(seed)
    d = rng.permutation(SCALES[scales](n))
    return graded.scaled_matrix(rng, kind, n, field) * np.outer(d, d)


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("kind", ["covariance", "one factor", "indefinite", "nearly diagonal"])
@pytest.mark.parametrize("scales", SCALES)
def test_a_matrix_in_units_needs_no_factor(kind, scales, field):
    H = in_units(kind, scales, 37, field)
    assert trace_of(eigh, H) == trace_of(eigvalsh, H) == {"levels"}
    values, X = eigh(H)
    assert eigenvalue_error(H, None, 0, values, eigvalsh(H)) <= 64 * EPS
    assert pair_error(H, values, X) <= 100
    assert abs(adjoint(X) @ X - np.eye(37)).max() <= 40 * EPS
    assert_phases(X)


def test_nor_does_a_large_one():
    H = in_units("covariance", "even", 200, float)
    assert trace_of(eigh, H) == {"levels"}
    assert_eigenvalues(H, eigvalsh(H), 64 * EPS)


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("n", [2, 5, 14])
def test_nor_does_a_stack(n, field):
    H = np.stack(
        [
            in_units(kind, scales, n, field)
            for kind in ("covariance", "one factor")
            for scales in SCALES
            if scales != "steep"
        ]
    )
    assert trace_of(eigh, H) == trace_of(eigvalsh, H) == {"refinement in lanes"}
    (values, X), alone = eigh(H), eigvalsh(H)
    assert (
        max(eigenvalue_error(A, None, 0, *runs) for A, *runs in zip(H, values, alone, strict=True))
        <= 32 * EPS
    )
    assert pair_error(H, values, X) <= 100


@pytest.mark.sanitized
def test_nor_does_a_pencil_with_a_graded_b(field):
    H, B = in_units("indefinite", "one heavy", 30, field), in_units("covariance", "even", 30, field, seed=1)
    B = (B + adjoint(B)) / 2 + np.diag(B.diagonal().real)
    assert trace_of(eigh, H, B) == {"levels"}
    values, X = eigh(H, B)
    assert eigenvalue_error(H, B, 0, values, eigvalsh(H, B)) <= 128 * EPS
    assert pair_error(H, values, X, B) <= 100


@pytest.mark.parametrize("decades", [16, 50])
def test_a_sparse_pencil_that_is_graded_twice_has_its_vectors(decades):
    for rng in map(np.random.default_rng, range(40)):
        d, e = 10 ** rng.uniform(0, decades, (2, 15))
        H = graded.scaled_matrix(rng, "sparse", 15, float) * np.outer(d, d)
        B = (np.eye(15) + 0.3 * np.eye(15, k=1) + 0.3 * np.eye(15, k=-1)) * np.outer(e, e)
        assert pair_error(H, *eigh(H, B), B) <= 1000
        assert pair_error(H, *eigh([H] * 5, B), B) <= 1000


@pytest.mark.parametrize("subset", [(0, 1), (57, 59), (45, 59), (25, 30)])
def test_a_subset_may_end_the_windows_early(subset, field):
    H = in_units("indefinite", "steep", 60, field)
    values, X = eigh(H, subset_by_index=subset)
    assert eigenvalue_error(H, None, subset[0], values, eigvalsh(H, subset_by_index=subset)) <= 64 * EPS
    assert pair_error(H, values, X) <= 100


def test_a_value_that_is_noise_in_a_heavy_window_keeps_its_place_beside_a_subset():
    H = np.zeros((10, 10))
    H[:2, :2], H[2:, 2:] = [[1, 1 / 3], [1 / 3, 1 / 9]], np.diag(np.logspace(-20, -30, 8))
    for i in range(10):
        assert eigenvalue_error(H, None, i, eigvalsh(H, subset_by_index=(i, i))) <= 16 * EPS


def test_a_covariance_that_is_singular_to_rounding_is_left_to_the_factor():
    F = np.random.default_rng(0).standard_normal((20, 12)) * np.logspace(0, -9, 20)[:, None]
    assert "levels" not in trace_of(eigh, F @ F.T)
    assert eigenvalue_error(F @ F.T, None, 0, eigvalsh(F @ F.T)) <= 64 * EPS


@pytest.mark.sanitized
@pytest.mark.parametrize("with_b", [False, True])
def test_a_constant_variable_gets_an_exact_zero(with_b, field):
    H, B = in_units("covariance", "even", 30, field), np.eye(30) + 0.05 if with_b else None
    H[[3, 20]] = H[:, [3, 20]] = 0
    assert trace_of(eigh, H, B) == {"levels"}
    values, X = eigh(H, B)
    assert np.array_equal(values[:2], [0, 0])
    assert not (H @ X[:, :2]).any()
    assert eigenvalue_error(H, B, 2, values[2:], eigvalsh(H, B)[2:]) <= 64 * EPS
    assert pair_error(H, values, X, B) <= 100
    assert np.array_equal(eigvalsh(H, B, subset_by_index=(1, 2)), eigvalsh(H, B)[1:3])


def test_a_row_that_is_too_faint_to_multiply_is_no_zero_row():
    d = np.r_[np.logspace(0, -8, 11), 1e-140]
    H = (np.eye(12) + 0.1) * np.outer(d, d)
    assert eigenvalue_error(H, None, 0, eigvalsh(H)) <= 64 * EPS


def test_the_lanes_take_diagonal_and_zero_matrices():
    H = np.stack([np.diag(d) for d in ([2.0, 1, 1], [0, 0, 0], [0, -3, 1e-50], [1, 1, 1])])
    assert trace_of(eigh, H) == {"refinement in lanes"}
    values, X = eigh(H)
    assert np.array_equal(values, np.sort(H.diagonal(0, 1, 2)))
    assert np.array_equal(X * values[:, None] @ adjoint(X), H)


@pytest.mark.sanitized
def test_fuzzed_matrices_in_units_are_right_on_either_route():
    outcomes = [graded.check(seed)[0] for seed in range(120)]
    assert outcomes.count("unfactored") > 75
    assert outcomes.count("factored") > 10
