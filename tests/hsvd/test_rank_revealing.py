"""Each value is as accurate as the entries allow, whatever the matrix's structure and whichever its route."""

import numpy as np
import patterns
import pytest
import stored
from certificate import assert_values
from fuzzers import values as fuzzed
from oracle import EPS, assert_hsvd, gaussian, graded, signed, slice_of, times_power_of_two
from routes import RRD, jacobi, kogbetliantz
from sensitivity import Spectrum, exact_ranks

from hypersvd import NoHSVDError, eigh_factored, hsvd, hsvdvals, jurv, testing
from hypersvd._hsvd.driver import triangular_form
from hypersvd._rrd.binding import eliminate
from hypersvd._types import Origin, Problem

# Kogbetliantz always reduces.
ROUTES = {
    "as planned": "auto",
    "by elimination": kogbetliantz(deepest_hole=-1),
    "carefully": kogbetliantz(deepest_hole=-1, spare_condition=-(10**9)),
}


def assert_determined(G, J, values, units=50):
    errors, zeros = Spectrum(G, J).errors(values)
    assert errors.max() <= units
    assert not zeros.any()


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("family", patterns.FAMILIES)
@pytest.mark.sanitized
def test_a_pattern_keeps_the_digits_that_its_entries_determine(family, route, field):
    for seed in range(3):
        G, J = patterns.factor(family, 12, np.random.default_rng(seed), field)
        assert_determined(G, J, signed(hsvdvals(G, J, method=ROUTES[route])), 300)


@pytest.mark.parametrize(
    ("diagonal", "above", "n"), [(1, 10, 16), (0.42, 1, 24), (0.21, 1, 14), (0.6, 1, 130)]
)
@pytest.mark.sanitized
def test_a_chain_has_its_tiny_value_in_every_function(diagonal, above, n, method):
    G, J = diagonal * np.eye(n) + above * np.eye(n, k=1), np.ones(n)
    result = slice_of(hsvd([G] * 4, method=method), 3)
    assert_hsvd(G, J, result)
    roots = np.sqrt(eigh_factored(G, J, method=method).eigenvalues)
    for values in result.s, hsvdvals(G, method=method).s, roots:
        assert_values(G, J, values, 2e-14)
    assert np.log(abs(jurv(G).R.diagonal())).sum() == pytest.approx(n * np.log(diagonal), abs=1e-12)


@pytest.mark.parametrize("shape", [(150, 150), (100, 130), (130, 100)])
@pytest.mark.sanitized
def test_a_random_triangle_is_beyond_double_double_and_still_right(shape, field):
    G, J = gaussian(shape, 0, field)
    G = np.triu(G) * (1 - 0.75 * np.eye(*shape))
    result = hsvd(G, J)
    assert_hsvd(G, J, result)
    assert_values(G, J, signed(result), 50 * EPS * np.linalg.norm(result.Vinv, axis=1).max() ** 2)


def test_kahans_matrix_is_right_though_its_triangular_factor_is_ill_conditioned(method):
    G = 0.9 ** np.arange(90)[:, None] * (np.eye(90) - 0.43 * np.triu(np.ones((90, 90)), 1))
    assert_values(G, np.ones(90), hsvd(G, method=method).s, 3e-14)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("shape", [(7, 7), (5, 9), (9, 5), (3, 70_000)])
def test_zero_values_get_their_vectors_on_each_route(route, shape, field):
    rng = np.random.default_rng(1)
    G = np.rint(3 * gaussian((shape[0], 2), 0, field)[0]) @ rng.integers(-2, 3, (2, shape[1]))
    J = rng.choice([-1, 1, 1], shape[1])
    result = hsvd(G, J, method=ROUTES[route], full_matrices=shape[1] < 100)
    assert_hsvd(G, J, result)
    assert np.count_nonzero(result.s > 100 * EPS * result.s.max()) == 2


