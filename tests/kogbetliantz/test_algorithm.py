import dataclasses
import itertools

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
    times_power_of_two,
)
from threadpoolctl import threadpool_limits

from hypersvd import ConvergenceError, Kogbetliantz, NoHSVDError, eigvalsh, hsvd, hsvdvals, testing


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("n", [1, 2, 3, 8, 17, 65])
@pytest.mark.parametrize("spectrum", [1, 2])
@pytest.mark.sanitized
def test_section_6_matrices_come_out_to_14_digits(n, spectrum, field):
    G, J, exact = testing.generate(n, spectrum, field=field)
    result = hsvd(G, J, method="kogbetliantz")
    assert_hsvd(G, J, result, units=50)
    assert testing.eigenvalue_error(result, exact) < 4e-14
    assert result.info.cycles == testing.cycles(result.info.multisteps, n) < 8


OPTIONS = itertools.product([None, 1, 3], ["gram", "virtual"], [True, False], ["tolerance", "small-steps"])


@pytest.mark.parametrize(("pivots", "weights", "precondition", "stop"), list(OPTIONS))
def test_every_choice_of_options_gives_the_hsvd(pivots, weights, precondition, stop, field):
    G, J = gaussian((11, 11), field=field)
    result = hsvd(
        G, J, method=Kogbetliantz(pivots=pivots, weights=weights, precondition=precondition, stop=stop)
    )
    assert_hsvd(G, J, result)
    assert result.info.multisteps <= result.info.steps <= (pivots or 5) * result.info.multisteps


@pytest.mark.usefixtures("kernels")
def test_the_published_algorithm(field):
    G, J, exact = testing.generate(30, 3, field=field)
    result = hsvd(G, J, method=Kogbetliantz.paper())
    assert_hsvd(G, J, result)
    assert testing.eigenvalue_error(result, exact) < 1e-13


def test_clamping_goes_on_where_skipping_is_stuck():
    G, J = np.array([[1, 0.99], [0.99, 1]]), [1, -1]
    clamped = hsvd(G, J, method=Kogbetliantz(upsilon=0.5, precondition=False))
    assert_hsvd(G, J, clamped)
    assert clamped.info.steps == 5  # atanh 0.99 is 4.8 times atanh 0.5
    with pytest.raises(ConvergenceError, match=r"no safe hyperbolic rotation.*upsilon=1"):
        hsvd(G, J, method=Kogbetliantz(upsilon=0.5, unsafe="skip", precondition=False))


def test_small_steps_do_not_stop_ahead_of_a_big_pivot():
    """Without the guard, seed 23 keeps one pivot of negative weight waiting for good."""
    for seed in range(100):
        G, J = gaussian((16, 16), seed)
        assert_hsvd(G, J, hsvd(G, J, method=Kogbetliantz.paper()), units=2000)


@pytest.mark.parametrize("options", [Kogbetliantz(), Kogbetliantz.paper()])
@pytest.mark.parametrize("exponent", [-1000, -400, 600, 1015])
def test_a_power_of_two_changes_no_digit(exponent, options, field):
    G, J = gaussian((9, 9), field=field)
    plain, scaled = hsvd(G, J, method=options), hsvd(times_power_of_two(G, exponent), J, method=options)
    assert np.array_equal(np.ldexp(plain.s, exponent), scaled.s)
    assert np.array_equal(plain.Vinv, scaled.Vinv)


@pytest.mark.parametrize("precondition", [True, False])
def test_blocks_600_decades_apart_are_each_steered(precondition):
    (A, J), G = gaussian((20, 20)), np.zeros((40, 40))
    G[:20, :20], G[20:, 20:] = A * 2.0**990, A * 2.0**-990
    values = signed(hsvd(G, [*J, *J], method=Kogbetliantz(precondition=precondition)))
    exact = exact_values(A, J)
    assert relative_error(values, [*exact * 2.0**990, *exact * 2.0**-990]) < 1e-12


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.sanitized
def test_heavy_rows_do_not_mislead_the_weights_of_a_light_block(seed, field):
    """The heavy rows' entries in the light columns are negligible, and yet as large as the block's own."""
    G, J = gaussian((70, 70), seed, field)
    G[:, :40] *= np.logspace(140, 40, 40)
    result = hsvd(G, J, method="kogbetliantz")
    assert result.info.cycles < 6
    assert_hsvd(G, J, result)
    assert_values(G, J, signed(result), 1e-11)


