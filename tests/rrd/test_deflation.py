"""Exact deflation, forced on small matrices and taken by large ones."""

import tracemalloc

import numpy as np
import pytest
from certificate import assert_values
from oracle import (
    EPS,
    adjoint,
    assert_hsvd,
    gaussian,
    graded,
    hermitian,
    signed,
    times_power_of_two,
    triplet_error,
)
from routes import jacobi, kogbetliantz
from sensitivity import Spectrum

from hypersvd import hsvd, hsvdvals
from hypersvd._rrd.binding import split_hermitian

ALWAYS = {"deepest_hole": -1, "spare_condition": -(10**9)}


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("shape", [(1, 1), (9, 9), (5, 19), (19, 5)])
@pytest.mark.parametrize(
    ("rows", "columns", "scale"), [(0, 0, 1e-310), (40, 40, 1), (0, 590, 1), (0, 9, 1e301)]
)
def test_the_whole_range_keeps_its_digits(shape, rows, columns, scale, field):
    G, method = scale * graded(shape, rows, columns, 0, field)[0], kogbetliantz(**ALWAYS)
    result = hsvd(G, method=method)
    assert "exact deflation" in method.trace
    assert_hsvd(G, np.ones(shape[1]), result)
    assert result.s == pytest.approx(Spectrum(G, np.ones(shape[1])).signed(), rel=30 * EPS, abs=1e-323)


@pytest.mark.sanitized
def test_independent_blocks_of_any_shape_and_zero_lines_come_apart(field):
    G = np.zeros((19, 22), field)
    G[:3, :7], G[3:11, 7:9] = gaussian((3, 7), 0, field)[0], 1e-200 * gaussian((8, 2), 1, field)[0]
    G[12:17, 10:15] = np.rint(3 * gaussian((5, 2), 2, field)[0]) @ np.arange(10).reshape(2, 5)
    rng = np.random.default_rng(0)
    G, J = G[rng.permutation(19)][:, rng.permutation(22)], np.ones(22)
    result = hsvd(G, J, method=kogbetliantz(**ALWAYS))
    assert_hsvd(G, J, result)
    assert result.s[result.s > 0] == pytest.approx(Spectrum(G, J).signed(), rel=30 * EPS, abs=0)


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("n", [1, 14])
def test_a_hermitian_matrix_becomes_nearly_diagonal(n, field):
    H = hermitian((n, n), 0, field) * np.outer(*[np.logspace(0, -40, n)] * 2)
    X, M, exponent = split_hermitian(H)
    assert np.linalg.cond(X) < 1.01
    assert abs(X @ times_power_of_two(M, -exponent) @ adjoint(X) - H).max() <= 8 * EPS * abs(H).max()
    roots = np.sqrt(abs(M.diagonal()))
    assert abs(abs(M) / roots / roots[:, None] - np.eye(n)).max() < 1e-3


def test_an_impulse_response_has_its_values_and_vectors():
    i, method = np.add.outer(*[np.arange(128)] * 2), jacobi()
    G = np.r_[gaussian((128,))[0], np.zeros(127)][i] * 0.9**i
    result = hsvd(G, method=method)
    assert "exact deflation" in method.trace
    assert_values(G, np.ones(128), signed(result), 1e-13)
    assert triplet_error(G, result) <= 200


def test_only_the_small_directions_take_memory():
    G = np.triu(gaussian((400, 400))[0])
    tracemalloc.start()
    try:
        s, peak = hsvdvals(G).s, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= 14 * G.nbytes
    assert np.log(s).sum() == pytest.approx(np.log(abs(G.diagonal())).sum(), abs=1e-10)
