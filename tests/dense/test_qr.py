import numpy as np
import pytest
from oracle import EPS, graded

from hypersvd._core.ordinary import qr

pytestmark = pytest.mark.usefixtures("kernels")


@pytest.mark.parametrize("shape", [(50_003, 5), (70_001, 3), (7100, 100)])
def test_a_tall_qr_in_parts_keeps_each_column(shape, field):
    A = graded(shape, 0, 40, field=field)[0]
    A[:, 1] = A[:, 0]
    Qh, R = qr(A, shape[1])
    assert np.array_equal(R, np.triu(R))
    gram = [(Qh * q.conj()).sum(axis=1) for q in Qh]  # pairwise: a BLAS's long sum can be 20 ε off
    assert abs(gram - np.eye(shape[1])).max() <= 20 * EPS
    assert np.all(np.linalg.norm(Qh.conj().T @ R - A, axis=0) <= 20 * EPS * np.linalg.norm(A, axis=0))


@pytest.mark.parametrize("complete", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (9, 1), (13, 13), (50, 25), (61, 49), (333, 331)])
@pytest.mark.sanitized
def test_a_qr_by_panels_keeps_each_column_over_the_whole_range(shape, complete, field):
    (m, n), A = shape, graded(shape, 0, 560, field=field)[0]
    A[:, 1:2] = 0
    Qh, R = qr(A, m if complete else n)
    assert np.array_equal(R, np.triu(R))
    assert abs(Qh @ Qh.conj().T - np.eye(m if complete else n)).max() <= 20 * EPS
    assert np.all(abs(Qh[:n].conj().T @ R - A).max(axis=0) <= 30 * EPS * abs(A).max(axis=0))
    assert np.array_equal(qr(A, 0)[1], R)