def test_preconditioning_saves_the_digits_of_graded_rows():
    G, J = graded((10, 10), 40, 0)
    assert relative_error(signed(hsvd(G, J, method="kogbetliantz")), exact_values(G, J, 130)) < 1e-13


@pytest.mark.parametrize(("precondition", "power"), [(True, 1), (False, 2)])
def test_preconditioning_keeps_the_residual_linear_in_a_large_v(precondition, power):
    G, J = np.array([[1 - 1j, 1 + 1j, -1j], [1.7e8j, -1, -1 + 1.7e8j], [0, -1 - 1j, -1j]]), [-1, -1, 1]
    U, s, Vinv = hsvd(G, J, method=Kogbetliantz(precondition=precondition))
    assert np.linalg.norm(Vinv) > 1e4
    assert np.linalg.norm(G - U * s @ Vinv) < 4 * EPS * np.linalg.norm(G) * np.linalg.norm(Vinv) ** power


def test_the_published_algorithm_still_takes_any_input():
    G, J = gaussian((4, 9))
    assert_hsvd(G, J, hsvd(G, J, method=Kogbetliantz.paper()))
    with pytest.raises(NoHSVDError):
        hsvd(np.ones((2, 2)), [1, -1], method=Kogbetliantz.paper())


@pytest.mark.parametrize("options", [Kogbetliantz.paper(), Kogbetliantz(precondition=False)])
@pytest.mark.sanitized
def test_values_that_steep_rotations_have_spoilt_are_refused_without_v_too(options):
    """The factor of a nearly imaginary H has pairs of columns that are nearly equal in modulus."""
    refused = 0
    for seed in range(60):
        A = gaussian((6, 6), seed, complex)[0]
        H = 1e-12 * (A.real + A.real.T) + 1j * (A.imag - A.imag.T)
        try:
            assert abs(eigvalsh(H, method=options) - np.linalg.eigvalsh(H)).max() < 1e-11
        except ConvergenceError:
            refused += 1
    assert 0 < refused < 30


def test_watching_the_progress_changes_no_bit(field):
    G, J = gaussian((40, 40), field=field)
    records = []
    watched = hsvd(G, J, method="kogbetliantz", progress=records.append)
    assert all(map(np.array_equal, watched, hsvd(G, J, method="kogbetliantz")))
    assert records[-1].off_norm < 1e-14


def test_values_alone_are_the_same_bits(field):
    G, J = gaussian((20, 20), field=field)
    assert np.array_equal(hsvdvals(G, J, method="kogbetliantz").s, hsvd(G, J, method="kogbetliantz").s)


@pytest.mark.parametrize(
    ("n", "options"), [(270, Kogbetliantz(block=1)), (120, Kogbetliantz(weights="virtual"))]
)
def test_the_thread_count_changes_no_bit(n, options):
    G, J = gaussian((n, n))
    results = set()
    for threads in (1, 2):
        with threadpool_limits(threads):
            results.add(b"".join(part.tobytes() for part in hsvd(G, J, method=options)))
    assert len(results) == 1


def test_the_cap_on_cycles_is_an_error_that_names_the_slice():
    G, J = gaussian((20, 20))
    with pytest.raises(ConvergenceError, match=r"slice \[1\].*max_cycles=1"):
        hsvd([np.eye(20), G], J, method=Kogbetliantz(max_cycles=1))


@pytest.mark.parametrize(
    "option",
    [
        {"upsilon": 0},
        {"upsilon": np.nan},
        {"unsafe": "ignore"},
        {"pivots": 0},
        {"pivots": 1.5},
        {"weights": "none"},
        {"precondition": "no"},
        {"stop": "never"},
        {"max_cycles": -1},
    ],
)
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        Kogbetliantz(**option)


def test_options_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Kogbetliantz().upsilon = 0.5


def test_the_published_algorithm_does_not_return_a_spoilt_v():
    """On rows over many decades, V can grow and shrink again, and end with a defect of 1e-11 or more."""
    refusals = []
    for seed in range(400):
        G, J = graded((8, 8), 260, 0, seed)
        try:
            Vinv = hsvd(G, J, method=Kogbetliantz.paper()).Vinv
        except ConvergenceError as error:
            refusals.append("J-orthogonality" in str(error))
            continue
        lengths = np.linalg.norm(Vinv, axis=1)
        assert np.all(abs(Vinv * J @ Vinv.T - np.diag(J)) <= 2200 * EPS * np.outer(lengths, lengths))
    assert any(refusals)