@pytest.mark.parametrize("route", ROUTES)
def test_existence_is_judged_as_exact_arithmetic_judges_it(route):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(150):
        G, J = rng.integers(-1, 2, (rng.integers(1, 6), 5)).astype(float), rng.choice([-1, 1], 5)
        rank, rank_of_product = exact_ranks(G, J)
        _, s, Vinv = hsvd(G, J, method=ROUTES[route], errors="nan")
        assert np.count_nonzero(s) == rank_of_product
        assert np.isnan(Vinv).any() == (rank_of_product < rank)
        outcomes.add(rank_of_product < rank)
    assert outcomes == {False, True}


@pytest.mark.sanitized
def test_singular_minors_under_two_gradings_leave_the_least_value_right(method):
    scales = np.logspace(0, -24, 8)
    G = scales[:, None] * (np.eye(8) + 1) * scales[::-1]
    spectrum = Spectrum(G, np.ones(8))
    assert spectrum.kappa(7) < 30
    assert hsvd(G, method=method).s[-1] == pytest.approx(spectrum.signed()[-1], rel=50 * EPS, abs=0)


@pytest.mark.parametrize("size", [1e-4, 1e-12, 1e-30])
@pytest.mark.sanitized
def test_a_steep_pair_costs_the_other_values_nothing(size, method, field):
    """The first row is isotropic, so two values have κ = 1 / size. The other two have κ near 1."""
    G, J = np.vstack([np.ones(4), size * np.eye(4)]) * (1j if field is complex else 1), [1, 1, -1, -1]
    assert signed(hsvdvals(G, J, method=method))[1:3] == pytest.approx([-size, size], rel=8 * EPS, abs=0)
    if size > 1e-14:
        assert_hsvd(G, J, hsvd(G, J, method=method))
    else:
        with pytest.raises(NoHSVDError):
            hsvd(G, J, method=method)


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("problem", stored.problems("neutral_rows"))
def test_a_long_isotropic_row_leaves_the_factor_well_conditioned(problem, method):
    """The boost of its 2×2 pivot magnifies the rounding errors of the other rows."""
    errors, _ = Spectrum(**problem).errors(signed(hsvdvals(**problem, method=method)))
    assert errors.max() < 50


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("count", [1, 9])
@pytest.mark.parametrize("problem", stored.problems("mixed_rows"))
def test_a_light_row_that_jacobi_has_mixed_with_a_heavy_one_is_not_trusted(problem, count):
    s, signs = hsvdvals([problem["G"]] * count, problem["J"])
    assert Spectrum(**problem).errors(signs[0] * s[0])[0].max() < 50


