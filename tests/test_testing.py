import mpmath
import numpy as np
import pytest
from oracle import EPS, exact_values, gaussian, relative_error

from hypersvd import hsvd, hsvdvals, testing


@pytest.mark.parametrize("spectrum", [1, 2, 3])
@pytest.mark.parametrize("epsilon", [*testing.EPSILONS, 0.3])
def test_a_generated_factor_has_the_stated_eigenvalues(spectrum, epsilon, field):
    G, J, values = testing.generate(10, spectrum, epsilon=epsilon, field=field)
    exact = exact_values(G, J)
    assert relative_error(exact * abs(exact), values) < 10 * EPS
    assert np.all((epsilon < abs(values)) & (abs(values) <= 1))
    assert (J > 0).all() == (spectrum == 1)
    assert np.array_equal(values, testing.generate(10, spectrum, epsilon=epsilon).eigenvalues)


def test_a_tiny_eigenvalue_survives_the_generator(monkeypatch, field):
    values = np.array([1, -0.5, 2e-15, -3e-13, 0.25])
    monkeypatch.setattr(testing, "_draw", lambda *_: values)
    exact = exact_values(*testing.generate(5, field=field)[:2])
    assert relative_error(exact * abs(exact), values) < 1e-13


@pytest.mark.parametrize("scale", [1, 1e-290, 1e300])
def test_the_residual_is_evaluated_beyond_double_precision(scale, field):
    G, J = gaussian((7, 9), field=field)
    U, s, Vinv = result = hsvd(G * scale, J)
    with mpmath.workdps(50):
        A, left, right = (mpmath.matrix(X.tolist()) for X in (G * scale, U, Vinv))
        exact = mpmath.mnorm(A - left * mpmath.diag(s.tolist()) * right, "f") / mpmath.mnorm(A, "f")
    assert testing.residual(G * scale, result) == pytest.approx(float(exact), rel=1e-9, abs=0)


def test_the_eigenvalue_error_pairs_values_by_order():
    values = hsvdvals(np.diag([2.0, 3.0, 1.0]), [1, -1, 1])
    assert testing.eigenvalue_error(values, [1, -9, 5]) == pytest.approx(0.2, rel=4 * EPS, abs=0)
    with pytest.raises(ValueError, match="nonzero"):
        testing.eigenvalue_error(values, [1, -9, 0])


def test_an_unknown_range_is_refused():
    with pytest.raises(ValueError, match="spectrum"):
        testing.generate(4, 4)
