"""Hermitian matrices with zeros, or with a triangular factor that is worse than they are."""

import math

import numpy as np
import patterns
import pytest
from certificate import assert_eigenvalues
from oracle import EPS, gaussian, hermitian, relative_error
from routes import jacobi
from sensitivity import Spectrum

from hypersvd import eigh, eigvalsh, indefinite_factor
from hypersvd._core.progress import SILENT
from hypersvd._rrd.binding import bunch_parlett

ROUTES = {
    "as planned": "auto",
    "factored": "jacobi",
    "carefully": jacobi(level_bits=-1, spare_condition=-(10**9)),
}


def hollow(off):
    return np.diag(off, 1) + np.diag(np.conj(off), -1)


def bipartite(B):
    return np.block([[np.zeros_like(B), B], [B.conj().T, np.zeros_like(B)]])


def condition_of_factor(H):
    return bunch_parlett(H[None], None, SILENT)[2][0]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("family", patterns.FAMILIES)
@pytest.mark.sanitized
def test_a_pattern_keeps_the_digits_that_its_entries_determine(family, route, field):
    for seed in range(3):
        H = patterns.hermitian(family, 12, np.random.default_rng(seed), field)
        w, U = eigh(H, method=ROUTES[route])
        errors, zeros = Spectrum(H).errors(w)
        assert errors.max() <= 30
        assert not zeros.any()
        assert abs(H @ U - U * w).max() <= 30 * EPS * abs(w).max()


def test_a_saddle_point_needs_no_exact_deflation_for_its_inertia(kernels):
    B = np.array([[1e12, 1e-5, 0, 0], [1e-11, 0, 0, 1e-7], [1e5, 0, 1e-5, 0], [0, 0, 1e8, 1e10]])
    H = np.block([[np.diag([1e7, 1e8, 1e2, 1e2]), B], [B.T, np.zeros((4, 4))]])
    assert condition_of_factor(H) < 10
    assert_eigenvalues(H, eigvalsh(H), 16 * EPS)
    assert indefinite_factor(H).J.sum() == 0


@pytest.mark.parametrize("n", [120, 200])
@pytest.mark.sanitized
def test_a_hopping_chain_has_its_edge_states(kernels, field, n):
    H = hollow(np.resize([0.5, 1j if field is complex else 1], n - 1))
    assert condition_of_factor(H) < 10
    assert_eigenvalues(H, eigvalsh(H), 1e-14)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sanitized
def test_a_matrix_that_its_zeros_make_singular_has_exact_zeros(kernels, field, seed):
    keep = np.triu(np.random.default_rng(seed).random((40, 40)) < 0.05, 1)
    H = hermitian((40, 40), seed, field) * (keep | keep.T)
    assert condition_of_factor(H) < 100
    assert np.count_nonzero(eigvalsh(H)) == len(Spectrum(H).values) < 40


def test_what_double_double_cannot_resolve_is_still_right(method):
    H = bipartite(np.triu(gaussian((60, 60))[0]) * (1 - 0.75 * np.eye(60)))
    assert condition_of_factor(H) == np.inf
    assert_eigenvalues(H, eigvalsh(H, method=method), 2e-14)

    G, J = indefinite_factor(H)
    assert J.sum() == 0
    assert abs(G * J @ G.T - H).max() <= 200 * EPS * abs(H).max()
    ends = np.sort(120 - np.argmax(G[:, ::-1] != 0, axis=1))
    assert np.all(ends <= np.arange(120) + 2)


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("n", [40, 100, 300, 700])
@pytest.mark.parametrize("radius", [0.9, 1.2, 2.6, 8])
def test_a_star_is_as_right_as_lapack_has_it(n, radius):
    H = np.eye(n)
    H[0, 1:] = H[1:, 0] = c = radius / math.sqrt(n - 1)
    w, U = eigh(H)
    assert (
        relative_error(w, np.r_[1 - c * math.sqrt(n - 1), np.ones(n - 2), 1 + c * math.sqrt(n - 1)])
        <= 100 * EPS
    )
    assert np.linalg.norm(H @ U - U * w, axis=0).max() <= 100 * EPS * abs(w).max()


def test_only_the_slice_that_needs_it_changes_its_route():
    stack = hermitian((3, 64, 64))
    stack[1] = np.eye(64) - 1 / 32
    w = eigvalsh(stack)
    assert relative_error(w[1], np.r_[-1, np.ones(63)]) <= 16 * EPS
    assert np.array_equal(w[[0, 2]], eigvalsh(stack[[0, 2]]))


def test_the_square_of_kahans_matrix_keeps_its_digits():
    K = math.sin(1.2) ** np.arange(50)[:, None] * (np.eye(50) - math.cos(1.2) * np.triu(np.ones((50, 50)), 1))
    H = K.T @ K
    assert_eigenvalues(H, eigvalsh(H), 1e-14)


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
@pytest.mark.parametrize("power", [2, 34, 60])
@pytest.mark.sanitized
def test_the_gauss_hermite_rule_has_its_tiny_weights(power, scale, field):
    nodes, U = eigh(scale * hollow(np.sqrt(np.arange(1, 127) / 2) * (1j if field is complex else 1)))
    moment = math.gamma((power + 1) / 2) / math.sqrt(math.pi)
    assert abs(U[0]) ** 2 @ (nodes / scale) ** power == pytest.approx(moment, rel=2e-13, abs=0)
    assert abs(U.conj().T @ U - np.eye(127)).max() <= 50 * EPS
