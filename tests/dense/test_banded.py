import numpy as np
import pytest
from oracle import gaussian

from hypersvd._dense import banded


def integers(shape, below, above, field, seed=0):
    """Their products are exact."""
    X, J = gaussian(shape, seed, field)
    return np.triu(np.tril(np.rint(9 * X), above), -below), J.astype(float)


BANDS = [(999, 999), (0, 999), (999, 0), (30, 7), (0, 0), (-100, 120), (-1, 0)]


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("shape", [(1, 5), (48, 50), (49, 49), (301, 333)])
def test_the_outer_product_of_integers_is_exact(shape, band, field):
    X, J = integers(shape, *band, field)
    assert np.array_equal(banded.outer(X, J), X * J @ X.conj().T)
    assert np.array_equal(banded.outer(X), X @ X.conj().T)


@pytest.mark.parametrize("of_x", BANDS)
@pytest.mark.parametrize("of_d", BANDS)
def test_the_product_of_integers_is_exact(of_d, of_x, field):
    D, X = integers((203, 203), *of_d, field)[0], integers((203, 250), *of_x, field, seed=1)[0]
    assert np.array_equal(banded.add_product(D, X), X + D @ X)


def test_entries_below_the_floor_are_passed_over():
    X = np.eye(400) + 1e-30
    A = banded.outer(X, np.ones(400), np.full(400, 1e-20))
    assert A[0, 0] == 1
    assert A[399, 0] == 0