@pytest.mark.parametrize("n", [1, 100, 400])
def test_the_edge_of_existence_does_not_move_with_the_order_of_a_sparse_matrix(n):
    c = 1 - 1e-13
    s = hsvd(np.hstack([np.eye(n), c * np.eye(n)]), np.repeat([1, -1], n)).s
    assert s**2 == pytest.approx((1 - c) * (1 + c), rel=4 * EPS / (1 - c), abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_rounding_error_in_a_vector_does_not_vouch_for_its_value(seed):
    """Two gradings and a triangle: Jacobi's own result is 1e5 ε off, and G v is all noise."""
    rng = np.random.default_rng(seed)
    for _ in range(40):
        G = (
            patterns.spread(rng, (6, 1), 8)
            * np.triu(patterns.spread(rng, (6, 6), 6))
            * patterns.spread(rng, 6, 8)
        )
        assert_determined(G, np.ones(6), hsvdvals(G).s, 500)


def reductions_of(G):
    method = kogbetliantz()
    hsvdvals(G, method=method)
    return method.trace & RRD


@pytest.mark.parametrize("shape", [(8, 8), (300, 300), (2, 100_000), (5000, 3)])
def test_dense_matrices_are_spared_the_elimination(shape, field):
    G = graded(shape, 100, 100, 0, field)[0]
    G[0] = G[:, -1] = 0
    assert reductions_of(G) == {"J-LQ"}


@pytest.mark.parametrize("filler", [0, 1e-300, 1e-20, 1e-6])
def test_tiny_entries_count_as_zeros(filler):
    G = np.eye(100) + np.eye(100, k=1) + filler * gaussian((100, 100))[0]
    assert reductions_of(G) == {"elimination"}


@pytest.mark.sanitized
def test_fuzzed_patterns_are_right_to_their_sensitivity():
    outcomes = [fuzzed.verify(*fuzzed.draw(seed))[0] for seed in range(200)]
    assert outcomes.count("verified") > 195


def test_a_rounding_error_in_a_sensitivity_makes_no_noise():
    """A triangle whose least value, 5e-104, has κ = 18. Its last pivots cancel to 30 digits."""
    [problem], rng = stored.problems("deep_cancellation"), np.random.default_rng(0)
    for _ in range(4):  # alone, and in a stack
        assert fuzzed.verify(rng, fuzzed._hsvd, **problem, method="blocks")[0] == "verified"


@pytest.mark.sanitized
def test_a_well_conditioned_triangle_is_spared_the_larger_residual_of_elimination(field):
    residuals = {"J-LQ": 0, "elimination": 0}
    for spectrum in (2, 3):
        G, J, _ = testing.generate(256, spectrum, field=field, epsilon=0.01)
        method = kogbetliantz()
        U, R, T = (X[0] for X in triangular_form(Problem(G[None], 1.0 * J[None], Origin()), method)[:3])
        assert method.trace & RRD == {"J-LQ"}
        residuals["J-LQ"] += np.linalg.norm(G - U @ R @ T) / np.linalg.norm(G)
        X, Y, exponent = eliminate(G)[0]
        U, R, T, _ = jurv(times_power_of_two(Y, -exponent), J)
        residuals["elimination"] += np.linalg.norm(G - X @ U @ R @ T) / np.linalg.norm(G)
    assert residuals["J-LQ"] < residuals["elimination"] / 2


@pytest.mark.parametrize("decades", [6, 20, 60])
@pytest.mark.parametrize("shape", [(6, 19), (16, 16), (50, 3000), (150, 150), (260, 300)])
def test_each_graded_row_has_a_residual_of_its_own_size(shape, decades, method, field):
    G, J = graded(shape, decades, 0, 0, field)
    U, s, Vinv = hsvd(G, J, method=method)
    assert np.all(abs(G - U * s @ Vinv).max(axis=1) <= 3e-12 * abs(G).max(axis=1))


def laplacian(n, decades, seed):
    rng = np.random.default_rng(seed)
    W = np.triu(10 ** rng.uniform(0, decades, (n, n)) * (rng.random((n, n)) < 4 / n), 1) + np.eye(n, k=1)
    return np.diag((W + W.T).sum(axis=1)) - W - W.T


@pytest.mark.sanitized
@pytest.mark.parametrize("decades", [6, 18, 30])
def test_the_zero_of_a_network_moves_no_value_above_it(decades, method):
    for seed in range(12):
        L = laplacian(6 + seed, decades, seed)
        spectrum, s = Spectrum(L, np.ones(len(L))), hsvdvals(L, method=method).s
        for i, exact in enumerate(spectrum.signed()[: len(L) - 1]):
            if (kappa := spectrum.kappa(i)) > 1e12:
                break
            assert s[i] == pytest.approx(exact, rel=300 * EPS * kappa, abs=0)
        else:
            assert s[-1] == 0


@pytest.mark.parametrize("copies", [1, 9])
def test_noise_of_a_heavy_network_is_zero_and_a_lighter_one_keeps_its_values(copies):
    G, method = np.kron(np.diag([1, 2.0**-70]), laplacian(7, 9, 0)), jacobi()
    s = hsvdvals([G] * copies, method=method).s[-1]
    assert "late rank" in method.trace
    assert np.count_nonzero(s) == 12
    assert s[6:12] == pytest.approx(2.0**-70 * s[:6], rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(22, 30))
def test_values_alone_see_the_noise_that_tiny_components_would_bring(seed):
    """The heavy columns nearly cancel, so a light value's vector has parts along them that Jacobi leaves
    out."""
    rng = np.random.default_rng(seed)
    W = np.triu(10 ** rng.uniform(0, 20, (13, 13)) * (rng.random((13, 13)) < 4 / 13), 1)
    G = np.diag((W + W.T).sum(axis=1)) + W + W.T
    assert_determined(G, np.ones(13), hsvdvals(G).s, 300)


@pytest.mark.parametrize("n", [16, 64, 200])
@pytest.mark.parametrize("decades", [0, 10])
def test_a_rounded_sparse_product_has_its_rank(field, n, decades):
    def sparse(shape, seed):
        return gaussian(shape, seed, field)[0] * (np.random.default_rng(seed).random(shape) < 4 / n)

    for seed in range(8):
        G, rng = sparse((n, n // 2), seed) @ sparse((n // 2, n), seed + 100), np.random.default_rng(seed)
        scaled, method = (
            patterns.spread(rng, (n, 1), decades) * G * patterns.spread(rng, n, decades),
            jacobi(),
        )
        assert np.count_nonzero(hsvdvals(scaled, method=method).s) == np.linalg.matrix_rank(G)
        assert len(jurv(scaled).R) == np.linalg.matrix_rank(G)
        assert "exact deflation" not in method.trace


def test_the_noise_of_a_dependent_column_does_not_take_a_tiny_column_with_it():
    """The noise can stay in the factor. Its direction then takes a part of the tiny column, but not most."""
    for seed in range(100):
        rng = np.random.default_rng(seed)
        C, tiny = rng.standard_normal((40, 5)) * (rng.random((40, 5)) < 0.4), rng.standard_normal(40)
        s = hsvdvals(np.c_[C, C @ rng.standard_normal((5, 2)), 1e-17 * tiny]).s
        remainder = 1e-17 * np.linalg.norm(tiny - C @ np.linalg.lstsq(C, tiny, rcond=None)[0])
        assert s[5:] == pytest.approx([remainder, 0, 0], rel=0.2, abs=0)


@pytest.mark.parametrize("shape", [(10, 4), (12, 7)])
@pytest.mark.sanitized
def test_a_sparse_tiny_column_is_found_beside_a_rounded_dependent_one(shape):
    """Noise that a step has spread into the zeros of the dependent column could no longer be cleared."""
    for seed in range(200):
        rng = np.random.default_rng(seed)
        C = rng.standard_normal(shape) * (rng.random(shape) < 0.5)
        if np.linalg.matrix_rank(C) == shape[1]:
            remainder, size = abs(np.linalg.qr(C, mode="r")[-1, -1]), 10 ** -rng.uniform(12, 26)
            s = hsvdvals(np.c_[C[:, :-1], size * C[:, -1], C[:, :2] @ [0.3, 0.7]]).s
            assert s[-2:] == pytest.approx([size * remainder, 0], rel=1e-10, abs=0)


@pytest.mark.parametrize(("n", "rows", "columns"), [(30, 0, 0), (60, 0, 0), (60, 100, 100), (120, 30, 0)])
def test_the_values_of_a_kahan_matrix_multiply_to_its_determinant(n, rows, columns):
    """Its inverse is positive, so each value has a modest κ, though it looks like graded columns."""
    for seed in range(400_000 // n**2):
        rng = np.random.default_rng(seed)
        G = patterns.kahan(n, rng).T * patterns.spread(rng, (n, 1), rows) * patterns.spread(rng, n, columns)
        assert abs(np.log(hsvdvals(G).s / np.sort(abs(G.diagonal()))[::-1]).sum()) < 1e-12
