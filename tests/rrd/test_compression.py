"""With small blocks, a matrix that mpmath can judge goes through several compressions."""

import numpy as np
import pytest
from oracle import assert_hsvd, exact_values, gaussian, graded, relative_error, signed
from routes import kogbetliantz

from hypersvd import NoHSVDError, hsvd

pytestmark = pytest.mark.sanitized


@pytest.fixture
def small_blocks():
    return kogbetliantz(block_entries=1, block_aspect=4)


@pytest.mark.parametrize(("rows", "columns"), [(0, 0), (40, 0), (0, 600)])
def test_grading_costs_no_digits(rows, columns, field, small_blocks):
    G, J = graded((4, 301), rows, columns, field=field)
    result = hsvd(G, J, method=small_blocks)
    assert "compression" in small_blocks.trace
    assert_hsvd(G, J, result)
    assert relative_error(signed(result), exact_values(G, J, 150)) < 1e-13


def test_zero_values_get_their_vectors(field, small_blocks):
    G, J = gaussian((5, 301), field=field)
    G = G[:, :2] @ G[:2]
    result = hsvd(G, J, method=small_blocks)
    assert "compression" in small_blocks.trace
    assert_hsvd(G, J, result)
    assert np.count_nonzero(result.s) == 2


def test_cancellation_across_blocks_is_seen(small_blocks):
    X = gaussian((3, 200))[0]
    with pytest.raises(NoHSVDError):
        hsvd(np.hstack([X, X[:, ::-1]]), np.repeat([1, -1], 200), method=small_blocks)
