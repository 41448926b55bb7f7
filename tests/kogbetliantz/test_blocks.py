"""The block iteration: its results, its veto, and its way back to the pointwise one."""

import numpy as np
import pytest
from certificate import assert_values
from fuzzers import factors
from oracle import (
    EPS,
    assert_hsvd,
    exact_values,
    gaussian,
    graded,
    relative_error,
    signed,
    times_power_of_two,
    unitary,
)
from threadpoolctl import threadpool_limits

from hypersvd import ConvergenceError, Kogbetliantz, hsvd, hsvdvals, indefinite_factor, jurv, testing
from hypersvd._core.progress import Reporter
from hypersvd._core.tolerances import Thresholds
from hypersvd._kogbetliantz import algorithm
from hypersvd._kogbetliantz.blocks import Blocks
from hypersvd._kogbetliantz.iterate import Iterate
from hypersvd._kogbetliantz.partition import block_edges, block_width
from hypersvd._types import Want


def in_blocks(G, positive, width):
    J = np.where(np.arange(len(G)) < positive, 1.0, -1.0)
    iterate = Iterate(G, J, Kogbetliantz(), Want.THIN)
    iterate.renew()
    return iterate, Blocks(iterate.workspace, block_edges(len(G), positive, width), Thresholds())


def matrix_of(iterate):
    parts = np.ascontiguousarray(iterate.columns[: iterate.n, :, : iterate.n].transpose(2, 0, 1))
    return times_power_of_two(parts.view(iterate.dtype)[..., 0], -iterate.exponent)


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize(("n", "positive"), [(3, 1), (23, 0), (23, 1), (23, 10), (37, 32), (37, 37)])
@pytest.mark.parametrize("width", [2, 5, 8, 1000])
@pytest.mark.sanitized
def test_blocks_of_any_width_and_split_give_the_exact_values(n, positive, width, field):
    G = gaussian((n, n), n + positive, field)[0]
    J = np.random.default_rng(n).permutation(np.where(np.arange(n) < positive, 1, -1))
    result = hsvd(G, J, method=Kogbetliantz(block=width))
    assert_hsvd(G, J, result)
    assert_values(G, J, signed(result), 2e-13)


@pytest.mark.parametrize(("rows", "columns"), [(40, 0), (0, 40), (20, 20), (500, 0), (0, 500)])
def test_blocks_keep_the_digits_of_a_graded_matrix(rows, columns, field):
    G, J = graded((40, 40), rows, columns, field=field)
    result = hsvd(G, J, method=Kogbetliantz(block=6))
    assert_hsvd(G, J, result)
    assert_values(G, J, signed(result), 1e-12)
    assert result.info.cycles < 6


@pytest.mark.parametrize("spectrum", [1, 2, 3])
def test_blocks_alone_diagonalise_the_matrices_of_section_6(spectrum, field):
    """A call to `hsvd` cannot show that, since pointwise steps would mend anything that they left."""
    G, J, _ = testing.generate(64, spectrum, field=field)
    _, R, _, signs = jurv(G, J)
    order = np.argsort(-signs, kind="stable")
    iterate, blocks = in_blocks(R[np.ix_(order, order)], (signs > 0).sum(), 8)
    norms = [blocks.off_norm()]
    while len(norms) < 100 and blocks.multistep():
        norms.append(blocks.off_norm())
    assert norms[-1] == 0
    assert max(norms) <= 1.5 * norms[0]
    A = abs(matrix_of(iterate))
    roots = np.sqrt(A.diagonal())
    assert np.all(A - np.diag(A.diagonal()) <= EPS * np.outer(roots, roots))


@pytest.mark.parametrize("spectrum", [2, 3])
@pytest.mark.sanitized
def test_blocks_match_pointwise_steps_on_the_steep_matrices_of_section_6(spectrum):
    """Most of their hyperbolic pivots are vetoed at first. Merely passing those over takes 9 to 10 cycles."""
    G, J, exact = testing.generate(256, spectrum)
    result = hsvd(G, J, method="kogbetliantz")
    assert result.info.cycles < 8
    assert testing.residual(G, result) < 6e-14
    assert testing.eigenvalue_error(result, exact) < 1e-13


def test_the_norm_of_the_blocks_is_that_of_the_off_diagonal_part(field):
    G = gaussian((21, 21), field=field)[0]
    iterate, blocks = in_blocks(G, 9, 4)
    expected = np.linalg.norm(G - np.diag(G.diagonal())) / np.linalg.norm(G)
    assert blocks.off_norm() / iterate.norm() == pytest.approx(expected, rel=8 * EPS, abs=0)


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize(("tanh", "below", "vetoes"), [(0.2, -1, 0), (0.7, -1, 1), (0.7, 1, 0), (0.99, 1, 1)])
@pytest.mark.sanitized
def test_a_pivot_is_vetoed_if_it_is_steep_and_lengthens_its_columns_or_is_very_steep(
    tanh, below, vetoes, field
):
    """Blocks 0 and 2 are the heaviest pair, and their V̂ has two angles of the given tanh. It shortens the
    row (x, x) below them, and lengthens the row (x, −x). The step then makes the pivot diagonal or, after a
    veto, its whole columns orthogonal."""
    pivot = np.array([[1, tanh], [tanh, 1]]) / np.sqrt(1 - tanh**2) * [[3], [2]]
    small = np.diag([1.0, 2.5, 1.0])
    small[np.ix_([0, 2], [0, 2])] = pivot
    small[1, [0, 2]] = 0.7 * pivot[0, 1] * np.array([1, below])
    G = np.kron(small, np.eye(2)) * (np.exp(1j * np.arange(6)) if field is complex else 1)
    iterate, blocks = in_blocks(G, 4, 2)
    blocks.multistep()
    assert blocks.vetoes == vetoes
    C = matrix_of(iterate)[:, [0, 1, 4, 5]]
    result = C.conj().T @ C if vetoes else C[[0, 1, 4, 5]]
    assert abs(result - np.diag(result.diagonal())).max() <= 50 * EPS * np.linalg.norm(G) ** 2 * vetoes


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.sanitized
def test_blocks_do_not_stall_on_steep_matrices(seed):
    G, J = gaussian((48, 48), seed)
    J = np.sort(J)
    G[:, J > 0] += 3 * G[:, J < 0]
    result = hsvd(G, J, method=Kogbetliantz(block=4))
    assert_hsvd(G, J, result)
    assert result.info.cycles < 12


