"""Matrices without rounding error, against Python's fractions."""

from fractions import Fraction

import numpy as np
import pytest
from oracle import gaussian, graded

from hypersvd._dense.exact import DIGIT_BITS, Exact

fractions = np.vectorize(Fraction, otypes=[object])


def parts_of(A):
    return fractions(A.real), fractions(A.imag)


def value_of(exact):
    weights = [Fraction(2) ** (DIGIT_BITS * (exact.top - k)) for k in range(exact.digits.shape[1])]
    return [(part * np.array(weights)[:, None]).sum(axis=1) for part in parts_of(exact.digits)]


def test_any_doubles_are_held_exactly():
    A = np.array([[np.finfo(float).max, -5e-324], [0, 1 / 3]])
    assert np.array_equal(value_of(Exact.of(A, -7))[0], fractions(A) / 128)


def test_a_residual_is_exact(field):
    A, B = gaussian((4, 50), 0, field)[0], graded((50, 3), 100, 100, 1, field)[0]
    residual = Exact.of(A).times(Exact.of(B), -5000).minus(Exact.of(A @ B))
    (a, ai), (b, bi), (c, ci) = parts_of(A), parts_of(B), parts_of(A @ B)
    expected = [a @ b - ai @ bi - c, a @ bi + ai @ b - ci]
    assert np.array_equal(value_of(residual), expected)

    rounded, exponent = residual.rounded()
    assert abs(rounded.real - (expected[0] / Fraction(2) ** exponent).astype(float)).max() <= 2**-53


@pytest.mark.parametrize("rank", [1, 5, 12])
def test_the_rank_is_that_of_exact_arithmetic(field, rank):
    A, B = (np.rint(8 * gaussian(shape, rank, field)[0]) for shape in [(12, rank), (rank, 15)])
    G = A @ B * 2.0 ** (100 * np.arange(-7, 8))
    assert Exact.of(G).rank() == rank
    G[3, 4] *= 1 + 2**-52
    assert Exact.of(G).rank() == min(rank + 1, 12)
