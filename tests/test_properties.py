"""Seeded Hypothesis tests, and a short run of the fuzzer."""

import numpy as np
import pytest
from fuzzers import definite, factors
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from oracle import assert_hsvd, gaussian, relative_error, signed
from sensitivity import exact_rank

from hypersvd import NoHSVDError, hsvd, hsvdvals
from hypersvd._hsvd.binding import PARTS_OF_ROUTE

methods = st.sampled_from(["jacobi", "kogbetliantz"])


def signs(n):
    return arrays(int, n, elements=st.sampled_from([1, -1]), fill=st.nothing())


def shapes(most):
    return st.tuples(st.integers(1, most), st.integers(1, most))


@st.composite
def integer_problems(draw):
    """Small whole numbers with many zeros, and with repeated rows and columns."""
    m, n = draw(shapes(7))
    G = draw(arrays(int, (m, n), elements=st.sampled_from([0, 0, 1, -1, 2]), fill=st.nothing()))
    for axis, length in enumerate((m, n)):
        if draw(st.booleans()):
            G = G.take(draw(st.lists(st.integers(0, length - 1), min_size=length, max_size=length)), axis)
    return G, draw(signs(n))


@st.composite
def scaled_problems(draw):
    m, n = draw(shapes(24))
    G = gaussian((m, n), draw(st.integers(0, 10**6)), draw(st.sampled_from([float, complex])))[0]
    rows, columns = (draw(arrays(int, length, elements=st.integers(-100, 100))) for length in (m, n))
    return 2.0 ** rows[:, None] * G * 2.0**columns, draw(signs(n))


@given(integer_problems(), methods, st.booleans(), st.integers(-900, 900))
def test_integer_matrices_are_judged_as_by_exact_ranks(problem, method, full, exponent):
    G, J = problem
    H, scaled = G * J @ G.T, np.ldexp(G, exponent)
    if exact_rank(H) == exact_rank(G):
        assert_hsvd(scaled, J, hsvd(scaled, J, method=method, full_matrices=full))
    else:
        with pytest.raises(NoHSVDError):
            hsvd(scaled, J, method=method, full_matrices=full)
    s, kept = hsvdvals(G, J, method=method)
    assert np.count_nonzero(s) == exact_rank(H)
    assert np.sort([*kept * s**2, *[0] * (len(G) - len(s))]) == pytest.approx(
        np.linalg.eigvalsh(H), abs=1e-12
    )


@given(scaled_problems())
def test_the_methods_agree_under_any_scaling(problem):
    G, J = problem
    jacobi, kogbetliantz = hsvd(G, J, method="jacobi"), hsvd(G, J, method="kogbetliantz")
    assert_hsvd(G, J, jacobi)
    assert_hsvd(G, J, kogbetliantz)
    assert relative_error(signed(jacobi), signed(kogbetliantz)) < 1e-10


@given(scaled_problems(), methods, st.integers(0, 10**6))
def test_permutations_and_a_change_of_sign_keep_the_values(problem, method, seed):
    G, J = problem
    rows, columns = (np.random.default_rng(seed).permutation(length) for length in G.shape)
    moved = hsvdvals(G[np.ix_(rows, columns)], -J[columns], method=method)
    assert relative_error(-signed(moved), signed(hsvdvals(G, J, method=method))) < 1e-10


@pytest.mark.usefixtures("kernels")
@pytest.mark.sanitized
def test_fuzzed_calls_end_in_a_verified_answer_or_a_documented_error():
    outcomes = [factors.check(seed) for seed in range(700)]
    assert outcomes.count("verified") > 600
    reached = set().union(*(method.trace for method in factors.USUAL))
    assert set(PARTS_OF_ROUTE) - reached <= {
        "clusters",
        "late rank",
        "bisection",
    }  # those need special structure


@pytest.mark.usefixtures("kernels")
@pytest.mark.sanitized
def test_fuzzed_semidefinite_problems_end_in_a_verified_answer_or_a_deserved_error():
    outcomes = [definite.check(seed) for seed in range(250)]
    assert outcomes.count("verified") > 140
    assert {"NotPositiveDefiniteError", "OverflowError", "ValueError"} <= set(outcomes)
