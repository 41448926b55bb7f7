"""Which matrices count as Hermitian, and which entries are read."""

import numpy as np
import pytest
from oracle import EPS, exact_eigenvalues, gaussian, hermitian, relative_error, unitary

from hypersvd import eigh, eigvalsh, indefinite_factor


@pytest.mark.parametrize("UPLO", "LUlu")
def test_uplo_reads_one_triangle_and_the_real_diagonal_as_numpy_does(UPLO, field):
    A = gaussian((2, 3, 6, 6), field=field)[0]
    expected = np.linalg.eigvalsh(A, UPLO)
    A[..., np.tri(6, k=-1, dtype=bool).T if UPLO in "Ll" else np.tri(6, k=-1, dtype=bool)] = np.nan
    before = A.copy()
    assert abs(eigvalsh(A, UPLO=UPLO) - expected).max() < 100 * EPS
    assert abs(eigh(A, UPLO=UPLO).eigenvalues - expected).max() < 100 * EPS
    assert np.array_equal((indefinite_factor(A, UPLO=UPLO).J < 0).sum(axis=-1), (expected < 0).sum(axis=-1))
    assert np.array_equal(A, before, equal_nan=True)


def test_a_nan_in_the_triangle_that_is_read_is_named_where_it_stands():
    with pytest.raises(ValueError, match=r"H\[1, 0\] is NaN"):
        eigh([[1, 0], [np.nan, 1]], UPLO="L")
    with pytest.raises(ValueError, match="UPLO must be"):
        eigh([[1]], UPLO="lower")


@pytest.mark.parametrize("keep", [np.tril, np.triu])
@pytest.mark.parametrize(
    "H",
    [
        [[1e40, 0, 0], [0, 1, 2], [0, 2, 1]],
        [[1e40, 1e20], [1e20, 2]],
        [[1e20, 1], [1, 0]],
        [[1, 1e-10], [1e-10, 1]],
        hermitian((6, 6)) * np.outer(*[np.logspace(0, -100, 6)] * 2),
    ],
)
def test_a_matrix_stored_in_one_triangle_is_refused_however_it_is_graded(H, keep):
    with pytest.raises(ValueError, match=r"stored in one triangle: H\[1, .*UPLO"):
        eigvalsh([H, keep(H)])
    values = eigvalsh(keep(H), UPLO="L" if keep is np.tril else "U")
    assert relative_error(values, exact_eigenvalues(H, 300)) < 1e-14


def test_a_diagonal_matrix_may_have_rounding_errors_in_one_triangle():
    assert eigvalsh([[1, 1e-17], [0, 2]]).tolist() == pytest.approx([1, 2], rel=2 * EPS, abs=0)


@pytest.mark.parametrize("seed", range(5))
def test_inverses_and_covariances_are_taken_as_people_compute_them(seed, field):
    Q = unitary(12, seed, field)
    X = 0.1 * gaussian((1000, 4), seed)[0] + [3, 4, 5, 6]
    covariance = X.T @ X - (1000 * X.mean(axis=0))[:, None] * X.mean(axis=0)
    for H in (np.linalg.inv(Q * np.logspace(0, -7, 12) @ Q.conj().T), covariance):
        expected = np.linalg.eigvalsh((H + H.conj().T) / 2)
        assert abs(eigvalsh(H) - expected).max() < 50 * EPS * expected.max()


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_rounding_errors_in_h_are_averaged(dtype):
    Q = unitary(30, field=complex if np.dtype(dtype).kind == "c" else float).astype(dtype)
    H = Q * np.arange(-14.5, 15, dtype=np.finfo(dtype).dtype) @ Q.conj().T
    assert not np.array_equal(H, H.conj().T)
    values, X = eigh(H)
    assert (values.dtype, X.dtype) == (np.finfo(dtype).dtype, dtype)
    assert relative_error(values, np.arange(-14.5, 15)) < 100 * np.finfo(dtype).eps
    assert np.array_equal(eigvalsh(H.conj().T), eigvalsh(H))


def test_a_mismatch_is_refused_with_its_size_and_place():
    H = hermitian((3, 4, 4))
    H[2, 1, 3] += 1e-6
    H[2, 0, 0] = 1e4
    for errors in ("raise", "nan"):
        with pytest.raises(
            ValueError, match=r"H\[2, 1, 3\] differs from the conjugate of H\[2, 3, 1\] by 1e-06"
        ):
            eigh(H, errors=errors)
    with pytest.raises(ValueError, match="not Hermitian:"):
        indefinite_factor([[1j]])
    with pytest.raises(ValueError, match="square"):
        eigvalsh(np.ones((2, 3)))
