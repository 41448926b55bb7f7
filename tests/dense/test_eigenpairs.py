import numpy as np
import pytest
from oracle import EPS, gaussian, unitary, with_values
from routes import trace_of

from hypersvd import hsvd
from hypersvd._core.ordinary import eigenpairs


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
@pytest.mark.sanitized
def test_the_eigensolver_is_backward_stable(n, kind, field):
    A = KINDS[kind](n, field).astype(field)
    A = A + A.conj().T
    values, Uh = eigenpairs(A)
    assert abs(Uh @ A - values[:, None] * Uh).max() <= 50 * EPS * abs(values[0])
    assert abs(Uh @ Uh.conj().T - np.eye(n)).max() <= 40 * EPS
    assert np.all(np.diff(abs(values)) <= 0)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_first_guess_gives_up_only_on_a_tiny_eigenvalue(sign, field):
    J = np.r_[sign, np.resize([1, -1], 60)]
    for least, parts in [(1e-5, set()), (1e-9, {"J-LQ"})]:
        G = with_values(np.r_[least, np.linspace(0.5, 1, 60)], J, field=field)
        assert trace_of(hsvd, G, J) & {"try", "rejection", "J-LQ"} == {"try", *parts}
