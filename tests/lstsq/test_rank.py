"""The one rank of least squares, the null space, and what happens where a stored x cannot use a direction."""

import re

import numpy as np
import pytest
import regressions
from numpy.linalg import norm
from oracle import EPS, gaussian

from hypersvd import RoundingWarning, lstsq, matrix_rank, null_space, pinv


def rank_of(A):
    b, stack = np.ones(len(A), A.dtype), np.stack([A] * 5)
    ranks = {matrix_rank(A), lstsq(A, b).rank, *matrix_rank(stack), *lstsq(stack, b).rank}
    assert ranks == {A.shape[1] - null_space(A).shape[1]}
    return ranks.pop()


@pytest.mark.usefixtures("kernels")
@pytest.mark.sanitized
@pytest.mark.parametrize("blocks", [1, 3])
def test_kahans_matrix_loses_one_direction(blocks, field):
    A = np.kron(np.eye(blocks), regressions.kahan(110)) * (1j if field is complex else 1)
    assert rank_of(A) == rank_of(A.T) == 109 * blocks
    b = A.sum(axis=1)
    assert norm(A @ lstsq(A, b).x - b) < 100 * EPS * norm(b)


def test_an_inverse_that_would_overflow_does_not_hide_the_rank():
    assert matrix_rank(np.eye(1200) - np.triu(np.ones((1200, 1200)), 1)) == 1199


def test_the_lone_small_value_of_a_chain_counts_as_long_as_a_stored_x_can_use_it():
    assert [rank_of(np.eye(n) + 10 * np.eye(n, k=1)) for n in (13, 17, 30)] == [13, 16, 29]


@pytest.mark.parametrize("dtype", ["d", "f"])
@pytest.mark.parametrize("rows", [12, 300])
def test_kelvin_and_celsius_are_one_column_after_centring(rows, dtype):
    celsius = 15 + 5 * gaussian((rows, 2))[0]
    A = np.c_[celsius, celsius[:, 0] + 273.15].astype(dtype)
    A -= A.mean(axis=0, dtype=float).astype(dtype)
    assert rank_of(A) == 2
    assert lstsq(A, A[:, 0] + 3 * A[:, 1]).x == pytest.approx([0.5, 3, 0.5], rel=1e-4)


@pytest.mark.parametrize("dtype", ["d", "f"])
def test_rows_that_have_underflowed_add_no_rank(dtype):
    tail = np.finfo(dtype).smallest_normal * np.logspace(3, -6, 20, dtype=dtype)
    assert rank_of(np.outer(np.r_[1, 2, tail], [1, 0.7, 0.3]).astype(dtype)) == 1


def test_the_null_space_shows_each_dependence_with_exact_zeros(field):
    u, v, w = gaussian((3, 60), 0, field)[0]
    A = np.c_[np.ones(60), np.eye(3)[np.arange(60) % 3], 1e-12 * u, 1e9 * v, w, 2e-9 * w]
    null = null_space(A)
    null = null[:, np.argsort(-abs(null[0]))]
    assert null[:, 0] == pytest.approx([0.5, -0.5, -0.5, -0.5, 0, 0, 0, 0], rel=1e-14, abs=0)
    assert null[:, 1] == pytest.approx([0, 0, 0, 0, 0, 0, -2e-9, 1], rel=1e-14, abs=0)


@pytest.mark.sanitized
@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (9, 5), (5, 9), (3, 700)])
@pytest.mark.parametrize("cut", [None, 1e-3, 2])
@pytest.mark.parametrize("dtype", ["d", "F"])
def test_the_null_space_is_that_of_the_singular_vectors(shape, cut, dtype):
    field = complex if dtype == "F" else float
    A = (gaussian((shape[0], 2), 0, field)[0] @ gaussian((2, shape[1]), 1, field)[0]).astype(dtype)
    null, rank = null_space(A, cut), 2 * (A.size > 0 and cut != 2)
    rows = np.linalg.svd(A, full_matrices=False)[2][:rank] if rank else np.zeros((0, shape[1]))
    assert (null.shape, null.dtype) == ((shape[1], shape[1] - rank), dtype)
    assert (
        abs(null @ null.conj().T + rows.conj().T @ rows - np.eye(shape[1])).max(initial=0)
        < 50 * np.finfo(dtype).eps
    )


def test_the_null_space_takes_one_matrix():
    with pytest.raises(ValueError, match="one by one"):
        null_space(np.ones((2, 3, 3)))


