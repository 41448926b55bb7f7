"""Hermitian matrices without grading: an ordinary solution, refined level by level."""

import functools

import mpmath
import numpy as np
import pytest
from certificate import assert_eigenvalues
from oracle import EPS, adjoint, assert_phases, gaussian, hermitian, pair_error, unitary
from routes import jacobi, trace_of
from sensitivity import Spectrum

from hypersvd import dask, eigh, eigvalsh


def with_eigenvalues(values, field):
    Q = unitary(len(values), field=field)
    H = Q * values @ adjoint(Q)
    return np.triu(H, 1) + adjoint(np.triu(H, 1)) + np.diag(H.diagonal().real)


def kernel(n, field, length=0.1):
    lags = np.subtract.outer(*[np.arange(n)] * 2)
    return np.exp(-((lags / n / length) ** 2)) * (1j ** (lags % 4) if field is complex else 1)


KINDS = {
    "Gaussian": lambda n, field: hermitian((n, n), field=field),
    "kernel": kernel,
    "jitter": lambda n, field: kernel(n, field) + 1e-9 * np.eye(n),
    "even decay": lambda n, field: with_eigenvalues(np.logspace(0, -18, n) * (-1) ** np.arange(n), field),
    "small clusters": lambda n, field: with_eigenvalues(np.resize([1, -1e-3, 1e-3, 1e-7, -1e-12], n), field),
    "Hilbert": lambda n, field: 1 / (np.add.outer(*[np.arange(n)] * 2) + field(1)),
}


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [2, 13, 45])
def test_each_value_has_14_digits_or_the_error_of_the_32nd(n, kind, field):
    H, method = KINDS[kind](n, field), jacobi()
    exact, (values, X) = exact_spectrum(H.tobytes(), n, H.dtype), eigh(H, method=method)
    assert method.trace == {"levels"}
    for computed in values, eigvalsh(H):
        assert np.all(abs(computed - exact) <= 3e-14 * abs(exact) + 1e-31 * abs(exact).max())
    assert abs(H @ X - X * values).max() <= 20 * EPS * abs(exact).max()
    assert abs(adjoint(X) @ X - np.eye(n)).max() <= 40 * EPS


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("n", [1, 2, 3, 7, 17])
def test_so_has_each_in_the_lanes_of_a_stack_of_many_kinds(n, field):
    spectra = [np.logspace(0, -d, n) * (-1) ** np.arange(n) for d in (3, 9, 12)]
    spectra += [np.ones(n), np.resize([1, 1e-6, 1 + 1e-9, 1e-6, -1e-6], n), 1 + np.arange(n) * 1e-13]
    kinds = [with_eigenvalues(values, field) for values in spectra] + [
        make(n, field) for make in KINDS.values()
    ]
    exact = np.array([exact_spectrum(H.tobytes(), n, H.dtype) for H in kinds] * 3)
    scales = np.repeat([1, 2.0**1000, 2.0**-900], len(kinds))[:, None]
    H, method = np.stack(kinds * 3), jacobi()
    values, X = eigh(H * scales[:, :, None], method=method)
    assert "refinement in lanes" in method.trace
    largest = abs(exact).max(axis=1, keepdims=True)
    for computed in values, eigvalsh(H * scales[:, :, None]):
        assert np.all(abs(computed / scales - exact) <= 3e-14 * abs(exact) + 1e-29 * largest)
    assert np.all(abs(H @ X - X * (values / scales)[:, None]).max(axis=1) <= 20 * EPS * largest)
    assert abs(adjoint(X) @ X - np.eye(n)).max() <= 40 * EPS
    assert_phases(X)


def test_a_value_that_overflows_in_a_lane_is_an_error_or_nan():
    H = np.stack([[[2.0, 1], [1, 2]]] * 5) * np.array([1, 1, 8e307, 5e-324, 1])[:, None, None]
    with pytest.raises(OverflowError, match=r"slice \[2\]"):
        eigh(H)
    values = eigvalsh(H, errors="nan")
    assert np.isnan(values[2, 1])
    assert np.array_equal(values[3], [5e-324, 1.5e-323])


def test_the_lanes_need_no_factor_and_give_small_values_their_vectors(field):
    H = np.stack([with_eigenvalues(np.logspace(0, -d, 5), field) for d in range(1, 9)])
    H *= 1 + EPS * np.triu(np.ones((5, 5)), 1)  # so that the Hermitian part must be formed without error
    assert trace_of(eigh, H) == trace_of(eigvalsh, H) == {"refinement in lanes"}
    (values, X), by_factor = eigh(H), eigh(H, method="jacobi")
    assert values == pytest.approx(by_factor.eigenvalues, rel=30 * EPS, abs=0)
    assert abs(X - by_factor.eigenvectors).max() <= 200 * EPS


@functools.cache
def exact_spectrum(entries, n, dtype):
    return np.sort(Spectrum(np.frombuffer(entries, dtype).reshape(n, n)).signed())


@pytest.mark.parametrize("kind", ["kernel", "even decay"])
def test_so_has_each_of_a_large_matrix(kind):
    H = KINDS[kind](150, float)
    assert_eigenvalues(H, eigvalsh(H), 1e-11)  # the least are 1e-20 of the largest


