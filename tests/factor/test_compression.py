"""With small blocks, a matrix that mpmath can judge goes through several compressions."""

import numpy as np
import pytest
from oracle import assert_hsvd, exact_values, gaussian, graded, relative_error, signed

from hypersvd import Kogbetliantz, NoHSVDError, hsvd
from hypersvd._driver.job import Job
from hypersvd._driver.methods import ByKogbetliantz
from hypersvd._driver.plan import Plan, Stage, Thresholds
from hypersvd._types import Want

SMALL_BLOCKS = ByKogbetliantz(Kogbetliantz(), Thresholds(block_entries=1, block_aspect=4))


def test_the_blocks_are_small():
    assert Plan(gaussian((4, 301))[0], Stage.GIVEN, Job(SMALL_BLOCKS, Want.THIN)).block_width == 16


@pytest.mark.parametrize(("rows", "columns"), [(0, 0), (40, 0), (0, 600)])
def test_grading_costs_no_digits(rows, columns, field):
    G, J = graded((4, 301), rows, columns, field=field)
    result = hsvd(G, J, method=SMALL_BLOCKS)
    assert_hsvd(G, J, result)
    assert relative_error(signed(result), exact_values(G, J, 150)) < 1e-13


def test_zero_values_get_their_vectors(field):
    G, J = gaussian((5, 301), field=field)
    G = G[:, :2] @ G[:2]
    result = hsvd(G, J, method=SMALL_BLOCKS)
    assert_hsvd(G, J, result)
    assert np.count_nonzero(result.s) == 2


def test_cancellation_across_blocks_is_seen():
    X = gaussian((3, 200))[0]
    with pytest.raises(NoHSVDError):
        hsvd(np.hstack([X, X[:, ::-1]]), np.repeat([1, -1], 200), method=SMALL_BLOCKS)
