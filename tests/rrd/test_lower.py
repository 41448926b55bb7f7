import tracemalloc

import numpy as np
import pytest
from oracle import EPS, assert_hsvd, exact_values, gaussian, graded, relative_error, signed

from hypersvd import NoHSVDError, hsvd, hsvdvals, jurv
from hypersvd._core.threads import on_one_thread


def assert_jurv(G, J, rank):
    U, R, Vinv, signs = jurv(G, J)
    assert (U.shape, R.shape, Vinv.shape) == ((len(G), rank), (rank, rank), (rank, len(J)))
    assert np.array_equal(R, np.triu(R))
    assert R.diagonal().all()
    growth = np.linalg.norm(Vinv, axis=1).max(initial=1)
    assert np.all(np.linalg.norm(G - U @ R @ Vinv, axis=0) <= 100 * EPS * growth * np.linalg.norm(G))
    assert abs(U.conj().T @ U - np.eye(rank)).max(initial=0) <= 30 * EPS
    assert abs(Vinv * J @ Vinv.conj().T - np.diag(signs)).max(initial=0) <= 30 * EPS * growth**2


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (9, 9), (40, 70), (70, 40), (150, 150), (0, 3)])
@pytest.mark.sanitized
def test_jurv_factors_any_shape(shape, field):
    assert_jurv(*gaussian(shape, field=field), rank=min(shape))


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("shape", [(30, 30), (20, 50), (3000, 20)])
@pytest.mark.parametrize("rank", [0, 1, 7, 19])
@pytest.mark.sanitized
def test_jurv_reveals_the_rank(shape, rank, field):
    G, J = gaussian(shape, field=field)
    assert_jurv(G[:, :rank] @ np.linalg.qr(gaussian((shape[1], rank), 1, field)[0])[0].T, J, rank)


@pytest.mark.usefixtures("kernels")
@pytest.mark.sanitized
def test_isotropic_rows_take_2x2_pivots(field):
    rng = np.random.default_rng(0)
    X = gaussian((40, 20), field=field)[0]
    G, J = np.hstack([X, X[:, rng.permutation(20)] * rng.choice([-1, 1], (40, 20))]), np.repeat([1, -1], 20)
    assert abs(np.diag(G * J @ G.conj().T)).max() < 1e-13
    assert_jurv(G, J, 40)


@pytest.mark.parametrize(("rows", "columns"), [(40, 0), (0, 40), (30, 30), (0, 560), (560, 0), (280, 280)])
@pytest.mark.parametrize("shape", [(7, 7), (5, 12), (12, 5)])
def test_grading_costs_no_digits(shape, rows, columns, field, method):
    G, J = graded(shape, rows, columns, field=field)
    result = hsvd(G, J, method=method)
    assert_hsvd(G, J, result)
    assert relative_error(signed(result), exact_values(G, J, 2 * (rows + columns) + 40)) < 1e-12


def test_a_tiny_entry_that_no_step_has_touched_is_not_noise(method):
    G, J = np.array([[3e19, 0, 0], [2, 5e-42, 0], [0, 1, 2e19]]), [-1, 1, 1]
    assert relative_error(signed(hsvd(G, J, method=method)), exact_values(G, J, 200)) < 1e-14


def test_a_smooth_spectrum_is_not_taken_for_isotropy(method):
    G = 1 / (np.arange(60)[:, None] + np.arange(60) + 1)
    for seed in range(10):
        J = gaussian((60,), seed)[1]
        assert_hsvd(G, J, hsvd(G, J, method=method))


@pytest.mark.parametrize("gap", [1e-3, 1e-7, 1e-11])
def test_near_cancellation_is_answered(gap, method):
    X = gaussian((3, 4))[0]
    G, J = np.hstack([X, X * (1 - gap)]), np.repeat([1, -1], 4)
    result = hsvd(G, J, method=method)
    assert_hsvd(G, J, result)
    assert relative_error(signed(result), exact_values(G, J)) < 100 * EPS / gap


@pytest.mark.parametrize("m", [5, 20_000])
def test_cancellation_is_refused_and_the_values_remain(m, field, method):
    X = gaussian((m, 4), field=field)[0]
    G, J = np.hstack([X, X[:, :2]]), [1, 1, 1, -1, -1, -1]
    for function in (lambda: hsvd(G, J, method=method), lambda: jurv(G, J)):
        with pytest.raises(NoHSVDError, match=r"rank\(G J G\*\) < rank\(G\).*hsvdvals"):
            function()
    values = signed(hsvdvals(G, J, method=method))
    assert (
        relative_error(values[abs(values) > 8 * EPS * np.linalg.norm(G)], signed(hsvdvals(X[:, 2:], [1, -1])))
        < 1e-13
    )


@pytest.mark.parametrize(
    ("shape", "rows", "method", "most"),
    [
        ((20, 60_000), 0, "jacobi", 5),
        ((20, 60_000), 20, "jacobi", 5),
        ((2, 300_000), 0, "kogbetliantz", 5),
        ((300, 300), 0, "jacobi", 14),
        ((300, 300), 20, "jacobi", 14),
        ((64, 64), 0, "kogbetliantz", 14),
        ((128, 128), 0, "kogbetliantz", 14),
        ((256, 256), 0, "kogbetliantz", 14),
        ((5000, 8, 8), 0, "jacobi", 4),
    ],
)
def test_peak_memory_is_a_small_multiple_of_the_input(shape, rows, method, most):
    G, J = graded(shape, rows, 0)
    tracemalloc.start()
    try:
        on_one_thread(lambda: hsvd(G, J, method=method))  # each further one has its own scratch
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= most * G.nbytes


@pytest.mark.sanitized
def test_jurv_takes_no_stack():
    with pytest.raises(ValueError, match="one matrix"):
        jurv(np.ones((2, 2, 2)))
