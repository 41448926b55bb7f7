"""Small matrices of every kind, alone and in the lanes, need neither exact deflation nor Kogbetliantz."""

import numpy as np
import pytest
from oracle import assert_hsvd, exact_values, gaussian, graded, relative_error, signed, slice_of, with_values
from routes import jacobi

from hypersvd import eigh, hsvd, hsvdvals

pytestmark = pytest.mark.usefixtures("kernels")


@pytest.fixture
def compiled():
    method = jacobi()
    yield method
    assert method.trace
    assert not method.trace & {"exact deflation", "Kogbetliantz"}


def of_rank(shape, rank, seed, field):
    return gaussian((shape[0], rank), seed, field)[0] @ gaussian((rank, shape[1]), seed + 1, field)[0]


def kinds(shape, seed, field):
    """Each matrix with its rank."""
    k, G = min(shape), gaussian(shape, seed, field)[0]
    yield G, k
    for rows, columns in [(20, 0), (0, 20), (15, 15), (0, 500), (280, 280)]:
        yield graded(shape, rows, columns, seed, field)[0], k
    yield G * np.r_[1e-290, np.ones(shape[1] - 1)], k
    yield G * (1e-4 * np.eye(*shape) + np.eye(*shape, k=1)), k
    for rank in (0, 1, k - 1):
        yield of_rank(shape, rank, seed, field), rank


@pytest.mark.parametrize("shape", [(6, 6), (9, 5), (5, 9)])
@pytest.mark.sanitized
def test_each_slice_keeps_its_digits_beside_neighbours_of_other_kinds(shape, field, compiled):
    cases, J = list(kinds(shape, 0, field)), gaussian(shape)[1]
    exact = [exact_values(G, J, 1300) for G, _ in cases]
    chosen = np.r_[np.random.default_rng(0).integers(0, len(cases), 70), np.repeat(range(len(cases)), 9)]
    G = np.stack([cases[i][0] for i in chosen])
    result, values, full = (
        hsvd(G, J, method=compiled),
        hsvdvals(G, J, method=compiled),
        hsvd(G, J, full_matrices=True, method=compiled),
    )
    assert "lanes" in compiled.trace
    for place, i in enumerate(chosen):
        rank = cases[i][1]
        assert_hsvd(G[place], J, slice_of(result, place))
        assert_hsvd(G[place], J, slice_of(full, place))
        for computed in (signed(result)[place], signed(values)[place], signed(full)[place]):
            assert np.count_nonzero(computed) == rank
            if rank:
                assert relative_error(computed[computed != 0], sorted(exact[i], key=abs)[-rank:]) < 2e-12


@pytest.mark.parametrize(
    "shape", [(1, 1), (2, 2), (13, 13), (50, 50), (70, 27), (27, 70), (3, 900), (900, 3)]
)
@pytest.mark.sanitized
def test_one_small_matrix_of_any_kind_is_solved(shape, field, compiled):
    J = gaussian(shape)[1]
    for G, rank in kinds(shape, 2, field):
        result = hsvd(G, J, method=compiled)
        assert_hsvd(G, J, result)
        assert np.count_nonzero(result.s) == rank


@pytest.mark.parametrize("n", [5, 8, 17])
def test_the_first_guess_leaves_a_stack_two_sweeps(n, field, compiled):
    """From a cold start they take five to eight."""
    J = np.arange(n) % 2 * 2 - 1
    G = np.stack([with_values(np.linspace(1, 2, n), J, seed, field) for seed in range(40)])
    result = hsvd(G, J, method=compiled)
    assert result.info.cycles <= 2
    assert relative_error(result.s, np.linspace(1, 2, n)) < 1e-14


def test_a_slice_without_an_hsvd_gets_nan_in_vinv_alone(compiled):
    G, J = gaussian((9, 2, 4))[0], [1, 1, -1, -1]
    G[5] = [[1, 0, 1, 0], [0, 3, 0, 0]]
    U, s, Vinv = hsvd(G, J, errors="nan", method=compiled)
    assert np.array_equal(np.isnan(Vinv).all(axis=(1, 2)), np.arange(9) == 5)
    assert np.isfinite(U).all()
    assert sorted(s[5]) == [0, 3]


@pytest.mark.sanitized
def test_singular_hermitian_slices_of_different_ranks_share_the_lanes(field, compiled):
    ranks = np.arange(30) % 7
    X = np.rint(9 * gaussian((30, 6, 6), field=field)[0]) * (np.arange(6) < ranks[:, None, None])
    H = X * [1, -1, 1, 1, -1, 1] @ X.conj().swapaxes(1, 2)
    w, U = eigh(H, method=compiled)
    assert np.array_equal(np.count_nonzero(w, axis=1), ranks)
    assert abs(H @ U - U * w[:, None]).max() < 1e-14 * abs(w).max()
    assert abs(U.conj().swapaxes(1, 2) @ U - np.eye(6)).max() < 1e-14


@pytest.mark.parametrize("shape", [(3, 900), (3, 9000), (10, 900)])
@pytest.mark.sanitized
def test_a_wide_product_keeps_its_rank_though_its_rows_are_nearly_isotropic(shape, field, compiled):
    """A long row's + part and - part have about one length, and the rotation between them magnifies noise."""
    for seed in range(40):
        G, J = of_rank(shape, 1 + seed % 2, 2 * seed, field), gaussian(shape, seed)[1]
        assert np.count_nonzero(hsvdvals(G, J, method=compiled).s) == 1 + seed % 2
