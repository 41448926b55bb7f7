import tracemalloc

import numpy as np
import patterns
import pytest
from fuzzers import fits
from oracle import EPS, gaussian, graded
from threadpoolctl import threadpool_limits

from hypersvd import NotPositiveDefiniteError, hsvdvals, lstsq, matrix_rank, pinv


def exact(A, b):
    """For full rank."""
    m, n = A.shape
    return fits.Exact(*((A, np.eye(n)) if m >= n else (np.eye(m), A)), b, np.ones(m))


@pytest.mark.sanitized
@pytest.mark.parametrize("shape", [(7, 3), (3, 3), (3, 7), (1, 1), (0, 2), (2, 0), (0, 0)])
@pytest.mark.parametrize("sides", [(), (1,), (5,)])
@pytest.mark.parametrize("dtypes", ["dd", "ff", "fd", "dD", "Ff", "ll"])
def test_shapes_and_dtypes_are_numpys(shape, sides, dtypes):
    A, b = (
        (9 * gaussian(shape)[0]).astype(dtypes[0]),
        (9 * gaussian((shape[0], *sides), 1)[0]).astype(dtypes[1]),
    )
    for ours, theirs in zip(lstsq(A, b), np.linalg.lstsq(A, b, rcond=None), strict=True):
        assert (type(ours), ours.shape, ours.dtype) == (type(theirs), theirs.shape, theirs.dtype)
        assert np.allclose(ours, theirs, rtol=1e-5 if ours.dtype.char in "fF" else 1e-12, atol=1e-13)
    assert pinv(A).shape == shape[::-1]
    assert matrix_rank(A) == min(shape)


@pytest.mark.usefixtures("kernels")
@pytest.mark.sanitized
def test_fuzzed_problems_match_multiple_precision():
    outcomes = [fits.check(seed)[0] for seed in range(180)]
    assert min(map(outcomes.count, ["full rank", "deficient", "ill-posed", "computed", "refined"])) >= 10


@pytest.mark.parametrize("shape", [(12, 5), (6, 6), (5, 12)])
@pytest.mark.parametrize(("rows", "columns"), [(0, 560), (560, 0), (60, 60), (0, 20)])
def test_each_component_is_right_under_any_scaling(shape, rows, columns, field):
    rng = np.random.default_rng(1)
    weights, units = fits.units(rng, shape[0], rows), fits.units(rng, shape[1], columns)
    A, b = weights[:, None] * gaussian(shape, 0, field)[0] * units, weights * gaussian(shape[:1], 1)[0]
    truth = exact(A, b)
    underflow = (shape[0] < shape[1]) * 1e-280 * abs(truth.x).max()  # beside the length of a shortest x
    for x in lstsq(A, b).x, pinv(A) @ b:
        assert np.all(abs(x - truth.x) <= 100 * EPS * truth.reach + underflow)
    assert matrix_rank(A) == min(shape)


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("noise", [0, 1e6])
@pytest.mark.parametrize(("degree", "rows"), [(2, 40), (5, 21), (9, 70), (14, 3000)])
def test_a_polynomial_fit_is_that_of_the_stored_data(degree, rows, noise, field):
    t = np.linspace(0, 20, rows) * (1 + 0.1j if field is complex else 1)
    A = np.vander(t, degree + 1)
    b = A @ 0.1 ** np.arange(degree, -1, -1) + noise * gaussian((rows,))[0]
    truth = fits.Exact(A, np.eye(degree + 1), b, np.ones(rows), 400)
    assert lstsq(A, b).x == pytest.approx(truth.x, rel=1e-13, abs=0)
    assert lstsq(A, np.c_[b, -b, np.outer(b, 2.0 ** np.arange(9))]).x[:, 9] == pytest.approx(
        128 * truth.x, rel=1e-13, abs=0
    )


