import numpy as np
import pytest
import scipy.sparse
from fuzzers import meshes
from oracle import EPS, gaussian
from scipy.sparse.linalg import aslinearoperator

from hypersvd import ConvergenceError, NotPositiveDefiniteError
from hypersvd._sparse.product import ExactProduct
from hypersvd.sparse import eigsh


def chain(weights):
    """Springs in a row, with one more node than there are springs."""
    stretch = scipy.sparse.diags([-1.0, 1], [0, 1], (len(weights), len(weights) + 1))
    return (stretch.T @ scipy.sparse.diags(weights) @ stretch).tocsr()


HELD = chain(np.ones(301))[1:-1, 1:-1]


@pytest.mark.sanitized
def test_a_product_loses_nothing_to_cancellation(kernels, field):
    whole = np.round(2**26 * gaussian((37, 11), 0, field)[0]) * (gaussian((37, 11), 1)[0] > 0)
    X = np.round(2**40 * gaussian((11, 3), 2, field)[0])
    A, terms = np.c_[whole, np.eye(37, 11), -whole], np.r_[X, X / 2**30, X]
    times = ExactProduct(scipy.sparse.csr_array(A))
    assert np.array_equal(times(terms), np.eye(37, 11) @ X / 2**30)
    assert np.array_equal(times(terms[:, 1]), times(terms)[:, 1])


@pytest.mark.sanitized
def test_fuzzed_meshes():
    assert [meshes.check(seed) for seed in range(30)].count("verified") > 24


@pytest.mark.parametrize("contrast", [1e6, 1e12, 1e15])
def test_a_stiff_part_costs_no_digit(contrast):
    K = chain(np.where(abs(np.arange(201) - 80) < 30, contrast, 1))[1:-1, 1:-1]
    values = eigsh(K, 4, sigma=0, rng=0).eigenvalues
    meshes.assert_nearest(K.toarray(), np.eye(200), 0, values, 1e-13 * values)


def test_a_free_structure_has_its_rigid_mode_and_its_copies():
    K, waves = chain(np.ones(29)), 4 * np.sin(np.arange(4) * np.pi / 60) ** 2
    values, X = eigsh(scipy.sparse.kronsum(K, K), 8, sigma=0, rng=0)
    assert values == pytest.approx(np.sort(np.add.outer(waves, waves).ravel())[:8], rel=1e-13, abs=1e-25)
    assert abs(X.T @ X - np.eye(8)).max() <= 100 * EPS


@pytest.mark.parametrize("sigma", [0, 3, 3.2])
def test_a_value_with_more_copies_than_arpack_finds(sigma, field):
    d = np.r_[[0] * 9, [3] * 40, 1, 2, np.arange(4, 200)]
    values = eigsh(scipy.sparse.diags(d.astype(field)), 10, sigma=sigma, rng=0).eigenvalues
    assert values == pytest.approx(np.sort(d[np.argsort(abs(d - sigma))[:10]]), rel=1e-14, abs=1e-25)


def test_two_masses_on_a_long_chain_have_two_modes():
    M = scipy.sparse.diags(1.0 * np.isin(np.arange(300), [99, 200]))
    assert eigsh(HELD, 2, M, sigma=0).eigenvalues == pytest.approx(
        [1 / 100, 1 / 100 + 2 / 101], rel=1e-14, abs=0
    )
    with pytest.raises(ValueError, match="only 2 eigenvalues are finite"):
        eigsh(HELD, 3, M, sigma=0)


def test_a_contrast_beyond_the_lu_is_named():
    grid = scipy.sparse.kronsum(*[chain(np.ones(19))] * 2)
    with pytest.raises(ConvergenceError, match="contrast in A is too high"):
        eigsh(scipy.sparse.block_diag([2.0**100 * grid, HELD]), 3, sigma=0, rng=0)


@pytest.mark.parametrize("form", ["coo", "dia", "dok", "bsr", "list", "single", "integer"])
def test_any_form_gives_the_same_and_stays_as_it_is(form):
    forms = {"list": HELD.toarray().tolist(), "single": HELD.astype("f"), "integer": HELD.astype(int)}
    A = forms[form] if form in forms else HELD.asformat(form)
    values, X = eigsh(A, 2, sigma=0, rng=0)
    assert values.dtype == X.dtype == ("f" if form == "single" else "d")
    assert values == pytest.approx(
        4 * np.sin(np.r_[1, 2] * np.pi / 602) ** 2, rel=9 * float(np.finfo(X.dtype).eps), abs=0
    )
    assert not (scipy.sparse.csr_array(A) != HELD).nnz


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"A": scipy.sparse.triu(HELD)}, ValueError, r"A is not Hermitian: A\[0, 1\]"),
        ({"A": HELD * np.inf}, ValueError, r"A\[0, 0\] is inf|A\[0, 1\] is -inf"),
        ({"A": HELD[:5]}, ValueError, "must be square"),
        ({"A": aslinearoperator(HELD)}, TypeError, "cannot be factored"),
        ({"M": HELD[:5, :5]}, ValueError, "M is of order 5"),
        ({"M": -HELD}, NotPositiveDefiniteError, r"M\[0, 0\] is negative"),
        ({"M": HELD - 1.5 * scipy.sparse.identity(300)}, NotPositiveDefiniteError, "too large"),
        ({"k": 301}, ValueError, "from 1 to n = 300"),
        ({"sigma": 1j}, ValueError, "finite real number"),
        ({"sigma": np.nan}, ValueError, "finite real number"),
    ],
)
def test_bad_input_is_named(change, error, message):
    with pytest.raises(error, match=message):
        eigsh(**{"A": HELD, "sigma": 0} | change)
