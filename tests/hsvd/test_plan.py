"""Each route and each form of Jacobi, forced by the thresholds, and the crossovers between them."""

import numpy as np
import pytest
from certificate import assert_values
from oracle import (
    EPS,
    assert_hsvd,
    exact_values,
    gaussian,
    graded,
    relative_error,
    signed,
    slice_of,
    with_values,
)
from routes import FORMS, RRD, jacobi, kogbetliantz, trace_of
from sensitivity import Spectrum

from hypersvd import NoHSVDError, hsvd, hsvdvals


@pytest.fixture(params=FORMS)
def form(request):
    """A method that takes this form."""
    return jacobi(**FORMS[request.param])


@pytest.fixture
def direct():
    """A method whose matrices must need no reduction."""
    method = jacobi()
    yield method
    assert method.trace
    assert not method.trace & RRD


@pytest.mark.parametrize("name", FORMS)
def test_the_thresholds_reach_the_factor_of_a_reduction(name):
    (G, J), method = graded((30, 30), 0, 12), jacobi(**FORMS[name])
    G[3] = 0
    assert_hsvd(G, J, hsvd(G, J, method=method))
    assert {name, "J-LQ"} <= method.trace
    assert ("correction" in method.trace) == (name == "correction")


@pytest.mark.parametrize(
    ("shape", "rows", "columns", "parts"),
    [
        ((50, 50), 0, 0, {"try"}),
        ((50, 50), 0, 4, {"try"}),
        ((50, 500), 0, 10, {"try"}),
        ((60, 50), 0, 0, {"try", "QR"}),
        ((500, 50), 0, 30, {"try", "QR"}),
        ((50, 50), 0, 30, {"try", "QR"}),
        ((50, 60), 0, 30, {"J-LQ", "QR"}),
        ((60, 50), 30, 0, {"J-LQ", "QR"}),
        ((50, 50), 3, 0, {"J-LQ"}),
        ((200, 200), 25, 0, {"J-LQ", "QR"}),
        ((2, 2), 0, 290, {"J-LQ", "QR"}),
    ],
)
def test_the_profile_decides_the_route(shape, rows, columns, parts):
    (G, J), always_reduced = graded(shape, rows, columns), kogbetliantz()
    assert trace_of(hsvd, G, J) & {"try", "QR", "rejection", *RRD} == parts
    hsvdvals(G, J, method=always_reduced)
    assert always_reduced.trace == {"J-LQ", "QR", "Kogbetliantz"}


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (6, 1), (2, 2), (7, 7), (6, 19), (19, 6), (33, 33)])
@pytest.mark.sanitized
def test_each_form_decomposes_a_stack_directly(shape, field, form):
    G = gaussian((11, *shape), field=field)[0]
    J = np.random.default_rng(0).choice([-1, 1], (11, shape[1]))
    result, values = hsvd(G, J, method=form), hsvdvals(G, J, method=form)
    assert not form.trace & RRD
    for i in range(11):
        assert_hsvd(G[i], J[i], slice_of(result, i), units=40)
    assert np.array_equal(values.signs, result.signs)
    assert abs(values.s / result.s - 1).max() < 1e-12


@pytest.mark.parametrize(
    ("rows", "columns"), [(3, 0), (0, 3), (12, 0), (0, 12), (0, 100), (100, 0), (12, 12)]
)
@pytest.mark.parametrize("shape", [(13, 13), (5, 12), (16, 12)])
def test_each_form_keeps_graded_digits(shape, rows, columns, field, form):
    G, J = graded(shape, rows, columns, field=field)
    exact = exact_values(G, J, 250)
    assert relative_error(signed(hsvd(G, J, method=form)), exact) < 1e-12
    assert relative_error(signed(hsvdvals(G, J, method=form)), exact) < 1e-12


@pytest.mark.parametrize("columns", [0, 1, 4])
@pytest.mark.parametrize("shape", [(9, 9), (5, 12), (12, 5)])
def test_each_form_takes_a_matrix_with_few_nonzero_columns_or_none(shape, columns, field, form):
    G, J = gaussian(shape, field=field)
    G[:, columns:] = 0
    assert_hsvd(G, J, hsvd(G, J, method=form))
    assert np.count_nonzero(hsvdvals(G, J, method=form).s) == columns


