import numpy as np
import pytest
import scipy.linalg
from fuzzers import functions
from oracle import EPS, adjoint, gaussian, hermitian

from hypersvd import NotPositiveDefiniteError, funmh, sqrtmh

pytestmark = pytest.mark.sanitized


@pytest.mark.parametrize("shape", [(40, 5, 12), (70, 150)])
@pytest.mark.parametrize("decades", [0, 100])
def test_the_inverse_root_whitens_data_in_any_units(shape, decades, field):
    data = np.logspace(0, -decades, shape[-2])[:, None] * gaussian(shape, 0, field)[0]
    C = data @ adjoint(data)
    root, inverse, units = sqrtmh(C), sqrtmh(C, inverse=True), np.linalg.norm(data, axis=-1, keepdims=True)
    white = inverse @ data
    assert abs(white @ adjoint(white) - np.eye(shape[-2])).max() < 1000 * EPS
    assert np.all(abs(root @ root - C) < 200 * EPS * units * adjoint(units))
    assert np.array_equal(root, adjoint(root))


@pytest.mark.parametrize("dtype", ["F", "D"])
@pytest.mark.parametrize(("n", "rank"), [(2, 1), (9, 4), (80, 30)])
def test_a_projector_is_its_own_root(n, rank, dtype):
    Q = np.linalg.qr(gaussian((20, n, rank), 0, complex)[0])[0].astype(dtype)
    P = Q @ adjoint(Q)
    assert abs(sqrtmh(P) - P).max() < 50 * np.finfo(dtype).eps


def test_a_slice_without_a_root_is_named_or_nan():
    H = np.array([[[4, 0], [0, 9]], [[1, 1], [1, 1]], [[1, 2], [2, 1]]])
    with pytest.raises(NotPositiveDefiniteError, match=r"slice \[2\].*not positive semidefinite"):
        sqrtmh(H)
    with pytest.raises(NotPositiveDefiniteError, match=r"slice \[1\].*singular"):
        sqrtmh(H[:2], inverse=True)
    for inverse, lacking in (False, [False, False, True]), (True, [False, True, True]):
        assert np.isnan(sqrtmh(H, inverse=inverse, errors="nan")).all(axis=(1, 2)).tolist() == lacking


@pytest.mark.parametrize("factor", [0.3, 0.3j])
def test_an_exponential_is_scipys(factor, field):
    H = hermitian((3, 7, 7), 0, field)
    ours = funmh(np.tril(H), lambda w: np.exp(factor * w), UPLO="L")
    assert np.allclose(ours, [scipy.linalg.expm(factor * X) for X in H], rtol=1e-12, atol=1e-13)
    assert np.iscomplexobj(ours) == (field is complex or factor == 0.3j)


def test_f_gets_the_whole_stack_once_in_double_precision():
    seen = []
    result = funmh(hermitian((2, 3, 4, 4)).astype("f"), lambda w: seen.append(w) or w > 0)
    assert [(w.shape, w.dtype) for w in seen] == [((2, 3, 4), np.float64)]
    assert np.allclose(result @ result, result, atol=1e-6)


def test_what_f_returns_is_checked():
    H, undefined = np.stack([np.eye(2), -np.eye(2)]), lambda w: np.where(w < 0, np.nan, w)
    with pytest.raises(ValueError, match=r"got the shape \(2, 2\), and returned \(\)"):
        funmh(H, np.sum)
    with pytest.raises(ValueError, match=r"slice \[1\].*f is nan at the eigenvalue -1"):
        funmh(H, undefined)
    with pytest.raises(TypeError, match="f must be a function"):
        funmh(H, "exp")
    assert np.isnan(funmh(H, undefined, errors="nan")).all(axis=(1, 2)).tolist() == [False, True]


@pytest.mark.usefixtures("kernels")
@pytest.mark.sanitized
def test_fuzzed_roots_match_multiple_precision():
    outcomes = [functions.check(seed)[0] for seed in range(0, 160, 4)]
    assert min(map(outcomes.count, ["definite", "semidefinite"])) >= 3
