import pickle
from functools import partial

import numpy as np
import pytest
from oracle import EPS, gaussian, root_residual

from hypersvd import NotPositiveDefiniteError, cholesky, cholesky_factored, cholesky_update

EYE = np.eye(2)


@pytest.mark.parametrize(
    "J", [-1, -1.0, [-1], (-1.0,), np.array(-1), np.array([-1]), np.array([-1.0]), np.int8([-1]), [[-1]]]
)
@pytest.mark.parametrize("X", [np.array([3.0, 0]), np.array([[3.0, 9], [0, 9]])[:, :1], [3, 0]])
def test_each_form_of_a_downdate(X, J):
    assert np.array_equal(cholesky_update(5 * EYE, X, J), np.diag([4, 5]))


def test_the_stacks_of_all_three_arguments_broadcast(field):
    L, X = 9 * np.tril(1 + gaussian((2, 1, 1, 3, 3))[0] / 9), gaussian((5, 1, 3, 2), 1, field)[0] / 2
    J = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    root = cholesky_update(L, X, J)
    assert root.shape == (2, 5, 4, 3, 3)
    for i, j, k in np.ndindex(2, 5, 4):
        assert root_residual(root[i, j, k], np.c_[L[i, 0, 0], X[j, 0]], np.r_[1, 1, 1, J[k]]) <= 16 * EPS
    assert np.allclose(cholesky_update(L[0, 0, 0], X, J[1]), root[0, :, 1:2])
    assert np.allclose(cholesky_update(L, X[0, 0], J[1]), root[:, :1, 1:2])


def test_empty_input():
    assert cholesky(np.zeros((0, 0))).shape == (0, 0)
    assert cholesky_update(np.zeros((0, 3, 3)), np.ones(3)).shape == (0, 3, 3)
    assert np.array_equal(cholesky_factored(np.zeros((2, 0))), np.zeros((2, 2)))
    assert np.array_equal(cholesky_update([[-2, 7], [1, 3]], np.zeros((2, 0))), [[2, 0], [-1, 3]])


def test_single_precision_has_its_own_tolerance_and_comes_back():
    G = gaussian((30, 4))[0].astype(np.float32)
    L = cholesky(G @ G.T)
    assert L.dtype == np.float32
    assert root_residual(L.astype(float), G.astype(float)) <= 1e-5
    with pytest.raises(NotPositiveDefiniteError):
        cholesky((G @ G.T).astype(float))
    assert cholesky_update(L, G.astype(np.complex64)).dtype == np.complex64
    assert cholesky_update(L, G.astype(float)).dtype == float


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (partial(cholesky, [[1, 0], [2, 1]]), NotPositiveDefiniteError, "least eigenvalue is -1, beyond"),
        (partial(cholesky, np.diag([1, -1e-30])), NotPositiveDefiniteError, "entry 1 .* is -1e-30"),
        (partial(cholesky, [[1, 0], [1e-30, 0]]), NotPositiveDefiniteError, "entry 1 .* is zero"),
        (partial(cholesky, [[1e-300, 0], [1e300, 1e-300]]), NotPositiveDefiniteError, "is below -1e"),
        (partial(cholesky, [EYE, -EYE]), NotPositiveDefiniteError, r"slice \[1\]"),
        (partial(cholesky_update, EYE, [0, 2.0], -1), NotPositiveDefiniteError, "is -0.6,"),
        (partial(cholesky_factored, [[1, 1 + 1e-12]], [1, -1]), NotPositiveDefiniteError, "is -1e-12,"),
        (partial(cholesky, [[1, np.nan], [0, 1]], upper=True), ValueError, r"H\[0, 1\] is NaN"),
        (partial(cholesky, np.diag([1, np.inf])), ValueError, r"H\[1, 1\] is infinite"),
        (partial(cholesky_update, [[1, 0], [np.inf, 1]], [0, 0]), ValueError, r"L\[1, 0\] is infinite"),
        (partial(cholesky_update, EYE, np.array([[0], [np.nan]])), ValueError, r"X\[1, 0\] is NaN"),
        (partial(cholesky_update, 1.5e308 * EYE, [0, 1.5e308]), OverflowError, "double"),
        (partial(cholesky_factored, np.full((1, 4), 3e38, np.float32)), OverflowError, "single"),
        (partial(cholesky, np.ones((2, 3))), ValueError, "square"),
        (partial(cholesky_factored, np.ones(3)), ValueError, "matrix"),
        (partial(cholesky_update, EYE, np.ones((3, 2))), ValueError, r"pass X\[..., None\]"),
        (partial(cholesky_update, None, EYE), TypeError, "numbers"),
        (partial(cholesky_update, EYE, EYE, 0.5), ValueError, "scale X by"),
        (partial(cholesky_update, EYE, EYE, np.array([1, 0.0])), ValueError, r"J\[1\] is 0"),
        (partial(cholesky_update, EYE, EYE, [1]), ValueError, "X has 2 columns"),
        (partial(cholesky_update, [EYE] * 2, [EYE] * 3), ValueError, "does not broadcast"),
        (partial(cholesky, EYE, upper="L"), TypeError, "True or False"),
        (partial(cholesky, EYE, errors="ignore"), ValueError, "errors must be"),
        (partial(cholesky, np.ma.masked_equal(EYE, 0)), ValueError, "masked"),
    ],
)
def test_a_refusal_says_why(call, error, words):
    with pytest.raises(error, match=words) as caught:
        call()
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_entries_near_the_largest_double():
    root = cholesky_update([[1e308, 0], [1e308, 1e308]], [1e308, 1e308])
    assert root / 1e308 == pytest.approx(np.array([[2**0.5, 0], [2**0.5, 1]]), rel=8 * EPS, abs=0)


