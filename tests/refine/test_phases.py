import numpy as np
import pytest
from oracle import EPS, adjoint, assert_phases, gaussian, graded

from hypersvd import Kogbetliantz, eigh, eigh_factored, hsvd
from hypersvd.sparse import hsvds

pytestmark = pytest.mark.sanitized


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize(("rows", "columns"), [(0, 0), (9, 0), (0, 9), (9, 9)])
@pytest.mark.parametrize("shape", [(5, 5), (4, 11), (11, 4), (19, 19)])
def test_a_matrix_has_the_same_vectors_however_it_is_solved(shape, rows, columns, field):
    G, J = graded((6, *shape), rows, columns, 0, field)
    U, _, Vinv = hsvd(G, J)
    assert_phases(U)
    for other in hsvd(G[3], J), hsvd(G[3], J, method="kogbetliantz"), hsvd(G[3], J, full_matrices=True):
        assert abs(other.U[:, : min(shape)] - U[3]).max() < 1e-9
        assert abs(other.Vinv[: min(shape)] - Vinv[3]).max() < 1e-8
    assert_phases(eigh_factored(G, J).eigenvectors)
    assert_phases(hsvd(G, J, full_matrices=True).U)


def test_the_published_algorithm_and_the_sparse_one_follow_the_convention(field):
    G, J = gaussian((60, 60), field=field)
    U, s, _ = hsvd(G, J)
    assert abs(hsvd(G, J, method=Kogbetliantz.paper()).U - U).max() < 1e-9
    assert abs(hsvds(G, J, 1, rng=0).U[:, 0] - U[:, s.argmax()]).max() < 1e-9


@pytest.mark.parametrize("n", [2, 9, 40])
def test_among_equally_large_components_the_first_is_positive(n, field):
    """The eigenvectors of a ring are plane waves, and a flux through it parts their values."""
    hop = np.roll(np.eye(n), 1, 0) * np.exp(0.01j) if field is complex else np.eye(n, k=1)
    for B in None, 2 * np.eye(n):
        X = eigh(hop + adjoint(hop), B).eigenvectors
        assert_phases(X)
        assert abs(eigh((hop + adjoint(hop)) / 3, B).eigenvectors - X).max() < 1e6 * EPS
