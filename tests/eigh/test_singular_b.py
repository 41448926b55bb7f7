import mpmath
import numpy as np
import pytest
import scipy.linalg
import stored
from fuzzers import meshes, pencils
from oracle import adjoint, assert_phases, gaussian, hermitian, pair_error

from hypersvd import NotPositiveDefiniteError, eigh, eigvalsh

pytestmark = pytest.mark.sanitized


def exact(H, B):
    """For a definite B."""
    with mpmath.workdps(200):
        inverse = mpmath.cholesky(mpmath.matrix(B.tolist()), tol=0) ** -1
        return np.array(
            mpmath.eigh(inverse * mpmath.matrix(H.tolist()) * inverse.H, eigvals_only=True), float
        ).ravel()


def test_fuzzed_pencils_have_their_known_spectra():
    assert {pencils.check(seed)[0] for seed in range(300)} == {"exact", "rounded", "single", "inexact"}


@pytest.mark.parametrize("problem", stored.problems("exact_cancellation"))
def test_exact_cancellation_does_not_defeat_the_condensation(problem):
    assert pencils.verify(**problem)[0] == "exact"


@pytest.mark.parametrize("problem", stored.problems("almost_no_mass"))
def test_a_coordinate_with_almost_no_mass_does_not_drown_the_null_vectors(problem):
    assert pencils.verify(**problem)[0] in ("rounded", "single")


@pytest.mark.parametrize("problem", stored.problems("massless_units"))
def test_massless_coordinates_in_units_far_apart_get_their_components(problem):
    assert pencils.verify(**problem)[0] == "exact"


@pytest.mark.parametrize("n", [5, 10])
def test_an_ill_conditioned_metric_costs_no_digit(n, field):
    H, phases = hermitian((3, n, n), 0, field), 1j ** np.arange(n) if field is complex else np.ones(n)
    B = np.stack([scipy.linalg.hilbert(n), np.eye(n) + 1, scipy.linalg.pascal(n)]) * np.outer(
        phases, phases.conj()
    )
    values, X = eigh(H, B)
    assert_phases(X)
    for i in range(3):
        assert values[i] == pytest.approx(exact(H[i], B[i]), rel=2e-13, abs=0)
        assert pair_error(H[i], values[i], X[i], B[i]) < 200
    assert eigvalsh(H, B[0], subset_by_index=(1, 2))[2] == pytest.approx(
        exact(H[2], B[0])[1:3], rel=2e-13, abs=0
    )


def test_massless_joints_among_masses_of_any_size():
    masses = np.random.default_rng(0).permutation(np.r_[np.logspace(20, -20, 8), np.zeros(4)])
    stretch = np.eye(12) - np.eye(12, k=-1)
    K = stretch.T * np.linspace(1, 2, 12) @ stretch
    values, X = eigh(K, np.diag(masses), definite=False)
    assert values[:8] == pytest.approx(exact(K, np.diag(masses + 1e-90))[:8], rel=1e-14, abs=0)
    assert pair_error(K, values[:8], X[:, :8], np.diag(masses)) < 200


def test_a_soft_structure_with_one_mass_is_not_taken_for_a_free_one():
    second = np.eye(150) - 2 * np.eye(150, k=-1) + np.eye(150, k=-2)
    values = eigvalsh(second.T @ second, np.diag(np.arange(150) == 149), definite=False)
    assert values[0] == pytest.approx(6 / (150 * 151 * 301), rel=1e-13, abs=0)
    assert np.isinf(values[1:]).all()


def test_constraints_that_are_redundant_to_rounding_count_once():
    A, C, masses = hermitian((20, 20)), gaussian((6, 20), 1)[0], np.linspace(1, 2, 20)
    C -= C.mean(axis=0)
    values = eigvalsh(
        np.block([[A, C.T], [C, np.zeros((6, 6))]]), np.diag(np.r_[masses, [0] * 6]), definite=False
    )
    Z = scipy.linalg.null_space(C, 1e-10)
    expected = np.r_[scipy.linalg.eigvalsh(Z.T @ A @ Z, Z.T * masses @ Z), [np.inf] * 10, np.nan]
    np.testing.assert_allclose(values, expected, rtol=1e-12)