def test_the_vectors_of_small_values_are_as_right_as_their_relative_gaps_allow(field):
    H = with_eigenvalues(np.logspace(0, -15, 16), field)
    assert abs(eigh(H).eigenvectors - eigh(H, method="jacobi").eigenvectors).max() <= 200 * EPS


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("gap", [1e-3, 1e-5, 1e-7, 1e-9])
def test_close_values_on_both_sides_of_the_large_ones_keep_their_vectors_orthogonal(gap, field):
    H = with_eigenvalues(np.r_[1, 0.125 + gap, 0.125 - gap, 1e-14, np.linspace(-0.9, 0.9, 16)], field)
    values, X = eigh(H)
    assert abs(adjoint(X) @ X - np.eye(20)).max() <= 40 * EPS
    assert abs(H @ X - X * values).max() <= 20 * EPS


def test_the_hermitian_part_is_formed_without_error(field):
    H = kernel(20, field, 0.5) * (1 + EPS * np.triu(np.ones((20, 20)), 1))
    with mpmath.workdps(60):
        A = mpmath.matrix(H.tolist())
        exact = np.sort(np.array(mpmath.eigh((A + A.H) / 2, eigvals_only=True).tolist(), float).ravel())
    assert np.all(abs(eigvalsh(H) - exact) <= 3e-14 * abs(exact) + 1e-31 * exact.max())


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize(("n", "rank"), [(3, 1), (40, 39), (70, 19)])
def test_exact_zeros_are_proved_by_the_rank(n, rank, field):
    G = np.rint(9 * gaussian((n, rank), field=field)[0])
    H = G * gaussian((rank,))[1] @ adjoint(G)
    assert trace_of(eigh, H) == {"levels"}
    assert np.count_nonzero(eigvalsh(H)) == rank


@pytest.mark.parametrize("length", [30, 40, 80])
def test_a_value_that_zeros_determine_is_left_to_the_factor(length):
    """The edge states of a chain, beside a dense block with an exact zero."""
    chain = np.diag(np.resize([0.1, 1], length - 1), 1)
    H = np.zeros((length + 3, length + 3))
    H[:3, :3], H[3:, 3:] = np.eye(3) * 3 - 1, chain + chain.T
    H = H[np.ix_(*[np.random.default_rng(0).permutation(length + 3)] * 2)]
    values = eigvalsh(H)
    assert np.count_nonzero(values) == length + 2
    assert values[values != 0] == pytest.approx(np.sort(Spectrum(H).signed()), rel=3e-14, abs=0)
    assert (trace_of(eigh, H) == {"levels"}) == (length == 30)


@pytest.mark.parametrize("kind", ["Gaussian", "even decay"])
@pytest.mark.parametrize(("condition", "levels"), [(10, True), (1e3, True), (1e9, False)])
def test_a_pencil_loses_only_the_condition_of_b(kind, condition, levels, field):
    H, B = KINDS[kind](30, field), with_eigenvalues(np.geomspace(1, condition, 30), field)
    values, X = eigh(H, B)
    assert (trace_of(eigh, H, B) == {"levels"}) == levels
    assert values == pytest.approx(eigvalsh(H, B, method="jacobi"), rel=100 * EPS * condition, abs=1e-30)
    assert abs(adjoint(X) @ B @ X - np.eye(30)).max() <= 50 * EPS * condition


SUBSETS = {
    **KINDS,
    "equal values": lambda n, field: np.kron(np.eye(n // 4), np.ones((4, 4)) - 2 * np.eye(4)),
    "graded": lambda n, field: hermitian((n, n), field=field) * np.outer(*[np.logspace(0, -20, n)] * 2),
    "mildly graded": lambda n, field: hermitian((n, n), field=field) * np.outer(*[np.logspace(0, -4, n)] * 2),
}


@pytest.mark.sanitized
@pytest.mark.parametrize("kind", SUBSETS)
@pytest.mark.parametrize("pencil", [False, True])
def test_a_subset_is_that_part_of_the_whole(kind, pencil, field):
    H, B = SUBSETS[kind](28, field), np.eye(28) + 0.1 if pencil else None
    whole = eigvalsh(H, B)
    for first, last in [(0, 0), (0, 4), (11, 16), (20, 27), (0, 27)]:
        part = pytest.approx(whole[first : last + 1], rel=1e-13, abs=1e-30 * abs(whole).max())
        values, X = eigh(H, B, subset_by_index=(first, last))
        assert values == part
        assert eigvalsh([H] * 5, B, subset_by_index=np.array([first, last]))[4] == part
        assert pair_error(H, values, X, B) <= 1000
        assert abs(adjoint(X) @ (B @ X if pencil else X) - np.eye(len(values))).max() <= 100 * EPS
        assert_phases(X)


def test_a_subset_of_a_stack_with_slices_of_each_route_and_a_bad_one():
    H = np.stack([SUBSETS[kind](20, float) for kind in ("Gaussian", "graded", "kernel", "Gaussian")])
    H[3, 0, 0] = np.nan
    values, X = eigh(H, subset_by_index=[2, 5], errors="nan")
    assert X.shape == (4, 20, 4)
    assert np.isnan(values[3]).all()
    assert np.array_equal(values[:3], [eigh(A, subset_by_index=[2, 5]).eigenvalues for A in H[:3]])
    assert np.array_equal(dask.eigh(H[:3], subset_by_index=[2, 5]).eigenvectors.compute(), X[:3])


@pytest.mark.parametrize("subset", [(0, 3), (-1, 1), (2, 1), (0,), 1, (0.0, 1.0), "ab"])
def test_a_bad_subset_is_refused(subset):
    with pytest.raises(ValueError, match=r"subset_by_index (must be two whole|is .* <= 2$)"):
        eigvalsh(np.eye(3), subset_by_index=subset)