@pytest.mark.parametrize("weight", [1e4, 1e12, 1e20, 1e150])
@pytest.mark.parametrize("rows", [30, 9000])
def test_heavy_rows_that_contradict_each_other_cost_the_light_ones_no_digit(weight, rows):
    """The heavy rows fix the sum of two coefficients, and leave a residual of their own size."""
    A, b = gaussian((rows, 4))[0], gaussian((rows,), 1)[0]
    A[[3, 11, -2]], b[[3, 11, -2]] = weight * np.outer([1, 2, 4], [1, 1, 0, 0]), weight * np.array([1, -1, 3])
    free = np.linalg.lstsq(
        np.delete(np.c_[A[:, 0] - A[:, 1], A[:, 2:]], [3, 11, -2], 0),
        np.delete(b - A[:, 1] * 11 / 21, [3, 11, -2]),
        None,
    )[0]
    expected = [free[0], 11 / 21 - free[0], *free[1:]]
    for x in lstsq(A, b).x, pinv(A) @ b:
        assert x == pytest.approx(expected, rel=1e-11 + 1e3 * rows / weight / weight)


@pytest.mark.parametrize("right_side", [0, 1e-25])
def test_a_sparse_constraint_of_any_weight_holds_beside_extreme_units(right_side):
    units, (A, b) = np.array([1, 1, 1e18, 1e-12]), np.split(gaussian((40, 5))[0], [4], axis=1)
    free = np.linalg.lstsq(np.c_[A[:, 0] + 3 * A[:, 1], A[:, 2:]], b[:, 0], None)[0]
    result = lstsq(np.r_[A, [[3e30, -1e30, 0, 0]]] * units, np.r_[b[:, 0], 1e30 * right_side])
    assert result.rank == 4
    assert result.x * units == pytest.approx([free[0], 3 * free[0], *free[1:]], rel=1e-12)


def test_two_regressions_of_very_different_weight_do_not_disturb_each_other():
    A, b = np.zeros((20, 4)), gaussian((20,))[0] * np.repeat([1, 1e-40], 10)
    A[:10, :2], A[10:, 2:] = gaussian((2, 10, 2), 1)[0] * [[[1]], [[1e-40]]]
    assert lstsq(A, b).x == pytest.approx(exact(A, b).x.real, rel=1e-13, abs=0)


@pytest.mark.parametrize("constraints", [2, 4])
def test_the_residual_is_not_the_rounding_of_heavy_rows(constraints):
    weights = np.where(np.arange(30) % 7 == 6, 1e60, 1)
    weights[7 * constraints :] = 1
    A, b = weights[:, None] * gaussian((30, 4))[0], weights * gaussian((30,), 1)[0]
    result, truth = lstsq(A, b), exact(A, b)
    assert result.residuals == pytest.approx([truth.residual], rel=1e-12)
    assert result.x == pytest.approx(truth.x.real, rel=1e-12)
    assert result.s == pytest.approx(hsvdvals(A).s, rel=1e-12, abs=0)


@pytest.mark.sanitized
@pytest.mark.parametrize("rows", [60, 900])
@pytest.mark.parametrize("dtype", ["f", "d", "D"])
@pytest.mark.parametrize("unit", [1e-6, 1e-12, 1e-25])
@pytest.mark.filterwarnings("ignore::hypersvd.RoundingWarning")
def test_a_rounded_dependence_beside_a_tiny_column_gives_the_shortest_solution(rows, dtype, unit):
    C, b = gaussian((rows, 3))[0] * [1, 1, unit], gaussian((rows,), 1)[0]
    C, b, T = C.astype(dtype), b.astype(dtype), np.array([[1, 0, 0.3, 0], [0, 1, 0.7, 0], [0, 0, 0, 1]])
    A, truth = (C @ T).astype(dtype), fits.Exact(C, T, b, np.ones(rows)).x.real
    result = lstsq(A, b)
    assert result.rank == matrix_rank(A) == np.count_nonzero(result.s) == 3
    assert result.x == pytest.approx(truth, rel=1000 * float(np.finfo(dtype).eps))
    assert pinv(A) @ b == pytest.approx(truth, rel=1e4 * float(np.finfo(dtype).eps))


@pytest.mark.parametrize("decades", [0, 20, 100])
@pytest.mark.filterwarnings("ignore::hypersvd.RoundingWarning")
def test_a_matrix_with_zeros_is_solved_as_well_as_its_entries_allow(decades):
    checked = 0
    for seed in range(400):
        rng = np.random.default_rng(seed)
        m, n = 4 + seed % 5 + seed % 2, 4 + seed % 5
        weights = fits.units(rng, m, decades)
        A = rng.choice([patterns.toeplitz, patterns.tree, patterns.arrow, patterns.blocks])(m, rng)[:, :n]
        if (condition := np.linalg.cond(A)) < 1e10:
            A, b = weights[:, None] * A * fits.units(rng, n, decades), weights * rng.standard_normal(m)
            truth, sizes, checked = exact(A, b), abs(A).max(axis=0), checked + 1
            reach = (truth.reach * sizes).max()
            assert abs((lstsq(A, b).x - truth.x) * sizes).max() < 100 * EPS * reach, seed
            for P in pinv(A), pinv(A.T).T:
                error = abs((P @ b - truth.x) * sizes).max()
                assert error < fits.MOST_ERROR * EPS * max(reach, condition * abs(truth.x * sizes).max()), (
                    seed
                )
    assert checked > 150


