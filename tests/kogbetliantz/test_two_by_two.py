import bounds
import mpmath
import numpy as np
import pytest
from oracle import EPS, gaussian, times_power_of_two

from hypersvd import hsvd2x2

pytestmark = pytest.mark.usefixtures("kernels")
signatures = pytest.mark.parametrize("J", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
TINY, HUGE = 2.0**-1074, np.finfo(float).max


def exact_2x2(G, J):
    """The values in their order, and how far cancellation in the determinant and the trace magnifies ε."""
    (a, b), (c, d) = ((mpmath.mpc(x) for x in row) for row in G)
    first, second, det = abs(a) ** 2 + abs(c) ** 2, abs(b) ** 2 + abs(d) ** 2, abs(a * d - b * c)
    trace = first + J[0] * J[1] * second
    gap = mpmath.sqrt(trace**2 - 4 * J[0] * J[1] * det**2)
    large = mpmath.sqrt((abs(trace) + gap) / 2)
    in_order = trace > 0 if J[0] != J[1] else J[0] > 0
    condition = (first + second) / large**2 + (abs(a * d) + abs(b * c)) / det
    return (large, det / large)[:: 1 if in_order else -1], condition


def assert_decomposed(G, J, result, units=8):
    U, s, Vinv, defined = result
    assert defined.all()
    growth = (abs(Vinv) ** 2).sum(axis=(1, 2), keepdims=True)
    assert np.all(abs(U.conj().swapaxes(1, 2) @ U - np.eye(2)) <= units * EPS)
    assert np.all(abs(Vinv * J @ Vinv.conj().swapaxes(1, 2) - np.diag(J)) <= units * EPS * growth)
    size = abs(G).max(axis=(1, 2), keepdims=True)
    assert np.all(abs(G - U * s[:, None] @ Vinv) <= units * EPS * size + growth * TINY)


@signatures
@pytest.mark.parametrize("spread", [0, 60, 1040])
def test_values_match_mpmath_over_the_whole_exponent_range(J, spread, field):
    rng = np.random.default_rng(spread)
    exponents = rng.integers(-1074 + spread, 1015 - spread, (120, 1, 1)) + rng.integers(
        -spread, spread + 1, (120, 2, 2)
    )
    exponents[:10] = rng.integers(-1066, -1015, (10, 2, 2))
    G = times_power_of_two(gaussian((120, 2, 2), field=field)[0], exponents)
    G = G[G.all(axis=(1, 2))]
    result = hsvd2x2(G, J)
    assert_decomposed(G, J, result)
    with mpmath.workdps(40):
        for matrix, values in zip(G, result.s, strict=True):
            exact, condition = exact_2x2(matrix, J)
            for computed, truth in zip(values, exact, strict=True):
                assert abs(computed - truth) <= 4 * EPS * condition * truth + TINY


@signatures
@pytest.mark.parametrize("kind", bounds.KINDS)
def test_the_bounds_of_the_manual_hold(kind, J, field):
    G = bounds.KINDS[kind](np.random.default_rng(0), 25, field)
    with mpmath.workdps(60):
        assert bounds.ratios(G, J, hsvd2x2(G, J), bounds.in_mpmath).max() <= 1


@signatures
def test_those_bounds_take_the_manuals_kappa_and_catch_a_small_error(J, field):
    G = gaussian((6, 2, 2), field=field)[0] * [[1], [1e-9]]
    U, s, Vinv, _ = result = hsvd2x2(G, J)
    with mpmath.workdps(60):
        values, terms, N = (x.astype(complex).real for x in bounds.exact(bounds.in_mpmath(G), J))
        spoilt = result._replace(U=U * (1 + 100 * EPS), s=s * (1 + 1e-11), Vinv=Vinv * (1 + 100 * EPS))
        assert bounds.ratios(G, J, spoilt, bounds.in_mpmath).min() > 1
    assert values == pytest.approx(s, rel=1e-12, abs=0)
    assert terms == pytest.approx(np.einsum("nij,nik,njk->nj", abs(U), abs(G), abs(Vinv)), rel=1e-12, abs=0)
    assert pytest.approx(N, rel=1e-12, abs=0) == (abs(Vinv[:, 0]) ** 2).sum(axis=1)


@signatures
def test_nearly_equal_values_leave_no_residual(J, field):
    noise = gaussian((400, 2, 2), field=field)[0] * np.logspace(-20, -4, 400)[:, None, None]
    for G in (np.eye(2) + noise, np.array([[0.6, 0.8], [-0.8, 0.6]]) + noise):
        assert_decomposed(G, J, hsvd2x2(G, J))


@signatures
@pytest.mark.sanitized
def test_every_pattern_of_zeros_and_signs(J):
    G = np.stack(np.meshgrid(*[[-1.0, 0.0, 2.0]] * 4), axis=-1).reshape(-1, 2, 2)
    equal = G.any(axis=(1, 2)) & (G[..., 0] == G[..., 1]).all(axis=1)
    result = hsvd2x2(G, J)
    assert np.array_equal(result.defined, ~equal | (J[0] == J[1]))
    assert_decomposed(G[result.defined], J, hsvd2x2(G[result.defined], J))
    assert not result.s[~result.defined].any()
    assert not result.Vinv[~result.defined].any()


def test_columns_equal_up_to_a_phase_are_undefined():
    column = gaussian((2000, 2, 1), field=complex)[0]
    assert not hsvd2x2(column * [1, np.exp(0.7j)], (1, -1)).defined.any()


@pytest.mark.parametrize("G", [[[1, 0.75], [0, 0]], [[0, 0], [0.75, 1]]], ids=["upper", "lower"])
def test_upsilon_bounds_the_hyperbolic_tangent(G):
    assert hsvd2x2(G, (1, -1), upsilon=0.76).defined
    unsafe = hsvd2x2(G, (1, -1), upsilon=0.75)
    assert not unsafe.defined
    assert unsafe.s.max() == pytest.approx(7**0.5 / 4, rel=2 * EPS, abs=0)
    assert hsvd2x2(G, (1, 1), upsilon=0.1).defined


def test_example_2_1():
    G = HUGE * np.array([[1, 1 / 4], [1 / 8, 1 / 2]])
    assert hsvd2x2(G / 2).s / HUGE == pytest.approx((145**0.5 + np.array([5, -5])) / 32, rel=4 * EPS, abs=0)
    with pytest.raises(OverflowError, match=r"slice \[1\]"):
        hsvd2x2([G / 2, G])


def test_each_matrix_of_a_stack_has_its_own_signs():
    G = gaussian((3, 11, 2, 2))[0]
    J = np.random.default_rng(0).choice([-1, 1], (3, 11, 2))
    s = hsvd2x2(G, J).s
    assert all(np.array_equal(s[i], hsvd2x2(G[i], J[i]).s) for i in np.ndindex(3, 11))


def test_other_shapes_are_refused():
    with pytest.raises(ValueError, match=r"\(3, 3\)"):
        hsvd2x2(np.eye(3))
    with pytest.raises(ValueError, match="upsilon"):
        hsvd2x2(np.eye(2), upsilon=1.5)


@pytest.mark.sanitized
def test_the_value_of_one_column_is_its_length_within_two_ulps():
    rng = np.random.default_rng(0)
    exponents = rng.integers(-1074, 990, 20_000)
    a, b = (
        times_power_of_two(rng.standard_normal(20_000), exponents + rng.integers(0, 30, 20_000)) for _ in "ab"
    )
    a[:3], b[:3] = [0, HUGE / 2, TINY], [0, 1, 0]
    expected = np.hypot(a, b)
    s = hsvd2x2(np.stack([a, 0 * a, b, 0 * a], axis=1).reshape(-1, 2, 2)).s
    assert np.all(abs(s[:, 0] - expected) <= 2 * np.spacing(expected))
