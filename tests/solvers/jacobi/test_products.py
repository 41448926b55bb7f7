import numpy as np
from oracle import EPS, gaussian

from hypersvd._solvers.jacobi import products


def test_a_large_correction_is_still_unitary(field):
    A = gaussian((60, 60), field=field)[0] / 100
    E = A - A.conj().T
    Q = np.eye(60) + products._exp_minus_identity(E, abs(E).sum(axis=1).max())
    assert abs(Q @ Q.conj().T - np.eye(60)).max() < 8 * EPS