@pytest.mark.parametrize(
    "function", [matrix_rank, pinv, null_space, lambda A, **cut: lstsq(A, A[:, 0], **cut).x]
)
@pytest.mark.parametrize("dtype", ["d", "f"])
def test_a_column_of_rounding_errors_is_named_and_the_remedy_works(function, dtype):
    t = np.arange(1, 40)
    A = np.c_[np.ones(39), np.sin(np.pi * t), np.cos(np.pi * t)].astype(dtype)
    with pytest.warns(RoundingWarning, match="Column 1 of A.*rank 3 and not 2") as caught:
        function(A)
    assert caught[0].filename == __file__
    name, cut = re.search(r"pass (\w+)=(\S+)", str(caught[0].message)).groups()
    assert np.allclose(function(A, **{name: float(cut)}), function(A.round()), atol=1e-6)
    assert matrix_rank(A * np.array([1, 1e14, 1], dtype)) == 3


def test_a_faint_row_warns_only_if_it_decides_the_rank():
    A = np.array([np.eye(2), np.full((2, 2), np.nan), [[1, 2], [np.cos(np.pi / 2), 0]]])
    with pytest.warns(RoundingWarning, match=r"slice \[2\].*Row 1"):
        pinv(A, errors="nan")
    assert matrix_rank(np.r_[A[0], A[2]]) == 2


@pytest.mark.parametrize("transposed", [False, True])
def test_monomials_on_a_short_interval_get_a_short_x_and_numpys_fit(transposed):
    A = np.vander(np.linspace(0, 0.5, 120), 60)
    A = A.T if transposed else A
    truth, noise = np.ones(A.shape[1]), gaussian(A.shape[:1])[0]
    b = np.c_[A @ truth, noise]
    x, numpys = lstsq(A, b).x, np.linalg.lstsq(A, b, None)[0]
    assert norm(x[:, 0]) < 1.1 * norm(truth)
    assert np.all(norm(A @ x - b, axis=0) <= 1.02 * norm(A @ numpys - b, axis=0) + 1e-12 * norm(b, axis=0))
    assert norm(A @ pinv(A) @ A - A) < 0.05 * norm(A)


@pytest.mark.parametrize("shape", [(107, 52), (52, 107), (125, 250)])
@pytest.mark.parametrize("transposed", [False, True])
def test_the_rounding_of_b_leaves_no_more_in_x_than_in_numpys(shape, transposed):
    excess = []
    for end in np.linspace(0.7, 0.9, 9):
        A = np.vander(np.linspace(0, end, shape[0]), shape[1])
        A = A.T if transposed else A
        truth = 1 + np.sin(np.linspace(0, 1, A.shape[1])[:, None] * np.linspace(0.5, 8, 40) + np.arange(40))
        for b, x in zip((A @ truth).T[::5], truth.T[::5], strict=True):
            excess.append((norm(lstsq(A, b).x - x) - norm(np.linalg.lstsq(A, b, None)[0] - x)) / norm(x))
    assert np.mean(np.maximum(excess, 0)) < 0.005


def test_a_right_side_that_ignores_the_weights_still_gets_a_fit():
    A, b = np.logspace(0, -40, 12)[:, None] * gaussian((12, 12))[0], np.ones(12)
    result = lstsq(A, b)
    assert result.rank == 12
    assert norm(A @ result.x - b) <= 1.02 * norm(A @ np.linalg.lstsq(A, b, None)[0] - b)
    assert lstsq(A, b, 0).x == pytest.approx(
        np.linalg.solve(gaussian((12, 12))[0], np.logspace(0, 40, 12)), rel=1e-12
    )


def test_shortness_gives_way_where_it_would_cost_the_fit():
    """The shortest x would get the small part from the difference of the first two columns."""
    whole, part, light = gaussian((3, 50))[0]
    A, b = np.c_[1e13 * whole, 1e13 * whole + part, part, 1e-9 * light], part + light
    assert norm(A @ lstsq(A, b).x - b) < 1e-12 * norm(b)


def test_a_column_that_has_underflowed_overflows_nothing():
    A = np.c_[np.ones(5), 1e-320 * np.arange(5)]
    assert lstsq(A, np.arange(5)).x == pytest.approx([2, 0], abs=1e-15)
    assert pinv(A)[0] == pytest.approx([0.2] * 5)
