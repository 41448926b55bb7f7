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


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("complete", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (9, 1), (13, 13), (50, 25), (61, 49), (333, 331)])
def test_a_qr_by_panels_keeps_each_column_over_the_whole_range(shape, complete, field):
    (m, n), A = shape, graded(shape, 0, 560, field=field)[0]
    A[:, 1:2], order = 0, np.random.default_rng(0).permutation(n)
    Q, R = qr(A, order, 3, m if complete else n)
    assert np.array_equal(R, np.triu(R))
    assert abs(Q.conj().T @ Q - np.eye(m if complete else n)).max() <= 20 * EPS
    assert np.all(
        abs(Q[:, :n] @ R - 8 * A[:, order]).max(axis=0) <= 30 * EPS * abs(8 * A[:, order]).max(axis=0)
    )
    assert np.array_equal(qr(A, order, 3, 0)[1], R)