@pytest.mark.parametrize("dtype", ["d", "f"])
@pytest.mark.parametrize(
    "kind", ["units", "weights", "groups", "heavy group", "signs", "complex b", "kernel"]
)
def test_a_tall_problem_takes_little_memory(kind, dtype):
    A = graded((16_000, 20), 20 * (kind == "weights"), 20 * (kind == "units"))[0]
    if "group" in kind:
        A[:, :5], A[:, 5] = np.eye(5)[np.arange(16_000) % 5], 1
        A[::5, 6:] *= kind == "groups"
        A[::5] *= 1 if kind == "groups" else 1e12
    if kind == "kernel":
        A = np.exp(-np.linspace(0, 2, 16_000)[:, None] * np.linspace(0, 3, 20))
    A, J = A.astype(dtype), np.where(np.arange(16_000) < 9, -1, 1) if kind == "signs" else None
    b = A[::-1, 0] * abs(A[:, 1]) * (1 + 1j if kind == "complex b" else 1)
    tracemalloc.start()
    result = lstsq(A, b, J=J)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.rank == 20 - ("group" in kind) or kind == "kernel"
    assert peak < 4 * A.nbytes


@pytest.mark.parametrize("kind", ["plain", "weights", "kernel", "ridge"])
def test_the_number_of_threads_changes_no_bit(kind):
    t = np.linspace(0, 1, 500)
    kernel = np.exp(-(((t[:, None] - t) / 0.02) ** 2))
    A = {"kernel": kernel, "ridge": kernel + 1e-4 * np.eye(500)}.get(kind)
    A = graded((30_000, 40), 20 * (kind == "weights"), 0)[0] if A is None else A
    results = []
    for threads in 1, 3:
        with threadpool_limits(threads, "openmp"):
            results.append([*lstsq(A, A[:, :3] ** 2), pinv(A)])
    assert all(map(np.array_equal, *results))


@pytest.mark.sanitized
@pytest.mark.parametrize("shape", [(140, 140), (150, 131), (131, 150)])
def test_the_values_of_an_ill_conditioned_matrix_are_right_beside_the_largest(shape, field):
    left, right = (np.linalg.qr(gaussian((n, min(shape)), n, field)[0])[0] for n in shape)
    values = 1e-4 + 2.0 ** -np.arange(min(shape))
    result = lstsq(1e200 * left * values @ right.conj().T, np.ones((shape[0], 30)))
    assert abs(result.s / 1e200 - values).max() < 20 * EPS


@pytest.mark.sanitized
@pytest.mark.parametrize(("shape", "rank"), [((3, 3), 2), ((8, 5), 3), ((30, 90), 20), ((120, 100), 70)])
@pytest.mark.parametrize("dtype", ["f", "F"])
def test_a_single_precision_product_has_its_rank_in_any_units(shape, rank, dtype):
    count, field = 3000 // (shape[0] * shape[1]) + 1, complex if dtype == "F" else float
    X, Y = gaussian((count, shape[0], rank), 0, field)[0], gaussian((count, rank, shape[1]), 1)[0]
    A = X.astype(dtype) @ Y.astype(dtype)
    rows, columns = (np.logspace(-8, 8, length, dtype="f") for length in shape)
    for scaled in A, A * columns, rows[:, None] * A:
        assert np.all(matrix_rank(scaled) == rank)
    assert np.all(matrix_rank(gaussian((count, *shape), 2, field)[0].astype(dtype)) == min(shape))
    assert np.all(matrix_rank(A.astype(field)) == min(shape)) or shape == (3, 3)