def test_row_grading_that_hides_behind_balanced_rows_is_found(form):
    """With its columns scaled to norm 1, this well-determined G has rows of equal norm and condition 2^24."""
    G, J = 0.25 ** np.arange(24)[:, None] * (np.eye(24) + np.eye(24, k=1) / 2), np.ones(24)
    assert relative_error(signed(hsvd(G, J, method=form)), exact_values(G, J, 80)) < 1e-13


def test_a_wide_sparse_matrix_is_not_allowed_the_noise_of_a_square_one():
    for seed in range(10):
        rng, (G, J) = np.random.default_rng(seed), graded((60, 130), 3, 0, seed)
        G *= (rng.random(G.shape) < 0.03) + np.eye(60, 130)
        assert_values(G, J, signed(hsvd(G, J)), 5e-13)


@pytest.mark.parametrize("n", [40, 200])
@pytest.mark.parametrize("spread", [0, 1e-15, 1e-12, 1e-8, 1e-4])
def test_clusters_multiplicities_and_opposite_pairs(n, spread, field, direct):
    s, J = np.tile([1, 1, 0.01, 0.01], n // 4) * (1 + spread * np.arange(n)), np.tile([1, -1], n // 2)
    G = with_values(s, J, field=field)
    result = hsvd(G, J, method=direct)
    assert_hsvd(G, J, result, units=100)
    assert relative_error(signed(result), J * s) < 1e-13


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.sanitized
def test_a_cluster_far_below_the_largest_value_gets_a_guess_of_its_own(sign, field, direct):
    s, J = np.r_[np.ones(40), 1e-4 * (1 + 1e-9 * np.arange(160))], np.r_[1, -1, np.full(198, sign)]
    G = with_values(s, J, field=field)
    result = hsvd(G, J, method=direct)
    assert "clusters" in direct.trace
    assert result.info.cycles <= 4
    assert_hsvd(G, J, result, units=100)
    assert relative_error(signed(result), J * s) < 1e-11


@pytest.mark.parametrize("name", ["sweep", "correction"])
@pytest.mark.parametrize(("rows", "columns"), [(0, 100), (100, 0), (20, 20)])
def test_sweeps_and_corrections_each_keep_graded_digits(rows, columns, name, field):
    (G, J), method = graded((70, 70), rows, columns, field=field), jacobi(**FORMS[name])
    result = hsvd(G, J, method=method)
    assert name in method.trace
    assert_hsvd(G, J, result)
    assert_values(G, J, signed(result), 1e-12)


@pytest.mark.parametrize("shape", [(40, 40), (120, 120), (119, 203), (203, 119), (260, 260)])
@pytest.mark.parametrize(("rows", "columns"), [(0, 60), (0, 220), (60, 0), (110, 110)])
def test_deep_grading_takes_few_sweeps(shape, rows, columns):
    """Without the QR, columns over 170 decades at order 119 take more than 70."""
    G, J = graded(shape, rows, columns)
    result = hsvd(G, J)
    assert result.info.method == "jacobi"
    assert result.info.cycles <= 8
    assert_hsvd(G, J, result)


@pytest.mark.parametrize(
    ("shape", "rows", "columns"),
    [((40, 40), 0, 220), ((103, 59), 60, 0), ((180, 180), 0, 40)],
)
def test_deep_grading_costs_no_digits(shape, rows, columns):
    G, J = graded(shape, rows, columns)
    assert_values(G, J, signed(hsvd(G, J)), 1e-12)


def test_deep_grading_on_both_sides_costs_only_what_the_entries_leave_open():
    """Here κ reaches 5,700, so storing G alone moves a value by up to 1.3e-12."""
    G, J = graded((59, 103), 110, 110)
    spectrum = Spectrum(G, J)
    errors = abs(np.array(sorted(signed(hsvd(G, J)), key=abs, reverse=True)) / spectrum.signed() - 1)
    for i in np.flatnonzero(~(errors <= 3e-13)):
        assert errors[i] <= 4 * EPS * spectrum.kappa(i)


def test_kogbetliantz_finishes_any_factor_that_jacobi_gives_up():
    G, J = graded((119, 119), 0, 170)
    result = hsvd(G, J, method=jacobi(most_passes=1))
    assert result.info.method == "kogbetliantz"
    assert result.info.cycles < 3
    assert_hsvd(G, J, result)


@pytest.mark.parametrize("shape", [(5, 5), (4, 7), (7, 4)])
@pytest.mark.sanitized
def test_awkward_slices_leave_the_batch_and_fare_as_alone(shape, field):
    G, J = gaussian((20, *shape), field=field)
    G[3], G[9, 1], G[10] = 0, G[9, 0], graded(shape, 60, 60, field=field)[0]
    G[11], G[12], G[19] = G[11] * 1e300, G[12] * 1e-300, graded(shape, 500, 0, field=field)[0]
    result = hsvd(G, J)
    for i in range(20):
        assert_hsvd(G[i], J, slice_of(result, i))
        assert result.s[i] == pytest.approx(hsvd(G[i], J).s, rel=1e-12, abs=0)
    G[17] = 0
    G[17, 0, [J.argmax(), J.argmin()]] = 1
    with pytest.raises(NoHSVDError, match=r"slice \[3, 2\]"):
        hsvd(G.reshape(4, 5, *shape), J)


@pytest.mark.parametrize(("within", "beyond"), [((4, 6, 6), (3, 6, 6)), ((5, 17, 17), (5, 18, 18))])
def test_the_digits_hold_on_both_sides_of_the_limits_of_the_lanes(within, beyond):
    for shape in (within, beyond):
        (G, J), method = graded(shape, 0, 6), jacobi()
        assert_values(G[-1], J, signed(hsvd(G, J, method=method))[-1], 1e-12)
        assert ("lanes" in method.trace) == (shape == within)


def test_the_check_accepts_large_graded_columns(direct):
    """Here the noise of the least values is too large to pass without a look at the entries."""
    G, J = graded((600, 600), 0, 13)
    assert_hsvd(G, J, hsvd(G, J, method=direct))


@pytest.mark.parametrize(("n", "diagonal"), [(8, 1 / 8), (128, 29 / 32)])
def test_the_check_rejects_two_close_values_that_have_swapped_their_noise(n, diagonal):
    """Two chains run through each other in opposite ways, so each has its u where the other has its v. The
    guess mixes their least values. Each chain alone is a bidiagonal, whose values LAPACK gets right."""
    errors = {}
    for bits in range(30, 37):
        chains = [d * np.eye(n) + np.eye(n, k=1) for d in (diagonal, diagonal + 2.0**-bits)]
        G = np.kron(chains[0], np.ones((2, 2)) / 2) + np.kron(chains[1].T, np.eye(2) - 0.5)
        exact, judged = np.ravel([np.linalg.svd(chain, compute_uv=False) for chain in chains]), jacobi()
        assert relative_error(hsvd(G, method=judged).s, exact) < 2e-14
        assert "rejection" in judged.trace
        errors[bits] = relative_error(hsvd(G, method=jacobi(modest_noise=2**60)).s, exact)
    assert max(errors.values()) > 2e-13


@pytest.mark.parametrize("shape", [(220, 220), (400, 180)])
def test_sweeps_and_corrections_agree_on_large_graded_columns(shape, field):
    G, J = graded(shape, 0, 40, field=field)
    swept, corrected = (hsvd(G, J, method=jacobi(**FORMS[name])) for name in ("sweep", "correction"))
    assert_hsvd(G, J, swept)
    assert_hsvd(G, J, corrected)
    assert relative_error(signed(swept), signed(corrected)) < 1e-12


@pytest.mark.usefixtures("kernels")
@pytest.mark.sanitized
def test_the_largest_corrections_are_still_unitary(field):
    """All pairs start just below the angle that counts as weak."""
    n, method = 300, jacobi(**FORMS["correction"], warm_order=10**9)
    E = np.sign(gaussian((n, n))[0]) * 1.4e-5 * (1j if field is complex else 1)
    E = E - E.conj().T
    G = np.linalg.solve(np.eye(n) - E / 2, np.eye(n) + E / 2) * np.linspace(1, 2, n)
    result = hsvd(G, method=method)
    assert "correction" in method.trace
    assert_hsvd(G, np.ones(n), result, units=20)
