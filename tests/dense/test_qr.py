import numpy as np
import pytest
from oracle import EPS, graded

from hypersvd._dense.qr import qr


@pytest.mark.parametrize(("shape", "doubles"), [((1003, 5), 500), ((3001, 3), 60), ((4100, 100), 100_000)])
def test_a_tall_qr_in_parts_keeps_each_column(shape, doubles, field):
    A = graded(shape, 0, 40, field=field)[0]
    A[:, 1] = A[:, 0]
    Q, R = qr(A, np.arange(shape[1]), 0, shape[1], doubles)
    assert np.array_equal(R, np.triu(R))
    assert abs(Q.conj().T @ Q - np.eye(shape[1])).max() <= 20 * EPS
    assert np.all(np.linalg.norm(Q @ R - A, axis=0) <= 20 * EPS * np.linalg.norm(A, axis=0))