@pytest.mark.parametrize("errors", ["raise", "nan"])
def test_each_slice_of_a_stack_takes_its_own_way(errors):
    B = np.array([np.diag(d) for d in ([1, 2], [1, 0], [1, -2], [-1, 0], [0, 0], [-1, -2])], "f")
    H = np.array([[np.diag([2, 8])], [np.diag([-2, -8])]], "f")
    values, X = eigh(H, B, definite=False, errors=errors)
    first = [[2, 4], [2, np.inf], [-4, 2], [-2, np.inf], [np.inf, np.inf], [-4, -2]]
    second = [[-4, -2], [-2, np.inf], [-2, 4], [2, np.inf], [np.inf, np.inf], [2, 4]]
    np.testing.assert_allclose(values, [first, second], rtol=1e-6)
    assert (values.shape, values.dtype) == ((2, 6, 2), np.float32)
    assert np.allclose(abs(adjoint(X) @ B @ X), np.eye(2) * np.isfinite(values)[..., None])
    assert np.array_equal(eigvalsh(H, B, definite=False, subset_by_index=(1, 1)), values[..., 1:])


def test_a_pencil_that_may_have_complex_eigenvalues_is_named_or_nan():
    H, B = np.array([np.eye(2), [[0, 1], [1, 0]]]), np.diag([1.0, -1])
    with pytest.raises(NotPositiveDefiniteError, match=r"slice \[1\].*may be complex"):
        eigh(H, B, definite=False)
    np.testing.assert_allclose(eigvalsh(H, B, definite=False, errors="nan"), [[-1, 1], [np.nan, np.nan]])
    for metric in B, np.diag([1.0, 0]):
        with pytest.raises(NotPositiveDefiniteError, match="definite=False"):
            eigh(H, metric)


@pytest.mark.parametrize("seed", [26, 156, 245, 306, 349, 754, 1247, 1977, 2676])
@pytest.mark.parametrize("held", ["not at all", "by a source"])
def test_a_ring_of_resistors_with_floating_capacitors(seed, held):
    """Neither pencil has a definite combination. Grounding the first node gives one that has."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 11))
    g = 10.0 ** rng.choice([-6, -3, 0], n - 1)
    c = 10.0 ** rng.choice([-12, -9, -6, -3], n - 1) * (rng.random(n - 1) < 0.8)
    D, first = np.eye(n) - np.roll(np.eye(n), 1, axis=1), np.eye(n, 1)
    G, C = D.T * np.r_[g, 10.0 ** rng.choice([-6, -3, 0])] @ D, D.T * np.r_[c, 0] @ D
    expected = 1 / scipy.linalg.eigvalsh(C[1:, 1:], G[1:, 1:])[::-1][: np.count_nonzero(c >= 1e-9)]
    if held == "by a source":
        G, C = np.block([[G, first], [first.T, 0]]), np.pad(C, (0, 1))
    values = eigvalsh(G, C, definite=False)
    assert values[: len(expected)] == pytest.approx(expected, rel=1e-3)
    assert np.isfinite(values).sum() == np.count_nonzero(c)
    assert np.isnan(values).sum() == (held == "not at all")


@pytest.mark.parametrize("problem", stored.problems("false_multipliers"))
def test_the_errors_of_long_null_vectors_make_no_false_multiplier(problem):
    assert pencils.verify(**problem)[0] == problem["kind"]


@pytest.mark.parametrize("contrast", [1e6, 1e10])
def test_the_high_modes_of_a_stiff_structure_with_lumped_masses_satisfy_their_equation(contrast, field):
    K = np.stack(
        [meshes.springs(np.random.default_rng(seed), 20, 1, contrast, field)[0] for seed in range(12)]
    )
    K[:, 0, 0] += np.resize([1, 1e20], 12)
    M = np.diag(np.arange(20) % 2 * np.linspace(1, 9, 20))
    values, X = eigh(K, M, definite=False)
    assert np.isinf(values[:, 10:]).all()
    assert pair_error(K, values[:, :10], X[:, :, :10], M) <= 500
