"""The kernels of csrc/cholesky, through the public functions."""

import fuzzers.roots
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import EPS, adjoint, exact_root, gaussian, graded, root_residual, times_power_of_two
from threadpoolctl import threadpool_limits

from hypersvd import cholesky, cholesky_factored, cholesky_update
from hypersvd._cholesky.binding import factor, limits_for


def definite(n, k, field, seed=0, stack=(), decades=30):
    """L, X and J with a well-conditioned result but for graded rows, and the same as one G and its signs."""
    A, (X, J) = gaussian((*stack, n, 2 * n + 4), seed + 1, field)[0], gaussian((*stack, n, k), seed, field)
    scales = 10 ** np.random.default_rng(seed).uniform(-decades, decades, (n, 1))
    L, X = scales * np.linalg.cholesky(A @ adjoint(A) + X * (J < 0) @ adjoint(X)), scales * X
    return L, X, J, np.concatenate([L, X], axis=-1), np.r_[np.ones(n), J]


def by_the_kernels(A, X, J):
    """The root, without the help of an eigendecomposition."""
    first = A if X is None else X
    out, left = factor(A, X, J, first.shape[:-2], False, limits_for(first.shape[-2], False, None, X is None))
    assert not left
    return out


@given(st.integers(1, 9), st.integers(1, 6), st.sampled_from([float, complex]), st.integers(0, 10**6))
def test_each_row_agrees_with_multiple_precision(n, k, field, seed):
    L, X, J, G, signs = definite(n, k, field, seed, decades=70)
    exact = exact_root(G, signs)
    for root in (cholesky_update(L, X, J), cholesky_factored(G, signs), cholesky(G * signs @ adjoint(G))):
        assert np.all(abs(root - exact) <= 40 * EPS * np.linalg.norm(G, axis=1, keepdims=True))


@pytest.mark.parametrize(
    ("n", "k"), [(1, 1), (3, 2), (13, 5), (29, 1), (100, 3), (205, 4), (403, 4), (22, 300)]
)
@pytest.mark.sanitized
def test_any_order_and_rank_in_either_triangle(n, k, field, kernels):
    L, X, J, G, signs = definite(n, k, field)
    H, junk = G * signs @ adjoint(G), np.triu(np.full((n, n), np.nan), 1)
    turned = L * np.exp(1j * np.arange(n)) if field is complex else L * (-1) ** np.arange(n)
    for upper, layout in [(False, "C"), (True, "C"), (False, "F"), (True, "F")]:
        mirror = adjoint if upper else np.asarray
        triangle, matrix = (np.array(mirror(A + junk), order=layout) for A in (turned, H))
        assert root_residual(mirror(cholesky_update(triangle, X, J, upper=upper)), G, signs) <= 16 * EPS
        assert root_residual(mirror(cholesky(matrix, upper=upper)), G, signs) <= 16 * EPS
        assert root_residual(mirror(cholesky_factored(G, signs, upper=upper)), G, signs) <= 16 * EPS


@pytest.mark.parametrize("upper", [False, True])
@pytest.mark.parametrize(("count", "n", "k"), [(2, 5, 3), (37, 1, 1), (37, 7, 4), (9, 33, 2), (2, 210, 1)])
@pytest.mark.sanitized
def test_any_stack(count, n, k, upper, field, kernels):
    L, X, J, G, signs = definite(n, k, field, stack=(count,))
    mirror, junk = adjoint if upper else np.asarray, np.triu(np.full((n, n), np.nan), 1)
    turned = -1j * L if field is complex else -L
    for root in (
        cholesky_update(mirror(turned + junk), X, J, upper=upper),
        cholesky_factored(G, signs, upper=upper),
        cholesky(mirror(G * signs @ adjoint(G) + junk), upper=upper),
    ):
        assert root_residual(mirror(root), G, signs) <= 16 * EPS


