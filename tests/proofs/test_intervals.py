"""The proved bounds hold the exact values, by rational arithmetic, and are narrow."""

import ctypes
import platform
import sys
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from fuzzers import proofs, values
from fuzzers.proofs import assert_eigenvalues_within, assert_values_within
from oracle import adjoint, gaussian, graded, hermitian

from hypersvd import NotPositiveDefiniteError, eigvalsh_bounds, hsvdvals, hsvdvals_bounds
from hypersvd._bounds import balls


def widths(ends):
    return (ends.upper - ends.lower) / abs(ends.lower)


def units(n, decades):
    d = np.random.default_rng(0).permutation(np.logspace(-decades / 4, decades / 4, n))
    return np.outer(d, d)


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 40, 3), (101, 9, 13)])
@pytest.mark.parametrize("scale", [1, 2.0**-1040])
def test_a_product_is_within_its_radius_though_its_terms_cancel(shape, scale, field):
    m, k, n = shape
    A, X = gaussian((m, k), 0, field)[0] * scale, gaussian((k, n), 1, field)[0]
    A, X = np.hstack([A, A]), np.vstack([X, -X * (1 + 2.0**-30)])
    [C], [radius] = balls.times(balls.Ball(A[None]), X[None])
    error = (proofs.exact(A, True) * proofs.exact(X, True) - proofs.exact(C, True)).tolist()
    for i, j in np.ndindex(m, n):
        assert abs(error[i][j]) + abs(error[m + i][j]) <= proofs.rational(radius[i, j])
    assert np.all(radius <= 2e-16 * abs(C) + 1e-25 * scale + 1e-298)


@pytest.mark.sanitized
@pytest.mark.parametrize("decades", [0, 30, 500])
def test_the_intervals_of_a_graded_matrix_are_narrow(decades, field):
    H = hermitian((9, 9), field=field) * units(9, decades)
    ends = eigvalsh_bounds(H)
    assert_eigenvalues_within(H, None, ends)
    assert widths(ends).max() < 1e-13


def test_so_are_those_of_a_larger_one(field):
    assert widths(eigvalsh_bounds(hermitian((130, 130), field=field) * units(130, 20))).max() < 1e-12


@pytest.mark.parametrize("decades", [0, 30, 200])
def test_so_are_those_of_a_pencil(decades, field):
    F = gaussian((8, 20), 1, field)[0]
    H, B = hermitian((8, 8)), F @ adjoint(F) * units(8, decades)
    ends = eigvalsh_bounds(H, B)
    assert_eigenvalues_within(H, B, ends)
    assert widths(ends).max() < 1e-12


@pytest.mark.sanitized
@pytest.mark.parametrize("shape", [(10, 10), (40, 12), (7, 10)])
@pytest.mark.parametrize(("rows", "columns"), [(0, 0), (0, 200), (200, 0), (30, 30)])
def test_so_are_those_of_hyperbolic_values_in_their_own_order(shape, rows, columns):
    G, J = graded(shape, rows, columns)
    ends = hsvdvals_bounds(G, J)
    assert_values_within(G, J, ends)
    assert widths(ends).max() < 1e-11
    assert ends.lower == pytest.approx(np.prod(hsvdvals(G, J), axis=0), rel=1e-11, abs=0)


def test_a_kernel_is_resolved_far_below_its_rounding_errors():
    H = np.exp(-(np.subtract.outer(*[np.linspace(0, 1, 16)] * 2) ** 2))
    ends = eigvalsh_bounds(H)
    assert_eigenvalues_within(H, None, ends)
    assert (ends.upper < 0).any()
    assert np.all(ends.upper - ends.lower < 1e-12 * abs(ends.lower) + 1e-27)


def test_the_hermitian_part_is_taken_exactly(field):
    H = np.ones((5, 5)) + 2.0**-52 * np.triu(np.rint(3 * gaussian((5, 5), field=field)[0]), 1)
    ends = eigvalsh_bounds(H)
    assert_eigenvalues_within(H, None, ends)
    assert widths(ends).max() < 1e-10


@pytest.mark.parametrize("scale", [1, 5e-324, 1.8e306])
@pytest.mark.parametrize("dtype", [int, float])
def test_the_ends_of_the_range_are_rounded_outwards(scale, dtype):
    stack = np.random.default_rng(0).integers(1, 99, (40, 2, 2)).astype(dtype) * scale
    for H, *ends in zip(stack, *eigvalsh_bounds(stack, UPLO="L"), strict=True):
        assert_eigenvalues_within(np.tril(H) + np.tril(H, -1).T, None, ends)
        assert np.isfinite(ends[0]).all()


