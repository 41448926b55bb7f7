import numpy as np
import pytest
from oracle import EPS, assert_hsvd, exact_values, gaussian, graded, relative_error, signed, with_values

from hypersvd import HSVDResult, NoHSVDError, _blas, _methods, _solve, _solve_matrix, hsvd, hsvdvals
from hypersvd._jacobi import products, tall
from hypersvd._jacobi.eigenpairs import _of_tridiagonal, eigenpairs
from hypersvd._methods import Path, choose_path


@pytest.fixture(params=Path, ids=lambda path: path.name.lower())
def path(request, monkeypatch):
    for module in (_solve, _methods):
        monkeypatch.setattr(module, "choose_path", lambda *_: request.param)


@pytest.fixture
def no_reduction(monkeypatch):
    monkeypatch.setattr(
        _solve, "solve_by_reduction", lambda *_: pytest.fail("this input should not need the J-LQ")
    )


def slice_of(result, i):
    one = HSVDResult(*(part[i] for part in result))
    one.signs = result.signs[i]
    return one


@pytest.mark.usefixtures("kernels", "path", "no_reduction")
@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (6, 1), (2, 2), (7, 7), (6, 19), (19, 6), (33, 33)])
def test_each_form_decomposes_a_stack_directly(shape, field):
    G = gaussian((11, *shape), field=field)[0]
    J = np.random.default_rng(0).choice([-1, 1], (11, shape[1]))
    result, values = hsvd(G, J), hsvdvals(G, J)
    assert result.info.method == "jacobi"
    for i in range(11):
        assert_hsvd(G[i], J[i], slice_of(result, i), units=40)
    assert np.array_equal(values.signs, result.signs)
    assert abs(values.s / result.s - 1).max() < 1e-12


@pytest.mark.usefixtures("path")
@pytest.mark.parametrize(
    ("rows", "columns"), [(3, 0), (0, 3), (12, 0), (0, 12), (0, 100), (100, 0), (12, 12)]
)
@pytest.mark.parametrize("shape", [(9, 9), (5, 12), (12, 5)])
def test_each_form_keeps_graded_digits(shape, rows, columns, field):
    G, J = graded(shape, rows, columns, field=field)
    exact = exact_values(G, J, 250)
    assert relative_error(signed(hsvd(G, J)), exact) < 1e-12
    assert relative_error(signed(hsvdvals(G, J)), exact) < 1e-12


@pytest.mark.usefixtures("path")
@pytest.mark.parametrize("columns", [0, 1, 4])
@pytest.mark.parametrize("shape", [(9, 9), (5, 12), (12, 5)])
def test_each_form_takes_a_matrix_with_few_nonzero_columns_or_none(shape, columns, field):
    G, J = gaussian(shape, field=field)
    G[:, columns:] = 0
    assert_hsvd(G, J, hsvd(G, J))
    assert np.count_nonzero(hsvdvals(G, J).s) == columns


@pytest.mark.usefixtures("path")
def test_row_grading_that_hides_behind_balanced_rows_is_found():
    """With its columns scaled to norm 1, this well-determined G has rows of equal norm and condition 2^24."""
    G, J = 0.25 ** np.arange(24)[:, None] * (np.eye(24) + np.eye(24, k=1) / 2), np.ones(24)
    assert relative_error(signed(hsvd(G, J)), exact_values(G, J, 80)) < 1e-13


def test_a_wide_sparse_matrix_is_not_allowed_the_noise_of_a_square_one():
    for seed in range(10):
        rng, (G, J) = np.random.default_rng(seed), graded((60, 130), 3, 0, seed)
        G *= (rng.random(G.shape) < 0.03) + np.eye(60, 130)
        assert relative_error(signed(hsvd(G, J)), signed(hsvd(G, J, method="kogbetliantz"))) < 5e-13