@pytest.mark.parametrize("n", [3, 30])
def test_only_the_bad_slices_are_nan_and_the_input_is_kept(n, kernels):
    L, X = np.stack([np.eye(n)] * 12), np.full((12, n, 1), 0.1)
    X[2], X[5, 1], L[7, 2, 0], L[8, 0, 2], X[9] = 1, np.nan, np.inf, np.nan, n**-0.5
    before = L.copy(), X.copy()
    with np.errstate(all="raise"):
        root = cholesky_update(L, X, -1, errors="nan")
    assert np.isnan(root[[2, 5, 7]]).all()
    good = np.delete(np.arange(12), [2, 5, 7])
    assert root_residual(root[good], np.concatenate([np.tril(L), X], 2)[good], [1] * n + [-1]) <= 32 * EPS
    assert all(np.array_equal(*pair, equal_nan=True) for pair in zip(before, (L, X), strict=True))


def update_of(n, k, field, upper, order):
    """With rubbish in the other triangle."""
    A, (X, J) = gaussian((n, n), 2, field)[0], gaussian((n, k), 1, field)
    L = np.tril(A) / n + 2 * np.eye(n)
    given = np.array((L.conj().T + np.tril(A, -1)) if upper else L + np.triu(A, 1), order=order)
    return given, X / (n * k) ** 0.5 / 2, J, L


@pytest.mark.sanitized
@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize(("n", "k"), [(1, 1), (13, 2), (205, 5), (21, 150)])
@pytest.mark.parametrize(("upper", "order"), [(False, "C"), (True, "C"), (False, "F")])
def test_out_gets_the_factor_whether_or_not_it_is_l(n, k, upper, order, field):
    L, X, J, lower = update_of(n, k, field, upper, order)
    expected = cholesky_update(L, X, J, upper=upper)
    root = expected.conj().T if upper else expected
    assert root_residual(root, np.c_[lower, X], np.r_[np.ones(n), J]) <= 32 * EPS
    wide = np.full((n, 2 * n), np.nan, field)
    for out in np.full_like(L, np.nan), wide[:, ::2], np.empty_like(L).T, L:
        assert cholesky_update(L, X, J, upper=upper, out=out) is out
        assert np.array_equal(out, expected)


@pytest.mark.sanitized
@pytest.mark.parametrize(("n", "k", "row"), [(5, 2, 0), (205, 3, 100), (410, 3, 409), (30, 150, 20)])
@pytest.mark.parametrize(("upper", "order"), [(False, "C"), (True, "C"), (False, "F")])
@pytest.mark.parametrize("entry", [9, np.nan])
def test_a_refused_update_leaves_l_as_it_was_and_says_so(n, k, row, upper, order, entry, field):
    L, X, J, _ = update_of(n, k, field, upper, order)
    before, X[row, -1], J[-1] = L.copy(), entry, -1
    with pytest.raises(ValueError, match=r"(semidefinite|is NaN).* `out` is unchanged"):
        cholesky_update(L, X, J, upper=upper, out=L)
    assert np.array_equal(L, before)
    with pytest.raises(ValueError, match="`out` has been overwritten"):
        cholesky_update(L, X, J, upper=upper, out=np.empty_like(L))
    assert np.isnan(cholesky_update(L, X, J, upper=upper, errors="nan", out=L)).all()