@pytest.mark.parametrize("scale", [1, 1e-44, 2e38])
def test_so_is_single_precision(scale):
    H = (scale * np.array([[1, 1, 0.3], [1, 1, 0], [0.3, 0, -1]])).astype(np.float32)
    ends, of_G = eigvalsh_bounds(H), hsvdvals_bounds(H)
    assert ends.lower.dtype == of_G.upper.dtype == np.float32
    assert_eigenvalues_within(H, None, ends)
    assert_values_within(H, np.ones(3), of_G)
    assert np.all(np.nextafter(np.nextafter(ends.lower[:2], np.inf), np.inf) >= ends.upper[:2])


@pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="names its rounding modes"
)
@pytest.mark.parametrize("mode", [0x400, 0x800, 0xC00], ids=["down", "up", "to zero"])
def test_the_rounding_mode_of_the_thread_changes_nothing(mode):
    H, library = hermitian((12, 12)), ctypes.CDLL("libm.so.6")
    expected = [eigvalsh_bounds(H), hsvdvals_bounds(H)]
    library.fesetround(mode)
    try:
        found = [eigvalsh_bounds(H), hsvdvals_bounds(H)]
    finally:
        library.fesetround(0)
    assert np.array_equal(found, expected)


def test_a_matrix_without_an_hsvd_keeps_its_other_values():
    G, J = np.array([[1.0, 1, 0], [0, 0, 2], [0, 0, 0]]), [1, -1, 1]
    lower, upper = ends = hsvdvals_bounds(G, J)
    assert_values_within(G, J, ends)
    assert upper[0] - lower[0] < 1e-5
    assert lower[2] == upper[1] == 0


def test_the_radius_of_a_tolerance_is_near_the_true_one():
    H, atol = np.diag([1.0, 2, 3]), 1e-6
    lower, upper = eigvalsh_bounds(H, rtol=1e-3)
    assert upper - lower == pytest.approx(2e-3 * H.diagonal(), rel=1e-3, abs=0)
    lower, upper = eigvalsh_bounds(0 * H, atol=atol)
    assert Fraction(upper[-1]) >= 3 * Fraction(atol)  # the value of a matrix full of atol
    assert upper[-1] < 3.01 * atol
    lower, upper = hsvdvals_bounds(H, rtol=1e-9)
    assert np.all((2e-9 * lower <= upper - lower) & (upper - lower < 2e-8 * lower))


@pytest.mark.parametrize("bad", [-1e-3, np.inf, np.nan])
def test_a_bad_tolerance_is_refused(bad):
    for function, name in (eigvalsh_bounds, "rtol"), (eigvalsh_bounds, "atol"), (hsvdvals_bounds, "rtol"):
        with pytest.raises(ValueError, match=f"{name} must be finite and not negative"):
            function(np.eye(2), **{name: bad})


def test_stacks_broadcast_and_may_have_bad_slices():
    H, B = hermitian((2, 1, 3, 3)), np.stack([np.eye(3), np.diag([1, -1, 1]), np.diag([4, 1, 1e-9])])
    with pytest.raises(NotPositiveDefiniteError, match=r"\[1\]"):
        eigvalsh_bounds(H, B)
    lower, upper = eigvalsh_bounds(H, B, errors="nan")
    assert np.isnan([lower[:, 1], upper[:, 1]]).all()
    assert_eigenvalues_within(H[1, 0], B[2], (lower[1, 2], upper[1, 2]))
    G, J = np.stack([H[0, 0], H[1, 0] * np.nan]), np.array([[[1, -1, 1]], [[-1, -1, 1]]])
    lower, upper = hsvdvals_bounds(G, J, errors="nan")
    assert np.isnan(lower[:, 1]).all()
    assert lower[:, 0] == pytest.approx(np.prod(hsvdvals(G[0], J[:, 0]), axis=0), rel=1e-12, abs=0)
    assert (
        eigvalsh_bounds(np.empty((4, 0, 0))).upper.shape
        == hsvdvals_bounds(np.empty((4, 3, 0))).lower.shape
        == (4, 0)
    )


@pytest.mark.sanitized
def test_fuzzed_bounds_are_never_wrong_and_often_narrow():
    outcomes = Counter(proofs.check(seed) for seed in range(500))
    for kind in "eigenvalues", "values", "eigenvalues of a pencil":
        assert outcomes[f"{kind}: narrow"] > outcomes[f"{kind}: finite"] + outcomes[f"{kind}: infinite"]
    assert min(outcomes["spoilt eigenvectors: finite"], outcomes["spoilt singular vectors: finite"]) > 20


def test_the_solvers_are_within_the_bounds_at_large_orders():
    assert sum("most" in values.check_large(seed)[0] for seed in range(12)) >= 6
