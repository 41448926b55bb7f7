"""Windows, bands and segments, by sweeps and by corrections."""

import tracemalloc

import numpy as np
import pytest
from certificate import assert_values
from oracle import EPS, assert_hsvd, gaussian, graded, signed, with_values
from routes import FORMS, jacobi

from hypersvd import hsvd, hsvdvals
from hypersvd._core.threads import on_one_thread


@pytest.mark.parametrize("form", ["sweep", "correction"])
@pytest.mark.parametrize("decades", [7, 20, 100])
def test_windows_leave_few_passes_and_keep_each_column(decades, form, field):
    G, J = graded((110, 110), 0, decades, field=field)
    U, s, Vinv = result = hsvd(G, J, method=jacobi(**FORMS[form]))
    assert result.info.cycles <= 5
    assert_hsvd(G, J, result)
    assert_values(G, J, signed(result), 1e-12)
    errors = np.linalg.norm(G - U * s @ Vinv, axis=0)
    assert np.all(errors <= 100 * EPS * np.linalg.norm(G, axis=0))


@pytest.mark.parametrize("form", ["sweep", "correction"])
@pytest.mark.parametrize(
    "exponents",
    [np.linspace(290, -290, 60), np.r_[np.zeros(59), -290], np.repeat([280, 40, -200, -230], 15)],
    ids=["even", "one column", "steps"],
)
@pytest.mark.sanitized
def test_jacobi_takes_the_whole_range_in_segments(exponents, form, field):
    G, J = gaussian((60, 60), field=field)
    G *= 10.0**exponents
    method = jacobi(**FORMS[form])
    result = hsvd(G, J, method=method)
    assert result.info.method == "jacobi"
    assert "segments" in method.trace
    assert_hsvd(G, J, result)
    assert_values(G, J, signed(result), 1e-12)
    assert_values(G, J, signed(hsvdvals(G, J, method=method)), 1e-12)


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
        result = on_one_thread(lambda: hsvd(G, J))  # each further one has its own panel of a product
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= 8 * G.nbytes
    assert_hsvd(G, J, result)
