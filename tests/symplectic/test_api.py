from functools import partial

import mpmath
import numpy as np
import pytest
from fuzzers.modes import assert_modes, check, signs_of, squeezer
from oracle import EPS, adjoint, gaussian, relative_error

from hypersvd import NoHSVDError, NotPositiveDefiniteError, bogoliubov, symplectic_eigvals, williamson


def positive(n, seed=0, field=float, stack=()):
    K = gaussian((*stack, 2 * n + 2, n), seed, field)[0]
    return adjoint(K) @ K


def with_mirror(H):
    return (H + np.roll(H, H.shape[-1] // 2, axis=(-2, -1)).conj()) / 2


def exact_spectrum(H, form):
    """The ascending eigenvalues of L* form L, for H = L L*."""
    with mpmath.workdps(150):
        A = mpmath.matrix(H.tolist())
        L = mpmath.cholesky((A + A.H) / 2, tol=0)
        return np.array(sorted(mpmath.eigh(L.H * mpmath.matrix(form.tolist()) * L, eigvals_only=True)), float)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("decades", [0, 3, 25])
@pytest.mark.parametrize("count", [1, 9])
def test_each_energy_agrees_with_multiple_precision(count, decades, paired, field):
    scales = 10 ** np.random.default_rng(1).uniform(-decades, decades, 8)
    H = positive(8, 0, field, (count,))
    H, scales = (with_mirror(H), np.tile(scales[:4], 2)) if paired else (H, scales)
    H = scales[:, None] * H * scales
    energies, T = bogoliubov(H)
    assert T.dtype == field
    assert (
        relative_error(signs_of(8) * energies[-1], exact_spectrum(H[-1], np.diag(signs_of(8)))) <= 200 * EPS
    )
    for one in zip(H, energies, T, strict=True):
        assert assert_modes(*one, paired) == 0


@pytest.mark.parametrize("N", [5, 40, 130])
@pytest.mark.parametrize("spectrum", ["degenerate", "soft", "zero"])
def test_a_paired_hamiltonian_gets_paired_modes(spectrum, N, field):
    """Soft modes that no scaling explains let the solver mix particles and holes."""
    omega = np.linspace(1, 2, N)
    omega[:3] = {"degenerate": 1, "soft": [1e-11, 1e-11, 3e-11], "zero": 0}[spectrum]
    S = squeezer(N, 0, field)
    H = adjoint(S) * np.tile(omega, 2) @ S
    energies, T = bogoliubov(H)
    assert assert_modes(H, energies, T, paired=True, units=400) == 0
    assert abs(energies[:N] - omega).max() <= 200 * EPS


def antiferromagnet(N, field):
    """A ring of N spins, which has two Goldstone modes. Random bonds and phases make its entries round."""
    rng = np.random.default_rng(N)
    bonds = np.roll(np.diag(rng.uniform(0.5, 1.5, N)), 1, axis=1)
    bonds += bonds.T
    phases = np.exp(1j * rng.uniform(0, 6, N)) if field is complex else np.ones(N)
    A, B = np.diag(bonds.sum(axis=1)), phases[:, None] * bonds * phases
    return np.block([[A, B], [B.conj(), A]])


@pytest.mark.parametrize("N", [4, 6, 30, 120])
def test_goldstone_modes_are_found_through_the_rounding(N, field):
    H = antiferromagnet(N, field)
    with pytest.raises(NoHSVDError, match="Goldstone"):
        bogoliubov(H)
    energies, T = bogoliubov(H, errors="nan")
    assert assert_modes(H, energies, T, paired=True) == 4
    assert np.isnan(T[0, [0, 1, N, N + 1]]).all()


@pytest.mark.parametrize("paired", [False, True])
def test_goldstone_zero_and_gapped_modes_together(paired, field):
    H = np.diag([1, 0, 2, 3, 1, 0, 2, 3 if paired else 0.0])
    H[0, 4] = H[4, 0] = 1
    stack = np.array([adjoint(S) @ H @ S for S in (squeezer(4, seed, field) for seed in range(12))])
    for one in zip(stack, *bogoliubov(stack, errors="nan"), strict=True):
        assert assert_modes(*one, paired) == 2
        assert one[1] == pytest.approx(
            [0, 0, 2, 3] + ([0, 0, 2, 3] if paired else [0, 0, 0, 2]), abs=100 * EPS
        )


@pytest.mark.parametrize("N", [8, 40])
def test_real_slices_with_no_goldstone_mode_or_two_or_a_zero_mode_too(N):
    """A ring of antiferromagnetic bonds has the energies 2 |sin k|, and a loose spin has none."""
    bonds = np.roll(np.eye(N), 1, axis=0) + np.roll(np.eye(N), -1, axis=0)
    gaps, loose = np.array([0, 0.5, 0, 0.5] * 2), np.array([1, 1, 0, 0] * 2)
    A, B = np.zeros((2, 8, N + 1, N + 1))
    A[:, :N, :N], A[:, N, N], B[:, :N, :N] = (2 + gaps[:, None, None]) * np.eye(N), loose, bonds
    H = np.block([[A, B], [B, A]])
    for i, (energies, T) in enumerate(zip(*bogoliubov(H, errors="nan"), strict=True)):
        assert assert_modes(H[i], energies, T, paired=True) == (0 if gaps[i] else 4)
        squares = 4 * np.sin(2 * np.pi * np.arange(N) / N) ** 2 + gaps[i] * (4 + gaps[i])
        assert energies[: N + 1] == pytest.approx(np.sort(np.r_[squares**0.5, loose[i]]), abs=200 * EPS)


@pytest.mark.parametrize("seed", range(6))
def test_soft_modes_beside_many_goldstone_modes_are_j_orthonormal(seed):
    energies = np.r_[np.zeros(15), np.logspace(-4, 0, 15)]
    H, S = (
        np.diag(np.tile(energies, 2)) + np.kron(np.ones((2, 2)), np.diag(energies == 0)),
        squeezer(30, seed, complex),
    )
    H = adjoint(S) @ H @ S
    assert assert_modes(H, *bogoliubov(H, errors="nan"), units=40) == 30


def test_a_soft_mode_beside_a_goldstone_mode_keeps_its_digits():
    H = np.kron([[1, 1], [1, 1]], np.diag([1, 0])) + np.kron([[5, 3], [3, 5]], np.diag([0, 1e-40]))
    energies, T = bogoliubov(H, errors="nan")
    assert energies == pytest.approx([0, 4e-40, 0, 4e-40], rel=8 * EPS, abs=0)
    assert T[:, 1] == pytest.approx(np.array([0, 3, 0, -1]) / 8**0.5, abs=8 * EPS)


@pytest.mark.parametrize("shape", [(2, 2), (12, 12), (7, 12, 12), (60, 60), (420, 420)])
def test_the_vacuum_is_left_as_it_is(shape):
    eye = np.broadcast_to(np.eye(shape[-1]), shape)
    assert abs(bogoliubov(3 * eye).T - eye).max() <= 8 * EPS
    assert abs(williamson(eye / 2).S - eye).max() <= 8 * EPS


def test_bad_slices_are_nan_among_good_ones(field):
    H = positive(4, 0, field, (2, 4))
    H[0, 1, 2, 2], H[1, 0, 0, 0] = np.nan, -1
    good = np.ones((2, 4), bool)
    good[0, 1] = good[1, 0] = False
    for function, given in [(bogoliubov, H), (williamson, H.real)]:
        for part, alone in zip(function(given, errors="nan"), function(given[good]), strict=True):
            assert np.isnan(part[~good]).all()
            assert np.allclose(part[good], alone)
    assert np.array_equal(np.isnan(symplectic_eigvals(H.real, errors="nan")[..., 0]), ~good)


@pytest.mark.parametrize("order", ["xxpp", "xpxp"])
@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("count", [1, 8])
def test_williamson_keeps_its_digits_in_any_units(count, correlated, order):
    temperatures, units = np.tile([1e9, 1, 1e-4, 1e-12], 2), np.array([1e-17, 3, 1e30, 1])
    scales = temperatures * np.r_[units, 1 / units]
    M = positive(8, stack=(count,)) * (1 if correlated else np.kron(np.eye(2), np.ones((4, 4))))
    M, omega = scales[:, None] * M * scales, np.kron([[0, 1], [-1, 0]], np.eye(4))
    exact = exact_spectrum(M[0], 1j * omega)[4:]
    places = np.arange(8) if order == "xxpp" else np.arange(8).reshape(2, 4).T.ravel()
    M, omega, scales = M[:, places][:, :, places], omega[places][:, places], scales[places]
    nu, S = williamson(M, order=order)
    assert relative_error(nu[0], exact) <= 100 * EPS
    assert relative_error(symplectic_eigvals(M, order=order)[0], exact) <= 100 * EPS
    lengths = np.linalg.norm(S, axis=2, keepdims=True)
    assert np.all(abs(S @ omega @ adjoint(S) - omega) <= 100 * EPS * lengths * adjoint(lengths))
    assert (
        abs((S * np.tile(nu, 2)[:, None, places] @ adjoint(S) - M) / np.outer(scales, scales)).max() <= 1e-11
    )


@pytest.mark.parametrize("r", [1, 11, 17, 300])
def test_a_squeezed_vacuum(r):
    nu, S = williamson(np.diag(np.exp([2 * r, -2 * r])))
    assert nu == pytest.approx(1, rel=4 * EPS, abs=0)
    assert np.diag(np.exp([r, -r])) == pytest.approx(S, rel=8 * EPS, abs=0)


@pytest.mark.sanitized
def test_a_singular_covariance_has_values_but_no_form():
    M = np.diag([1, 2, 0, 8])
    assert symplectic_eigvals(M) == pytest.approx([0, 4], rel=8 * EPS, abs=0)
    assert np.isnan(williamson(M, errors="nan").S).all(axis=0).tolist() == [True, False, True, False]


@pytest.mark.parametrize("function", [bogoliubov, williamson])
def test_empty_input_single_precision_and_progress(function):
    assert function(np.zeros((0, 0)))[1].shape == (0, 0)
    assert function(np.zeros((3, 0, 4, 4)))[1].shape == (3, 0, 4, 4)
    given, records = positive(4).astype(np.float32), []
    assert all(part.dtype == np.float32 for part in function(given, progress=records.append))
    assert records[-1].fraction == 1
    assert np.array_equal(given, positive(4).astype(np.float32))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (partial(bogoliubov, [[3, 1], [1, -0.5]]), NotPositiveDefiniteError, "is -0.5.*unstable"),
        (partial(bogoliubov, [[np.eye(2), [[1, 2], [2, 1]]]]), NotPositiveDefiniteError, r"\[0, 1\].*is -1,"),
        (partial(bogoliubov, np.eye(3)), ValueError, "even order"),
        (partial(bogoliubov, [[1, 0], [0.5, 1]]), ValueError, r"not Hermitian.*pass \(H"),
        (partial(bogoliubov, [[1.5e308, 0], [0, 1]], progress=3), TypeError, "progress"),
        (partial(williamson, np.diag([1, -1e-30])), NotPositiveDefiniteError, "-1e-30.*no covariance"),
        (partial(williamson, np.diag([1, 0])), NotPositiveDefiniteError, "singular"),
        (partial(williamson, np.eye(2), order="xp"), ValueError, "order must be"),
        (partial(williamson, [[1, 0.5j], [-0.5j, 1]]), ValueError, "must be real"),
        (partial(symplectic_eigvals, np.eye(5)), ValueError, "M must be of even order"),
        (partial(symplectic_eigvals, [[1, np.inf], [0, 1]]), ValueError, r"M\[0, 1\] is infinite"),
    ],
)
def test_a_refusal_speaks_of_the_problem(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_scale_does_not_matter(scale):
    H = with_mirror(positive(60))
    assert bogoliubov(scale * H).energies / scale == pytest.approx(
        bogoliubov(H).energies, rel=100 * EPS, abs=0
    )
    assert williamson(scale * H).nu / scale == pytest.approx(williamson(H).nu, rel=100 * EPS, abs=0)


@pytest.mark.sanitized
def test_fuzzed_hamiltonians():
    outcomes = {check(seed)[0] for seed in range(250)}
    assert outcomes == {"gapped", "with zero modes", "with Goldstone modes", "graded"}


@pytest.mark.parametrize("coupling", [1e-5, 1e-9, 1e-25])
@pytest.mark.parametrize("decades", [2, 6, 20])
def test_the_short_columns_of_weakly_coupled_squeezed_modes_are_symplectic(decades, coupling):
    units = 10 ** np.random.default_rng(decades).uniform(-decades, decades, (20, 4))
    scales = np.hstack([units, 1 / units]) * np.arange(1, 9)
    squares = scales[:, :, None] * scales[:, None]
    M, omega = (
        (np.eye(8) + coupling * positive(8, stack=(20,))) * squares,
        np.kron([[0, 1], [-1, 0]], np.eye(4)),
    )
    nu, S = williamson(M)
    lengths = np.linalg.norm(S, axis=1, keepdims=True)
    assert np.all(abs(adjoint(S) @ omega @ S - omega) <= 40 * EPS * lengths * adjoint(lengths))
    assert abs((S * np.tile(nu, 2)[:, None] @ adjoint(S) - M) / squares).max() <= 100 * EPS