@pytest.mark.usefixtures("no_reduction")
@pytest.mark.parametrize("n", [40, 200])
@pytest.mark.parametrize("spread", [0, 1e-15, 1e-12, 1e-8, 1e-4])
def test_clusters_multiplicities_and_opposite_pairs(n, spread, field):
    s, J = np.tile([1, 1, 0.01, 0.01], n // 4) * (1 + spread * np.arange(n)), np.tile([1, -1], n // 2)
    G = with_values(s, J, field=field)
    result = hsvd(G, J)
    assert_hsvd(G, J, result, units=100)
    assert relative_error(signed(result), J * s) < 1e-13


@pytest.mark.parametrize(("rows", "columns"), [(0, 100), (100, 0), (20, 20)])
def test_large_graded_matrices_agree_with_kogbetliantz(rows, columns, field):
    G, J = graded((180, 180), rows, columns, field=field)
    result = hsvd(G, J)
    assert result.info.method == "jacobi"
    assert_hsvd(G, J, result)
    assert relative_error(signed(result), signed(hsvdvals(G, J, method="kogbetliantz"))) < 2e-12


@pytest.mark.parametrize("shape", [(40, 40), (120, 120), (119, 203), (203, 119), (260, 260)])
@pytest.mark.parametrize(("rows", "columns"), [(0, 60), (0, 220), (60, 0), (110, 110)])
def test_deep_grading_takes_few_sweeps(shape, rows, columns):
    """Without the QR, columns over 170 decades at order 119 take more than 70."""
    G, J = graded(shape, rows, columns)
    result = hsvd(G, J)
    assert result.info.method == "jacobi"
    assert result.info.cycles <= 8
    assert_hsvd(G, J, result)
    assert relative_error(signed(result), signed(hsvdvals(G, J, method="kogbetliantz"))) < 1e-12


def test_kogbetliantz_finishes_any_factor_that_jacobi_gives_up(monkeypatch):
    monkeypatch.setattr(_solve_matrix, "_by_jacobi", lambda *_: None)
    G, J = graded((119, 119), 0, 170)
    result = hsvd(G, J)
    assert result.info.method == "kogbetliantz"
    assert result.info.cycles < 3
    assert_hsvd(G, J, result)


@pytest.mark.usefixtures("kernels", "no_reduction")
def test_sweeps_finish_what_the_passes_leave(monkeypatch, field):
    G, J = graded((181, 190), 0, 12, field=field)
    expected = hsvd(G, J)
    monkeypatch.setattr(products, "SPARE_PASSES", -100)
    result = hsvd(G, J)
    assert_hsvd(G, J, result)
    assert relative_error(signed(result), signed(expected)) < 1e-12


def test_a_large_correction_is_still_unitary(field):
    A = gaussian((60, 60), field=field)[0] / 100
    E = A - A.conj().T
    Q = np.eye(60) + products._exp_minus_identity(E, abs(E).sum(axis=1).max())
    assert abs(Q @ Q.conj().T - np.eye(60)).max() < 8 * EPS


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("rank", [0, 3, 101])
def test_the_complex_eigensolver(rank):
    X = gaussian((101, rank), field=complex)[0] * 1e100
    A = X @ X.conj().T
    values, vectors = eigenpairs(A)
    assert abs(A @ vectors - vectors * values).max() <= 50 * EPS * abs(values).max()
    assert abs(vectors.conj().T @ vectors - np.eye(101)).max() <= 50 * EPS


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("kind", ["Gaussian", "diagonal", "zero diagonal", "steep", "Wilkinson"])
def test_a_tridiagonal_matrix_needs_lapack_only_for_close_eigenvalues(kind, monkeypatch):
    i, random = np.arange(101.0), gaussian((2, 101))[0]
    diagonal, below = {
        "Gaussian": random / 4,
        "diagonal": (i / 100, 0 * i),
        "zero diagonal": (0 * i, 0 * i + 0.5),
        "steep": (i / 100, 0 * i + 1e-9),
        "Wilkinson": (abs(i - 50) / 50, 0 * i + 0.02),
    }[kind]
    T = np.diag(diagonal) + np.diag(below[1:], 1) + np.diag(below[1:], -1)
    if kind != "Wilkinson":
        monkeypatch.setattr(_blas, "eigh", lambda _: pytest.fail("these eigenvalues are well apart"))
    values, Z = _of_tridiagonal(diagonal, below[1:])
    assert abs(T @ Z - Z * values).max() <= 50 * EPS
    assert abs(Z.T @ Z - np.eye(101)).max() <= 20 * EPS


@pytest.mark.parametrize(("shape", "doubles"), [((1003, 5), 500), ((3001, 3), 60), ((4100, 100), 100_000)])
def test_a_tall_qr_in_parts_keeps_each_column(shape, doubles, field, monkeypatch):
    monkeypatch.setattr(tall, "PART_DOUBLES", doubles)
    A = graded(shape, 0, 40, field=field)[0]
    A[:, 1] = A[:, 0]
    Q, R = tall.qr(A)
    assert np.array_equal(R, np.triu(R))
    assert abs(Q.conj().T @ Q - np.eye(shape[1])).max() <= 20 * EPS
    assert np.all(np.linalg.norm(Q @ R - A, axis=0) <= 20 * EPS * np.linalg.norm(A, axis=0))


@pytest.mark.parametrize("shape", [(5, 5), (4, 7), (7, 4)])
def test_awkward_slices_leave_the_batch_and_fare_as_alone(shape, field):
    G, J = gaussian((20, *shape), field=field)
    G[3], G[9, 1], G[10] = 0, G[9, 0], graded(shape, 60, 60, field=field)[0]
    G[11], G[12], G[19] = G[11] * 1e300, G[12] * 1e-300, graded(shape, 500, 0, field=field)[0]
    result = hsvd(G, J)
    for i in range(20):
        assert_hsvd(G[i], J, slice_of(result, i))
        assert result.s[i] == pytest.approx(hsvd(G[i], J).s, rel=1e-12, abs=0)
    G[17] = 0
    G[17, 0, [J.argmax(), J.argmin()]] = 1
    with pytest.raises(NoHSVDError, match=r"slice \[3, 2\]"):
        hsvd(G.reshape(4, 5, *shape), J)


@pytest.mark.parametrize(
    ("below", "above"),
    [
        ((3, 6, 6), (4, 6, 6)),
        ((5, 17, 17), (5, 18, 18)),
        ((1, 173, 173), (1, 174, 174)),
        ((1, 10, 5990), (1, 10, 5991)),
        ((1, 5990, 10), (1, 5991, 10)),
    ],
)
def test_the_methods_agree_on_both_sides_of_each_crossover(below, above, field):
    assert choose_path(*below) != choose_path(*above)
    for shape in (below, above):
        G, J = graded(shape, 0, 6, field=field)
        assert relative_error(signed(hsvd(G, J)), signed(hsvdvals(G, J, method="kogbetliantz"))) < 1e-12
