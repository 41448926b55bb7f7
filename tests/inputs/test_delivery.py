"""errors="nan": a bad slice spoils only itself."""

import numpy as np
import pytest
from oracle import EPS, assert_hsvd, gaussian, hermitian, slice_of

from hypersvd import Kogbetliantz, eigh, eigh_factored, eigvalsh, hsvd, hsvdvals


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("shape", [(3, 3), (3, 7), (7, 3), (180, 180)])
def test_each_slice_has_nan_in_just_what_does_not_exist_for_it(shape, full, field, method):
    G, J = gaussian((2, 3, *shape), field=field)
    G[0, 1, 2, 1], G[1, 0, 0, 0], G[1, 2] = np.nan, -np.inf, 0
    G[1, 2, 0, [J.argmax(), J.argmin()]], G[1, 2, 1, np.flatnonzero(J > 0)[1]] = 1, 5
    before = G.copy()
    result = hsvd(G, J, errors="nan", method=method, full_matrices=full)
    assert np.array_equal(G, before, equal_nan=True)
    for index in [(0, 0), (0, 2), (1, 1)]:
        assert_hsvd(G[index], J, slice_of(result, index))
    for index in [(0, 1), (1, 0)]:
        assert all(np.isnan(part[index]).all() for part in (*result, result.V))
        assert not result.signs[index].any()

    U, s, Vinv = cancelling = slice_of(result, (1, 2))
    assert np.isnan(Vinv).all()
    k = len(s)
    assert (
        abs(
            U[:, :k] * (cancelling.signs[:k] * s**2) @ U[:, :k].conj().T - G[1, 2] * J @ G[1, 2].conj().T
        ).max()
        < 100 * EPS
    )


def test_values_and_eigenpairs_skip_only_what_is_not_finite():
    G, J = gaussian((4, 1, 3, 3))[0], [[1, -1, 1], [-1, -1, 1]]
    expected = hsvdvals(G, J)
    G[2, 0, 1, 1] = np.nan
    s, signs = hsvdvals(G, J, errors="nan")
    assert abs(np.delete(s / expected.s, 2, axis=0) - 1).max() < 1e-13
    assert np.isnan(s[2]).all()
    assert np.array_equal(signs, expected.signs * np.array([1, 1, 0, 1])[:, None, None])
    assert np.array_equal(np.isnan(eigh_factored(G, J, errors="nan").eigenvalues), np.isnan(s))


def test_a_hermitian_slice_that_is_not_finite_is_skipped(field):
    H = hermitian((5, 4, 4), field=field).astype(np.complex64 if field is complex else np.float32)
    expected = np.linalg.eigvalsh(H)
    H[3, 2, 0] = np.inf
    values, vectors = eigh(H, errors="nan")
    assert values.dtype == np.float32
    assert (
        np.isnan(vectors).any(axis=(1, 2)).tolist()
        == np.isnan(values).all(axis=1).tolist()
        == [0, 0, 0, 1, 0]
    )
    assert abs(np.delete(values - expected, 3, axis=0)).max() < 1e-5
    assert not np.isnan(eigvalsh(H, UPLO="U", errors="nan")).any()


@pytest.mark.parametrize("shape", [(2, 2), (1, 2, 2), (5, 2, 2)])
def test_an_input_may_be_all_bad(shape):
    result = hsvd(np.full(shape, np.nan), [1, -1], errors="nan")
    assert result.s.shape == shape[:-1]
    assert np.isnan(result.V).all()
    assert np.isnan(eigvalsh(np.full(shape, np.nan), errors="nan")).all()


def test_a_slice_that_does_not_converge_is_nan():
    G, J = gaussian((20, 20))
    result = hsvd([np.eye(20), G], J, method=Kogbetliantz(max_cycles=1), errors="nan")
    assert result.s[0].tolist() == [1] * 20
    assert all(np.isnan(part[1]).all() for part in result)
    assert not result.signs[1].any()


@pytest.mark.parametrize("large", [np.float64(1e308), np.float32(3e38)])
def test_a_value_that_overflows_is_nan_and_the_others_remain(large):
    G = np.array([[large, large, 0], [large, large, 0], [0, 0, 2]], large.dtype)
    assert np.array_equal(hsvdvals(G, errors="nan").s, [np.nan, 2, 0], equal_nan=True)


def test_wrong_arguments_still_raise():
    with pytest.raises(ValueError, match=r"J\[1\] is nan"):
        hsvd(np.eye(2), [1, np.nan], errors="nan")
    with pytest.raises(ValueError, match="errors must be"):
        hsvd(np.eye(2), errors="ignore")
