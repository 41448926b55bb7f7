"""Windows, bands and segments, in the compiled loop and on products."""

import tracemalloc

import numpy as np
import pytest
from certificate import assert_values
from oracle import EPS, assert_hsvd, gaussian, graded, signed, with_values

from hypersvd import hsvd, hsvdvals
from hypersvd._driver.methods import ByJacobi
from hypersvd._driver.plan import Thresholds
from hypersvd._solvers.jacobi.spans import spans

FORMS = {"compiled": "jacobi", "on products": ByJacobi(Thresholds(pointwise_entries=0))}


def test_spans_overlap_unless_a_gap_parts_them():
    sizes = [0, -6, -4, -12, -19, -25, -31, -90, -91]
    assert spans(sizes, 20, 10) == [slice(0, 5), slice(3, 7), slice(5, 7), slice(7, 9)]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("decades", [7, 20, 100])
def test_windows_leave_few_passes_and_keep_each_column(decades, form, field):
    G, J = graded((110, 110), 0, decades, field=field)
    U, s, Vinv = result = hsvd(G, J, method=FORMS[form])
    assert result.info.cycles <= 5
    assert_hsvd(G, J, result)
    assert_values(G, J, signed(result), 1e-12)
    errors = np.linalg.norm(G - U * s @ Vinv, axis=0)
    assert np.all(errors <= 100 * EPS * np.linalg.norm(G, axis=0))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "exponents",
    [np.linspace(290, -290, 60), np.r_[np.zeros(59), -290], np.repeat([280, 40, -200, -230], 15)],
    ids=["even", "one column", "steps"],
)
def test_jacobi_takes_the_whole_range_in_segments(exponents, form, field):
    G, J = gaussian((60, 60), field=field)
    G *= 10.0**exponents
    result = hsvd(G, J, method=FORMS[form])
    assert result.info.method == "jacobi"
    assert_hsvd(G, J, result)
    assert_values(G, J, signed(result), 1e-12)
    assert_values(G, J, signed(hsvdvals(G, J, method=FORMS[form])), 1e-12)


HARD = {
    "graded columns": lambda J: graded((256, 256), 0, 20)[0],
    "graded on both sides": lambda J: graded((256, 256), 10, 10)[0],
    "the whole range": lambda J: graded((256, 256), 0, 500)[0],
    "ill-conditioned": lambda J: with_values(np.logspace(0, -10, 256), J),
    "bidiagonal": lambda J: 0.8 * np.eye(256) + np.eye(256, k=1),
}


@pytest.mark.parametrize("kind", HARD)
def test_hard_input_takes_at_most_eight_times_its_memory(kind):
    J = gaussian((256,))[1]
    G = HARD[kind](J)
    hsvd(G, J)  # imports what it needs
    tracemalloc.start()
    try:
        result = hsvd(G, J)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= 8 * G.nbytes
    assert_hsvd(G, J, result)