def test_pointwise_steps_take_over_where_no_pivot_of_blocks_has_an_hsvd(field):
    G, J = gaussian((12, 12), field=field)
    method = Kogbetliantz(block=3)
    factors = algorithm.solve(
        algorithm.start(G, 1.0 * J, method, Want.VALUES), method, Thresholds(most_passes=0), Reporter(None)
    )
    assert relative_error(np.sort(factors.signs * factors.s), exact_values(G, J)) < 1e-12


@pytest.mark.parametrize(("n", "positive", "width"), [(100, 50, 12), (101, 1, 7), (64, 64, 8), (9, 0, 256)])
def test_each_block_has_one_sign_and_fits_its_width(n, positive, width):
    edges = block_edges(n, positive, width)
    assert {0, positive, n} <= set(edges)
    assert 0 < np.diff(edges).min() <= np.diff(edges).max() <= width
    assert len(edges) - 1 == np.ceil(positive / width) + np.ceil((n - positive) / width)


def test_automatic_blocks_start_above_order_48_and_are_about_a_quarter_wide():
    assert {block_width(n, Kogbetliantz()) for n in range(49)} == {1}
    assert all(n / 4 <= block_width(n, Kogbetliantz(max_cycles=9)) < n / 2.7 for n in range(49, 1025))
    assert block_width(3000, Kogbetliantz()) == 256


@pytest.mark.parametrize(
    "option",
    [{"upsilon": 0.9}, {"unsafe": "skip"}, {"pivots": 3}, {"weights": "virtual"}, {"stop": "small-steps"}],
)
def test_a_pointwise_option_rules_out_blocks(option):
    assert block_width(500, Kogbetliantz(**option)) == block_width(500, Kogbetliantz(block=1, **option)) == 1
    with pytest.raises(ValueError, match=f"{next(iter(option))}=.* no meaning with block=8"):
        Kogbetliantz(block=8, **option)


@pytest.mark.parametrize("block", [0, -2, 2.5, True, "all", None])
def test_a_bad_block_is_refused(block):
    with pytest.raises(ValueError, match='block must be "auto" or a positive integer'):
        Kogbetliantz(block=block)


def test_blocks_run_without_preconditioning_if_asked(field):
    G, J = gaussian((30, 30), field=field)
    result = hsvd(G, J, method=Kogbetliantz(block=4, precondition=False))
    assert_hsvd(G, J, result, units=2000)
    assert_values(G, J, signed(result), 1e-11)


def test_info_and_the_cap_count_cycles_of_blocks_as_they_do_pointwise_ones():
    G, J = gaussian((64, 64))
    info = hsvd(G, J, method=Kogbetliantz(block=8)).info
    assert 4 < info.cycles == testing.cycles(info.multisteps, 64) < 8
    assert 0.5 < info.steps / (32 * info.multisteps) <= 1
    hsvd(G, J, method=Kogbetliantz(block=8, max_cycles=int(np.ceil(info.cycles))))
    with pytest.raises(ConvergenceError, match="max_cycles=3"):
        hsvd(G, J, method=Kogbetliantz(block=8, max_cycles=3))


def test_blocks_give_the_same_bits_however_they_are_called(field):
    (G, J), method, records = gaussian((200, 200), field=field), Kogbetliantz(block=24), []
    with threadpool_limits(1):
        plain = hsvd(G, J, method=method)
    with threadpool_limits(2):
        assert all(map(np.array_equal, plain, hsvd(G, J, method=method, progress=records.append)))
    assert np.array_equal(plain.s, hsvdvals(G, J, method=method).s)
    assert np.array_equal(np.ldexp(plain.s, -900), hsvdvals(times_power_of_two(G, -900), J, method=method).s)
    assert records[-1].off_norm < 1e-14


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.sanitized
def test_fuzzed_blocks(seed):
    assert factors.check(seed, blocks=True) in {"verified", "NoHSVDError", "OverflowError", "ValueError"}


@pytest.mark.parametrize(("n", "positive", "width"), [(60, 34, 30), (44, 22, 11), (190, 95, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_neither_few_blocks_nor_narrow_ones_stall(n, positive, width, seed):
    Q, values = unitary(n, seed), (np.arange(n) - (n - positive - 0.5)) / n
    _, R, _, signs = jurv(*indefinite_factor(Q * values @ Q.T)[:2])
    order = np.argsort(-signs, kind="stable")
    blocks = in_blocks(R[np.ix_(order, order)], positive, width)[1]
    cycle = len(block_edges(n, positive, width)) - 1
    for _ in range(3):
        before = blocks.off_norm()
        for _ in range(cycle):
            blocks.multistep()
        assert blocks.off_norm() <= 0.8 * before


@pytest.mark.sanitized
def test_a_vetoed_pair_lets_the_others_go_first_even_among_three_blocks():
    J = np.repeat([1, -1], [26, 21])
    for seed in range(30):
        assert hsvd(gaussian((47, 47), seed)[0], J, method=Kogbetliantz(block=24)).info.cycles < 5
