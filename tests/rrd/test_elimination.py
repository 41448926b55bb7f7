"""Gaussian elimination in double-double, alone."""

import numpy as np
import pytest
from oracle import EPS, gaussian, graded, times_power_of_two
from sensitivity import exact_ranks

from hypersvd._rrd.binding import eliminate


def split_of(G):
    (X, Y, exponent), condition = eliminate(G)
    return X, times_power_of_two(Y, -exponent), condition


def sparse(shape, seed, field=float):
    return gaussian(shape, seed, field)[0] * (np.random.default_rng(seed).random(shape) < 4 / max(shape))


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (13, 13), (7, 30), (30, 7), (90, 100)])
@pytest.mark.parametrize("decades", [0, 60, 280])
@pytest.mark.sanitized
def test_the_factors_give_each_entry_and_are_well_conditioned(kernels, field, shape, decades):
    G = graded(shape, decades / 2, decades / 2, 0, field)[0]
    X, Y, condition = split_of(G)
    assert np.all(abs(X @ Y - G) <= 8 * EPS * abs(X) @ abs(Y))
    true = max(np.linalg.cond(A / np.linalg.norm(A, axis=0)) for A in (X, Y.T / abs(Y).max(axis=1)))
    assert true / 5 <= condition <= 5 * true
    assert true <= 2 * max(shape)


def test_a_multiplier_may_underflow(kernels):
    _, Y, _ = split_of(np.array([[1e280, 1e270], [1e-280, 0]]))
    assert Y[1, 1] == pytest.approx(-1e-290, rel=2 * EPS, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_exact_cancellation_leaves_the_exact_rank(kernels, field, seed):
    """The zeros alone make these singular. With no tolerance, only the residues can tell."""
    G = sparse((60, 60), seed, field) * (np.random.default_rng(99).random((60, 60)) < 0.6)
    (_, Y, _), condition = eliminate(G)
    assert len(Y) == exact_ranks(G, np.ones(60))[0] < 60
    assert condition < 100


def test_a_pivot_that_cancels_to_rounding_level_is_kept_if_it_is_certain(kernels):
    """The pivots multiply to the determinant, which no rounding of a triangle's entries can move far."""
    G = np.triu(gaussian((56, 56), 3)[0])
    _, Y, condition = split_of(G)
    pivots = abs(Y).max(axis=1)
    assert pivots[-1] < 32 * 56**0.5 * EPS  # what the entries are taken to be uncertain by
    assert pivots.prod() == pytest.approx(abs(G.diagonal().prod()), rel=100 * EPS, abs=0)
    assert condition < 100


def test_what_double_double_cannot_resolve_is_reported():
    assert split_of(np.triu(gaussian((200, 200))[0]))[2] == np.inf


def test_an_ill_conditioned_factor_is_reported():
    assert split_of(np.eye(40) - 0.9 * np.triu(np.ones((40, 40)), 1))[2] > 1e9