def test_a_downdate_in_place_may_leave_a_singular_matrix(field):
    G = gaussian((40, 31), field=field)[0]
    L = cholesky_factored(G)
    cholesky_update(L, G[:, 30], -1, out=L)
    assert root_residual(L, G[:, :30]) <= 200 * EPS


def test_out_may_overlap_any_operand_and_take_stacks_and_single_precision():
    L, X, J, _ = update_of(20, 20, float, False, "C")
    expected = cholesky_update(L, X, J)
    memory = np.r_[L.ravel(), X.ravel()]
    for start in 7, 400:
        own = memory.copy()
        operands = own[:400].reshape(20, 20), own[400:].reshape(20, 20)
        assert np.array_equal(cholesky_update(*operands, J, out=own[start:][:400].reshape(20, 20)), expected)
    for dtype in float, np.float32:
        stack = np.stack([L] * 3).astype(dtype)
        cholesky_update(stack, X.astype(dtype), J, out=stack)
        assert abs(stack - expected).max() <= 16 * np.finfo(dtype).eps


def test_a_refusal_is_not_lost_if_out_holds_x():
    out = np.zeros((20, 20))
    out[19, 0] = 2
    out[:8, 1] = 0.1
    with pytest.raises(NotPositiveDefiniteError, match="`out` is unchanged"):
        cholesky_update(np.eye(20), out[:, :2], -1, out=out)


@pytest.mark.parametrize(
    ("out", "error", "words"),
    [
        ([[0, 0], [0, 0]], TypeError, "NumPy array"),
        (np.zeros((2, 2), np.float32), TypeError, "cannot hold the float64"),
        (np.zeros((1, 2, 2)), ValueError, "result has shape"),
        (np.frombuffer(bytes(32)).reshape(2, 2), ValueError, "read-only"),
    ],
)
def test_a_wrong_out_is_refused(out, error, words):
    with pytest.raises(error, match=words):
        cholesky_update(EYE, EYE, out=out)
    assert not np.any(out)


@pytest.mark.parametrize(("n", "measured"), [(2, 1), (4, 2), (2, 2)])
def test_a_filter_whose_exact_measurements_make_its_covariance_singular(n, measured):
    from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

    F, x = np.eye(n) + 0.1 * np.eye(n, k=1), np.arange(1.0, n + 1)
    points = MerweScaledSigmaPoints(n, 1, 2, 0, sqrt_method=partial(cholesky, upper=True, atol=1e-12))
    ukf = UnscentedKalmanFilter(n, measured, 1, lambda x: x[:measured], lambda x, dt: F @ x, points)
    ukf.Q, ukf.R = np.eye(n) / 100, np.zeros((measured, measured))
    for _ in range(50):
        ukf.predict()
        ukf.sigmas_f = points.sigma_points(ukf.x, ukf.P)  # so that they include Q
        ukf.update((x := F @ x)[:measured])
        assert abs(ukf.P[:measured]).max() < 1e-13
        assert ukf.x[:measured] == pytest.approx(x[:measured], rel=1e-12)


def test_as_the_square_root_of_filterpy():
    """A position that is known exactly makes the covariance singular, which stops filterpy's own root."""
    from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

    F, H, Q = np.array([[1, 1], [0, 1.0]]), np.array([[1, 0.0]]), np.outer([0.5, 1], [0.5, 1])

    def run(**options):
        points = MerweScaledSigmaPoints(2, alpha=1, beta=2, kappa=1, **options)
        ukf = UnscentedKalmanFilter(2, 1, 1, lambda x: H @ x, lambda x, dt: F @ x, points)
        ukf.P, ukf.Q = np.diag([0, 1.0]), Q
        for z in range(1, 6):
            ukf.predict()
            ukf.sigmas_f = points.sigma_points(ukf.x, ukf.P)  # so that they include Q
            ukf.update([z])
        return ukf.x, ukf.P

    with pytest.raises(np.linalg.LinAlgError):
        run()
    x, P = np.zeros(2), np.diag([0, 1.0])
    for z in range(1, 6):
        x, P = F @ x, F @ P @ F.T + Q
        gain = P[:, 0] / (P[0, 0] + 1)
        x, P = x + gain * (z - x[0]), P - np.outer(gain, P[0])
    ours = run(sqrt_method=partial(cholesky, upper=True))
    assert abs(ours[0] - x).max() <= 64 * EPS
    assert abs(ours[1] - P).max() <= 64 * EPS