def test_a_cut_has_numpys_meaning_for_each_slice():
    A, cuts = graded((3, 9, 5), 0, 8)[0], np.array([1e-7, 1e-3, 0.5])
    assert np.allclose(pinv(A, cuts), np.linalg.pinv(A, cuts), rtol=1e-7, atol=1e-12)
    assert np.array_equal(pinv(A, rtol=cuts), pinv(A, cuts))
    assert matrix_rank(A, rtol=cuts).tolist() == [4, 2, 1]
    assert np.array_equal(matrix_rank(A[0], cuts * 1e3), np.linalg.matrix_rank(A[0], cuts * 1e3))
    ours, theirs = (f(A[0], np.ones(9), 1e-3) for f in (lstsq, np.linalg.lstsq))
    assert all(np.allclose(a, b, rtol=1e-7, atol=1e-14) for a, b in zip(ours, theirs, strict=True))
    assert [lstsq(np.diag([1, small]), [1, 1], -1).rank for small in (0.9 * 2.0**-53, 1.1 * 2.0**-53)] == [
        1,
        2,
    ]


@pytest.mark.parametrize("shape", [(30, 30), (40, 25), (25, 40)])
def test_a_cut_of_zero_keeps_every_direction_and_is_backward_stable(shape):
    A, b = 1 / (np.arange(shape[0])[:, None] + np.arange(shape[1]) + 1), gaussian(shape[:1])[0]
    x, _, rank, s = lstsq(A, b, 0)
    assert rank == np.count_nonzero(s) == matrix_rank(A, 0) == min(shape) > matrix_rank(A)
    assert fits.backward_error(A, x, b) < 10 * EPS


def test_a_cut_with_signs_applies_to_the_values_of_the_difference():
    A, b = graded((20, 4), 0, 8)[0], gaussian((20,))[0]
    twice = np.r_[:20, :5]
    ours, theirs = (
        lstsq(A[twice], b[twice], 1e-4, J=np.repeat([1, -1], [20, 5])),
        np.linalg.lstsq(A[5:], b[5:], 1e-4),
    )
    assert ours.rank == theirs[2] == 2
    assert np.allclose(ours.x, theirs[0], rtol=1e-9, atol=1e-18)
    assert np.allclose(ours.s, theirs[3], rtol=1e-6, atol=0)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_numpy_matrix_gets_one_back():
    A, b = np.matrix(gaussian((5, 3))[0]), np.matrix(gaussian((5, 1), 1)[0])
    for ours, theirs in zip(
        [*lstsq(A, b), pinv(A)], [*np.linalg.lstsq(A, b, None), np.linalg.pinv(A)], strict=True
    ):
        assert (type(ours), ours.shape) == (type(theirs), theirs.shape)
        assert np.allclose(ours, theirs)


def test_a_hermitian_matrix_is_read_from_its_lower_triangle(field):
    F = gaussian((6, 4), 0, field)[0]
    H = F @ F.conj().T
    given = np.tril(H) + np.triu(np.full((6, 6), np.nan), 1)
    assert matrix_rank(given, hermitian=True) == 4
    assert np.allclose(pinv(given, hermitian=True), np.linalg.pinv(H, 1e-10))


@pytest.mark.sanitized
def test_zero_matrices_and_no_right_sides():
    A = np.zeros((5, 4, 3))
    A[1, :, 0], A[2] = 2, gaussian((4, 3))[0]
    result = lstsq(A, np.ones(4))
    assert result.rank.tolist() == lstsq(A, np.ones((4, 0))).rank.tolist() == [0, 1, 3, 0, 0]
    assert np.allclose(result.x, np.linalg.pinv(A).sum(axis=2))
    assert np.allclose(pinv(A, 0.5), np.linalg.pinv(A, 0.5))
    assert np.allclose(result.s, np.linalg.svd(A, compute_uv=False))


@pytest.mark.parametrize("scale", [2.0**-940, 2.0**940])
@pytest.mark.parametrize("shape", [(9, 4), (4, 9)])
def test_no_entry_is_too_large_or_too_small(shape, scale):
    A, b = gaussian((shape[0], 3))[0] @ gaussian((3, shape[1]), 1)[0], gaussian(shape[:1], 2)[0]
    plain, scaled = lstsq(A, b), lstsq(scale * A, scale * b)
    assert np.allclose(scaled.x, plain.x, rtol=1e-13, atol=0)
    assert np.allclose(scaled.s / scale, plain.s, rtol=1e-13, atol=0)
    assert lstsq(np.diag([scale, 1 / scale]), [scale, 2 / scale]).x.tolist() == [1, 2]


