"""Random boson Hamiltonians whose modes are known, and what a right transformation is."""

import numpy as np
from oracle import EPS, adjoint, pair_error, unitary

from fuzzers.graded import scaled_matrix
from hypersvd import bogoliubov, williamson


def signs_of(n):
    return np.repeat([1, -1], n // 2)


def squeezer(N, seed, field, strength=0.4):
    """A paired J-unitary matrix."""
    P, Q, r = unitary(N, seed, field), unitary(N, seed + 1, field), np.linspace(0.3, 1, N) * strength
    u, v = P * np.cosh(r) @ Q, P.conj() * np.sinh(r) @ Q
    return np.block([[u, v.conj()], [v, u.conj()]])


def assert_modes(H, energies, T, paired=False, units=200):
    """Columns that are NaN are left out. Returns their count."""
    N, exists = len(H) // 2, ~np.isnan(T).any(axis=0)
    assert np.isnan(T[:, ~exists]).all()
    assert not energies[~exists].any()
    assert np.all(np.diff(energies.reshape(2, N)) >= 0)
    if paired:
        assert np.array_equal(energies[:N], energies[N:])
        assert np.array_equal(T[:, N:], np.roll(T[:, :N], N, axis=0).conj(), equal_nan=True)
    T, J = T[:, exists], signs_of(2 * N)
    lengths = np.linalg.norm(T, axis=0)
    allowed = units * EPS * np.outer(lengths, lengths)
    assert np.all(abs(adjoint(T) * J @ T - np.diag(J[exists])) <= allowed)
    assert np.all(abs(adjoint(T) @ H @ T - np.diag(energies[exists])) <= allowed * np.linalg.norm(H, 2))
    residual = np.linalg.norm(H @ T - J[:, None] * T * (J * energies)[exists], axis=0)
    assert np.all(residual <= units * EPS * lengths * lengths.max(initial=0) * np.linalg.norm(H, 2))
    return np.count_nonzero(~exists)


def errors_of_bosons(H):
    """In roundings: of the residuals' terms, and of T* J T."""
    (energies, T), J = bogoliubov(H), signs_of(len(H))
    lengths = np.linalg.norm(T, axis=0)
    defect = abs(adjoint(T) * J @ T - np.diag(J)) / np.outer(lengths, lengths)
    return pair_error(H, J * energies, T, np.diag(J)), defect.max() / EPS


def errors_of_quadratures(M):
    (nu, S), n = williamson(M), len(M) // 2
    omega, lengths = np.kron([[0, 1], [-1, 0]], np.eye(n)), np.linalg.norm(S, axis=0)
    defect = abs(S.T @ omega @ S - omega) / np.outer(lengths, lengths)
    return pair_error(M, nu, omega @ (S[:, :n] + 1j * S[:, n:]), -1j * omega), defect.max() / EPS


def check_graded(rng):
    """A definite matrix in units, most often with zeros."""
    N, field = int(rng.integers(1, rng.choice([4, 9, 40]))), rng.choice([float, complex])
    H = scaled_matrix(rng, rng.choice(["banded", "sparse", "nearly diagonal", "covariance"]), 2 * N, field)
    H += np.eye(2 * N) * (0.1 - 1.3 * min(np.linalg.eigvalsh(H)[0], 0))
    d = 10 ** (rng.choice([1, 2, 4, 8, 16, 60]) * rng.uniform(-0.5, 0.5, 2 * N))
    if rng.random() < 0.5:
        H, d = H + np.roll(H, N, (0, 1)).conj(), np.tile(d[:N], 2)
    errors = (errors_of_quadratures if field is float and rng.random() < 0.6 else errors_of_bosons)(
        H * np.outer(d, d)
    )
    assert max(errors) <= 1000, errors  # rows within a factor of 64 count as equal, and 16 roundings are left
    return "graded", max(errors)


def check(seed):
    """Each mode is gapped, soft, zero or a Goldstone mode, and then all are mixed."""
    rng = np.random.default_rng(seed)
    if np.random.default_rng([seed, 1]).random() < 0.4:
        return check_graded(rng)
    N, field, paired = (
        int(rng.integers(1, rng.choice([4, 9, 40]))),
        rng.choice([float, complex]),
        rng.random() < 0.6,
    )
    odds = rng.choice([0, 1, 1], 4) * rng.random(4) + [0.3, 0, 0, 0]
    kinds = rng.choice(4, N, p=odds / odds.sum())
    softest = -4 if 3 in kinds else -10  # rounding mixes a Goldstone mode into another by ε / energy²
    halves = np.choose(kinds, [rng.choice([1, 2, 2.5], (2, N)), 10 ** rng.uniform(softest, -2, (2, N)), 0, 0])
    halves[1] = halves[0] if paired else halves[1]
    H = np.diag(halves.ravel()) + np.kron(np.ones((2, 2)), np.diag(kinds == 3))
    S = squeezer(N, seed, field, rng.choice([0, 0.4, 1])) if rng.random() < 0.8 else np.eye(2 * N)
    H = adjoint(S) @ H @ S * (scale := 2.0 ** rng.choice([0, -900, 900]))
    energies, T = bogoliubov([H] * rng.choice([1, 6]), errors="nan")
    lacking = assert_modes(H / scale, energies[-1] / scale, T[-1], paired, units=500)
    assert lacking == 2 * np.sum(kinds == 3), seed
    assert abs(energies[-1] / scale - np.sort(halves).ravel()).max() <= 1e4 * EPS, seed
    return "with Goldstone modes" if lacking else "gapped" if halves.all() else "with zero modes", 0
