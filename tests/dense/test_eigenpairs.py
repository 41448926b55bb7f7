import numpy as np
import pytest
from oracle import EPS, gaussian, unitary

from hypersvd._dense.eigenpairs import eigenpairs


def _glued_wilkinson(n):
    i = np.arange(n)
    return np.diag(abs(i % 21 - 10.0)) + np.eye(n, k=1) * np.where(i % 21, 2, 1e-9)


def _of_spectrum(values, field):
    Q = unitary(len(values), field=field)
    return Q * values @ Q.conj().T


KINDS = {
    "Gaussian": lambda n, field: gaussian((n, n), field=field)[0] * 1e200,
    "graded": lambda n, field: np.outer(*[np.logspace(0, -120, n)] * 2) * gaussian((n, n), field=field)[0],
    "zero": lambda n, field: np.zeros((n, n)),
    "identity": lambda n, field: np.eye(n),
    "zero diagonal": lambda n, field: np.eye(n, k=1),
    "glued Wilkinson": lambda n, field: _glued_wilkinson(n),
    "rank 3": lambda n, field: _of_spectrum(np.arange(n) < 3, field),
    "two tight clusters": lambda n, field: _of_spectrum(np.arange(n) % 2 + 1e-14 * np.arange(n), field),
}


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [1, 2, 24, 25, 101, 333])
def test_the_eigensolver_is_backward_stable(n, kind, field):
    A = KINDS[kind](n, field).astype(field)
    A = A + A.conj().T
    values, Uh = eigenpairs([A])
    assert abs(Uh @ A - values[:, None] * Uh).max() <= 50 * EPS * abs(values[0])
    assert abs(Uh @ Uh.conj().T - np.eye(n)).max() <= 40 * EPS
    assert np.all(np.diff(abs(values)) <= 0)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_eigensolver_gives_up_only_on_a_tiny_eigenvalue(sign, field):
    A = _of_spectrum(np.r_[sign * 1e-10, np.linspace(-1, 1, 60)], field)
    assert eigenpairs([A], 1e-9) is None
    assert eigenpairs([A], 1e-11)[0][-1] == pytest.approx(sign * 1e-10, rel=1e-4, abs=0)