def test_a_vector_has_numpys_rank():
    assert [matrix_rank(x) for x in (3, [0, 0], [0, 1e-300], [])] == [1, 0, 1, 0]


def test_total_least_squares_is_an_indefinite_problem():
    data = gaussian((40, 4))[0]
    data[:, 3] += data[:, :3] @ [3, 2, 1]
    _, s, Vh = np.linalg.svd(data)
    A, b = np.r_[data[:, :3], s[-1] * np.eye(3)], np.r_[data[:, 3], 0, 0, 0]
    result = lstsq(A, b, J=np.repeat([1, -1], [40, 3]))
    assert result.x == pytest.approx(-Vh[-1, :3] / Vh[-1, 3], rel=1e-12)
    assert result.residuals == pytest.approx([s[-1] ** 2], rel=1e-11)


def test_a_problem_without_a_minimum_is_named_or_nan():
    A, b = np.tile(np.eye(2), (2, 2, 1)) * [[2], [2], [1], [1]], np.ones(4)
    J = [[1, 1, -1, -1], [-1, 1, 1, 1]]
    with pytest.raises(NotPositiveDefiniteError, match=r"slice \[1\].*indefinite"):
        lstsq(A, b, J=J)
    result = lstsq(A, b, J=J, errors="nan")
    assert result.x[0] == pytest.approx([1 / 3, 1 / 3])
    assert np.isnan(result.x[1]).all()
    assert result.rank.tolist() == [2, 0]
    with pytest.raises(NotPositiveDefiniteError, match="cancel"):
        lstsq([[1, 0], [0, 1], [0, 1]], [1, 2, 3], J=[1, 1, -1])


def test_one_matrix_serves_a_stack_of_right_sides():
    A, b = gaussian((9, 4))[0], gaussian((2, 3, 9, 2), 1)[0]
    b[1, 0, 3, 1] = np.inf
    shared, apart = (lstsq(X, b, errors="nan") for X in (A, np.tile(A, (2, 3, 1, 1))))
    for ours, expected in zip(shared, apart, strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-13)
        assert (ours.shape, ours.dtype) == (expected.shape, expected.dtype)
    assert np.isnan(shared.x).any(axis=(2, 3)).tolist() == [[False] * 3, [True, False, False]]


def test_residuals_are_nan_in_a_stack_where_numpys_are_empty():
    A = gaussian((3, 6, 2))[0]
    A[1, :, 1] = 0
    assert np.isnan(lstsq(A, np.ones(6)).residuals).tolist() == [[False], [True], [False]]


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda A: lstsq(A, np.ones(2)), ValueError, r"A has 3 rows, so b must have shape \(3,\)"),
        (lambda A: lstsq([A, A], np.ones((2, 3))), ValueError, r"pass b\[..., None\]"),
        (lambda A: lstsq(A, [1, np.nan, 1]), ValueError, r"b\[1\] is NaN"),
        (lambda A: lstsq(A, np.ones(3), J=[1, -1]), ValueError, "each of A's 3 rows"),
        (lambda A: lstsq(A, np.ones(3), np.nan), ValueError, "rcond must be a real number"),
        (lambda A: lstsq(A * 1e-200, np.full(3, 1e200)), OverflowError, "The solution overflows"),
        (lambda A: pinv(A * 1e-310), OverflowError, "The pseudoinverse overflows"),
        (lambda A: pinv(A, 1e-3, rtol=1e-3), ValueError, "rcond and rtol cannot both"),
        (lambda A: pinv(A, [1, 2]), ValueError, "one for each slice"),
        (lambda A: matrix_rank(A * np.nan), ValueError, r"A\[0, 0\] is NaN"),
    ],
)
def test_bad_input_is_refused_with_the_reason(call, error, words):
    with pytest.raises(error, match=words):
        call(np.eye(3, 2))


def test_noise_in_a_heavy_column_does_not_pass_for_a_light_one():
    C = gaussian((600, 4))[0]
    for link in np.logspace(-1, -5, 12):
        A = np.c_[C[:, 0] + link * C[:, 1], C] * [1, 1e-10, 1e-30, 1e-38, 1e-20]
        assert matrix_rank(A) == matrix_rank(A.T) == 4
