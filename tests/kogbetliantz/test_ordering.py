"""Sections 3.2 and 4: the weights, their order, and the choice of pivots."""

import itertools
import math

import numpy as np
import pytest
from oracle import gaussian

from hypersvd import Kogbetliantz, hsvd2x2
from hypersvd._kogbetliantz import ordering, transform, weights
from hypersvd._kogbetliantz.iterate import Iterate
from hypersvd._types import Want

pytestmark = pytest.mark.usefixtures("kernels")

CHOOSERS = {
    "partners": ordering.choose_by_partners,
    "algorithm 4.1": lambda space, most: ordering.choose_from_all(space, most, False),
    "algorithm 4.2": lambda space, most: ordering.choose_from_all(space, most, True),
}
WEIGHTS = dict.fromkeys(CHOOSERS, "virtual") | {"partners": "gram"}


def sorted_pairs(triples, tasks):
    """The keys are those that csrc/kogbetliantz/iterate.h describes."""
    w = np.array([weight for weight, _, _ in triples]) + 0.0
    keys = np.where(
        np.isnan(w), 0, np.where(w < 0, ~w.view(np.uint64), w.view(np.uint64) | np.uint64(1 << 63))
    )
    return ordering.sort_augmented(
        [(key, p, q) for key, (_, p, q) in zip(keys.tolist(), triples, strict=True)], tasks
    )


def weighed(G, positive, **options):
    J = np.where(np.arange(len(G)) < positive, 1.0, -1.0)
    iterate = Iterate(G, J, Kogbetliantz(**options), Want.VALUES)
    iterate.renew()
    weights.weigh(iterate.workspace)
    scale = 2.0 ** (-2 * (iterate.exponent + iterate.weight_exponent))
    return iterate, iterate.weights() * scale


def off_squared(G):
    return (abs(G - np.diag(G.diagonal())) ** 2).sum()


def fall_by_definition(G, p, q, positive, upsilon=1):
    """Theorem 3.1: transform, and look. A clamped V has the exact one's phases, and |tanh| = upsilon."""
    pair, J = [p, q], np.where(np.array([p, q]) < positive, 1, -1)
    U, _, Vinv, _ = hsvd2x2(G[np.ix_(pair, pair)], J)
    V = np.linalg.inv(Vinv)
    if J[0] != J[1] and abs(V[0, 1] / V[0, 0]) >= upsilon:
        V = V / abs(V) * [[1, upsilon], [upsilon, 1]] / math.sqrt(1 - upsilon**2)
    after = G.copy()
    after[pair] = U.conj().T @ after[pair]
    after[:, pair] = after[:, pair] @ V
    return off_squared(G) - off_squared(after)


def definition_4_2(triple):
    w, p, q = triple
    return math.isnan(w), 0 if math.isnan(w) else -w, p - q, -q


