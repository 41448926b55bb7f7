"""What a call saves if it wants only the values."""

import numpy as np
import pytest
from certificate import assert_values
from oracle import EPS, gaussian
from routes import jacobi, trace_of
from sensitivity import Spectrum

from hypersvd import hsvd, hsvdvals


def bidiagonal(shape, decades, lower, field=float):
    G = gaussian(shape, field=field)[0] * 10 ** np.random.default_rng(1).uniform(-decades, 0, shape)
    return np.triu(np.tril(G, 1 - lower), -lower)


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("shape", [(12, 12), (13, 40), (35, 33)])
@pytest.mark.parametrize("lower", [0, 1])
@pytest.mark.parametrize(("decades", "scale"), [(0, 1), (0, 2e307), (20, 1e-100)])
def test_bisection_gives_a_bidiagonal_all_its_digits(shape, lower, decades, scale, field):
    G, J, method = (
        scale * bidiagonal(shape, decades, lower, field),
        np.full(shape[1], 1 - 2 * lower),
        jacobi(),
    )
    s, signs = hsvdvals(G, J, method=method)
    assert method.trace == {"bisection"}
    assert np.array_equal(signs, J[: len(s)])
    assert np.all(np.diff(signs * s) <= 0)
    assert_values(G, J, signs * s, 16 * EPS)


def test_it_keeps_the_entries_of_a_diagonal_and_finds_exact_zeros():
    diagonal = np.repeat(gaussian((10,))[0] * np.logspace(0, -200, 10), 2)
    assert np.array_equal(hsvdvals(np.diag(diagonal)).s, np.sort(abs(diagonal))[::-1])
    assert not hsvdvals(np.zeros((20, 20))).s.any()
    for seed in range(6):
        G = bidiagonal((20, 20), 3, seed % 2) * (np.random.default_rng(seed).random((20, 20)) < 0.6)
        s, exact = hsvdvals(G).s, Spectrum(G, np.ones(20)).signed()
        assert trace_of(hsvdvals, G) == {"bisection"}
        assert s == pytest.approx(np.r_[exact, np.zeros(20 - len(exact))], rel=16 * EPS, abs=0)


def test_it_leaves_other_signs_other_entries_and_values_beyond_its_range():
    G = bidiagonal((20, 20), 0, 0)
    assert "bisection" not in trace_of(hsvdvals, G, gaussian((20,))[1])
    for place in (19, 0), (0, 19), (9, 8), (7, 9):
        other = G.copy()
        other[place] = 1e-300
        assert "bisection" not in trace_of(hsvdvals, other)
    chain = 1e200 * np.eye(20, k=1) + 1e180 * np.eye(20)
    assert hsvdvals(chain).s[-1] == pytest.approx(1e-200, rel=50 * EPS, abs=0)


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("shape", [(6, 6), (27, 27), (14, 40)])
def test_large_values_are_right_without_their_rows(shape, field):
    G, J = gaussian(shape, field=field)
    for A, signs in (G, J), (G, abs(J)), (np.c_[G, 0.9 * G], np.r_[abs(J), -abs(J)]):
        s, found = hsvdvals(A, signs)
        assert Spectrum(A, signs).errors(found * s)[0].max() <= 32  # in units of ε κ
        large = s > s.max() / 4
        assert s[large] == pytest.approx(hsvd(A, signs).s[large], rel=32 * EPS, abs=0)