@pytest.mark.parametrize("stack", [(), (9,)])
@pytest.mark.parametrize("exponent", [-1000, -520, 520, 1015])
def test_scaling_rows_by_powers_of_two_changes_no_bit(exponent, stack, field, kernels):
    L, X, J, *_ = definite(10, 3, field, stack=stack, decades=0)
    shifts = np.resize([exponent, 0, -exponent // 2], (10, 1))
    root = cholesky_update(times_power_of_two(L, shifts), times_power_of_two(X, shifts), J)
    assert np.array_equal(root, times_power_of_two(cholesky_update(L, X, J), shifts))


@pytest.mark.parametrize("stack", [(), (9,)])
@pytest.mark.parametrize("tiny", [1e-12, 1e-100, 1e-250])
def test_a_tiny_pivot_keeps_its_digits(tiny, stack, kernels):
    L = np.broadcast_to([[1, 0], [1, 5 * tiny]], (*stack, 2, 2))
    for sign, length in [(1, 13), (-1, 4)]:
        root = cholesky_update(L, [0, 12 * tiny if sign > 0 else 3 * tiny], sign)
        assert root[..., 1, 1] == pytest.approx(length * tiny, rel=4 * EPS, abs=0)


def test_a_tiny_pivot_keeps_its_digits_beside_a_zero_one(kernels):
    root = cholesky_update([[1, 0, 0], [0, 1, 0], [0, 1, 5e-12]], [[1, 0], [0, 0], [0, 3e-12]], -1)
    assert root == pytest.approx(np.array([[0, 0, 0], [0, 1, 0], [0, 1, 4e-12]]), rel=8 * EPS, abs=0)


@pytest.mark.parametrize("gap", [1e-3, 1e-8, 1e-13])
@pytest.mark.sanitized
def test_a_steep_downdate_has_a_small_residual(gap, field, kernels):
    L, p = definite(40, 1, field)[0], np.linalg.qr(gaussian((40, 3), 5, field)[0] * 0.5 ** np.c_[:40])[0]
    X = L @ p * (1 - gap)
    assert root_residual(cholesky_update(L, X, -1), np.c_[L, X], [1] * 40 + [-1] * 3) <= 16 * EPS


@pytest.mark.parametrize(("n", "rank"), [(2, 1), (7, 3), (40, 39), (120, 60)])
@pytest.mark.sanitized
def test_a_singular_matrix_gets_a_column_for_each_unit_of_rank(n, rank, field, kernels):
    G, removed = np.split(graded((n, rank + 5), 40, 0, 1, field)[0], [rank], axis=1)
    both, signs = np.hstack([G, removed, removed]), np.r_[np.ones(rank + 5), -np.ones(5)]
    roots = [by_the_kernels(G @ adjoint(G), None, None), by_the_kernels(None, both, signs)]
    assert root_residual(roots[0], G) <= 64 * EPS
    assert root_residual(roots[1], both, signs) <= 64 * EPS
    assert root_residual(plain := cholesky_factored(G), G) <= 16 * EPS
    assert not plain[:, rank:].any()
    assert all(abs(root[:, rank:] / abs(G).max(axis=1)[:, None]).max() <= 1e-6 for root in roots)


@pytest.mark.sanitized
def test_a_zero_pivot_has_a_zero_column(kernels):
    G = np.array([[0, 0], [3, 4], [6, 8], [0, 5]])
    expected = np.array([[0, 0, 0, 0], [0, 5, 0, 0], [0, 10, 0, 0], [0, 4, 0, 3]])
    for root in (cholesky(G @ G.T), cholesky_factored(np.c_[G, 0 * G[:, 0]], [1, 1, -1])):
        assert root == pytest.approx(expected, rel=8 * EPS, abs=0)


@pytest.mark.sanitized
def test_a_smooth_kernel_matrix_is_singular_only_by_rounding(kernels):
    x = np.linspace(0, 1, 150)
    H = np.exp(-8 * (x - x[:, None]) ** 2)
    L = by_the_kernels(H, None, None)
    assert abs(L @ L.T - H).max() <= 64 * EPS
    assert np.count_nonzero(L.any(axis=0)) < 30


@pytest.mark.sanitized
def test_a_singular_matrix_whose_pivots_magnify_rounding(kernels):
    """Kahan's trapezoid: pivoting leaves it as it is, and the last Schur complement is far from zero."""
    n, angle = 60, 1.2
    for seed in range(4):
        R = np.sin(angle) ** np.c_[: n - 3] * (
            np.eye(n - 3, n) - np.cos(angle) * np.triu(np.ones((n - 3, n)), 1)
        )
        G = R.T * (1 + 1e-9 * seed)
        assert root_residual(cholesky(G @ G.T), G) <= 128 * EPS


def test_an_update_of_zero_leaves_no_trail_of_ever_smaller_numbers(field, kernels):
    X = gaussian((150, 2), 0, field)[0]
    L = cholesky_update(np.zeros((150, 150)), X)
    assert root_residual(L, X) <= 16 * EPS
    assert not L[:, 12:].any()


def test_thousands_of_updates_and_downdates_do_not_drift(field):
    samples, window = graded((6, 4020), 20, 0, 0, field)[0], 20
    L = cholesky_factored(samples[:, :window])
    for i in range(4000):
        L = cholesky_update(cholesky_update(L, samples[:, window + i]), samples[:, i], -1)
    assert root_residual(L, samples[:, -window:]) <= 4 * 8000**0.5 * EPS  # a bias would give 8000 ε


def test_the_thread_count_changes_no_bit():
    L, X, J, G, _ = definite(330, 9, float)
    singular, stack = G[:, :200] @ G[:, :200].T, definite(6, 4, float, stack=(500,))[:3]
    results = []
    for threads in (1, 3):
        with threadpool_limits(threads, "openmp"):
            results.append([cholesky_update(L, X, J), cholesky(singular), cholesky_update(*stack)])
    assert all(np.array_equal(*pair) for pair in zip(*results, strict=True))


@pytest.mark.sanitized
def test_fuzzed_roots(kernels):
    outcomes = {fuzzers.roots.check(seed)[0] for seed in range(300)}
    assert {"answered", "refused"} <= outcomes


@pytest.mark.parametrize("n", [12, 24, 46])
def test_a_slightly_negative_eigenvalue_is_not_gathered_into_one_entry(n, field, kernels):
    """Its vector is spread evenly, so the last pivot is n times as negative."""
    rows = gaussian((n, 3 * n), 0, field)[0]
    rows -= rows.mean(axis=0)
    G = np.c_[rows / np.sqrt((abs(rows) ** 2).sum() / n), np.full(n, np.sqrt(120 * EPS) / n)]
    J = np.r_[np.ones(3 * n), -1]
    assert root_residual(cholesky_factored(G, J), G, J) <= 40 * EPS
    assert root_residual(cholesky(G * J @ adjoint(G)), G, J) <= 40 * EPS


def test_a_pivot_that_underflows_in_single_precision_keeps_its_column():
    G = np.array([[512, 1, 0], [513, 1, 0], [1, 1, 1]]) * 2.0 ** np.array([[-149], [-149], [0]])
    assert (cholesky_factored(G.astype("f")).diagonal() > 0).all()