@pytest.mark.parametrize("kind", ["gram", "virtual"])
@pytest.mark.parametrize("upsilon", [1, 0.4])
@pytest.mark.parametrize(("n", "positive"), [(5, 2), (27, 16), (27, 11)])
@pytest.mark.sanitized
def test_a_weight_is_the_fall_of_the_off_diagonal_norm(n, positive, upsilon, kind, field):
    G = gaussian((n, n), field=field)[0]
    w = weighed(G, positive, weights=kind, upsilon=upsilon)[1]
    for p, q in itertools.combinations(range(n), 2):
        assert w[p, q] == pytest.approx(fall_by_definition(G, p, q, positive, upsilon), rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("kind", ["gram", "virtual"])
def test_done_pairs_weigh_nan_and_impossible_ones_minus_infinity(kind):
    G = np.array([[1, 1, 0, 0.9], [0, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0]])
    w = weighed(G, 1, weights=kind, upsilon=0.8, unsafe="skip")[1]
    assert w[0, 1] == w[0, 3] == -np.inf
    assert np.isnan(w[0, 2])
    assert np.isfinite(weighed(G, 1, weights=kind, upsilon=0.8, unsafe="clamp")[1][0, 3])


@pytest.mark.parametrize("steered", [True, False])
@pytest.mark.parametrize("positive", [11, 16, 27])
@pytest.mark.sanitized
def test_the_usual_tiles_weigh_as_the_careful_one_does(positive, steered, field):
    """Definition 1.2 sends each tile the careful way, and has the same candidates in a full matrix."""
    iterate, _ = weighed(gaussian((27, 27), field=field)[0] + 9 * np.eye(27), positive)
    iterate.workspace.steered, results = steered, []
    for iterate.workspace.strict in (False, True):
        steep = weights.weigh(iterate.workspace)
        assert steep == (positive < 27)
        assert np.array_equal(iterate.keys[:27, :27], iterate.keys[:27, :27].T)
        results.append(iterate.weights()[np.triu_indices(27, 1)] / iterate.squared_norm)
    assert results[0] == pytest.approx(results[1], rel=2e-6, abs=1e-12)


def test_definition_1_2_counts_signs_and_order():
    iterate, _ = weighed(np.diag([2.0, 3.0, 1.0, -2.0]), 2, stop="small-steps")
    assert np.argwhere(iterate.candidates()).tolist() == [[0, 1], [0, 3], [1, 3], [2, 3]]


@pytest.mark.parametrize("tasks", [1, 2, 3, 4, 7, 64])
@pytest.mark.parametrize("n", [2, 5, 9, 17, 40, 65])
@pytest.mark.sanitized
def test_the_odd_even_sort_follows_definition_4_2(n, tasks):
    rng = np.random.default_rng([n, tasks])
    choices = [np.nan, -np.nan, np.inf, -np.inf, 0.0, -0.0, 5e-324, 1.0, -1.0, *rng.standard_normal(9)]
    triples = [(rng.choice(choices), p, q) for p, q in itertools.combinations(range(n), 2)]
    expected = sorted(triples, key=definition_4_2)
    for given in (triples, expected[::-1]):
        assert sorted_pairs(given, tasks) == [(p, q) for _, p, q in expected]


@pytest.mark.parametrize("chooser", CHOOSERS)
def test_example_4_1(chooser):
    """With equal weights, the places in the sorted array are the paper's matrix A."""
    pairs = sorted_pairs([(0.0, p, q) for p, q in itertools.combinations(range(6), 2)], 2)
    places = [[pairs.index((p, q)) + 1 for q in range(p + 1, 6)] for p in range(5)]
    assert places == [[15, 10, 6, 3, 1], [14, 9, 5, 2], [13, 8, 4], [12, 7], [11]]

    space = weighed(np.ones((6, 6)), 6, weights=WEIGHTS[chooser])[0].workspace
    assert CHOOSERS[chooser](space, 3) == 3
    assert ordering.chosen(space) == [(0, 5), (1, 4), (2, 3)]
    assert [pairs.index(pair) + 1 for pair in ordering.chosen(space)] == [1, 5, 13]


@pytest.mark.parametrize("chooser", CHOOSERS)
@pytest.mark.parametrize(("n", "most"), [(9, 4), (70, 1), (70, 35), (280, 140)])
@pytest.mark.sanitized
def test_pivots_are_those_of_a_full_sort(n, most, chooser):
    G = np.round(gaussian((n, n))[0] * np.logspace(1, -0.5, n))  # ties, zeros and undefined pairs
    iterate, w = weighed(G, n // 3, weights=WEIGHTS[chooser])
    taken, expected = set(), []
    valid = [(w[p, q], p, q) for p, q in itertools.combinations(range(n), 2) if w[p, q] > -np.inf]
    for _, p, q in sorted(valid, key=definition_4_2):
        if not taken & {p, q}:
            taken |= {p, q}
            expected.append((p, q))
    CHOOSERS[chooser](iterate.workspace, most)
    assert sorted(ordering.chosen(iterate.workspace)) == sorted(expected[:most])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.sanitized
def test_a_chain_may_run_through_every_index(sign):
    """Each index's best partner is the next, as far as the last, or as far as the first."""
    G = np.eye(41) + np.diag(2.0 ** (sign * np.arange(40.0)), 1)
    space = weighed(G, 41)[0].workspace
    assert ordering.choose_by_partners(space, 20) == 20
    assert sorted(ordering.chosen(space)) == [(p, p + 1) for p in range(sign > 0, 40, 2)]


def test_updates_keep_the_gram_matrix_and_the_column_sums(field):
    iterate, _ = weighed(gaussian((21, 21), field=field)[0], 9)
    for _ in range(5):
        ordering.choose_by_partners(iterate.workspace, 8)
        transform.transform(iterate.workspace)
        weights.weigh(iterate.workspace)
    gram, sums = iterate.gram.copy(), iterate.off_squares.copy()
    before = iterate.exponent + iterate.weight_exponent
    iterate.renew()
    factor = 4.0 ** (iterate.exponent + iterate.weight_exponent - before)
    assert abs(gram * factor - iterate.gram).max() <= 1e-14 * abs(iterate.gram).max()
    assert np.array_equal(sums * factor, iterate.off_squares)
