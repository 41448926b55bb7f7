"""Least-squares problems as users have them: kernels with no gap in their values, and data after
arithmetic."""

import numpy as np
from scipy.linalg import toeplitz


def _causal(kernel, m, n):
    return toeplitz(kernel(np.arange(m)), np.zeros(n))


def kahan(n, angle=1.2):
    """The columns shrink a little, so that pivoting leaves them in order and misses the small value."""
    rows, columns = np.sin(angle) ** np.arange(n)[:, None], 1 - 1e-13 * np.arange(n)
    return rows * (np.eye(n) - np.cos(angle) * np.triu(np.ones((n, n)), 1)) * columns


def ill_posed(rng):
    m = int(rng.integers(16, 140))
    n = int(rng.choice([m, m, m // 2, 2 * m, rng.integers(16, 140)]))
    s, t, a = (np.arange(m)[:, None] + 0.5) / m, (np.arange(n) + 0.5) / n, rng.uniform(0.5, 2)
    kinds = [
        lambda: np.exp(-(((s - t) / (0.1 * a)) ** 2)),
        lambda: np.exp(-(((s - a * t) / 0.2) ** 2)),
        lambda: np.exp(-2 * s / np.logspace(-2 * a, 1, n)),
        lambda: np.exp(-30 * a * s * t),
        lambda: np.exp(2j * a * n * s * t),
        lambda: (a / 8 + (s - t) ** 2) ** -1.5,
        lambda: 1 / (s * m + t * n + a - 0.5),
        lambda: (
            (np.cos(3 * s - 1.5) + np.cos(3 * t - 1.5)) ** 2
            * np.sinc(a * (np.sin(3 * s) + np.sin(3 * t))) ** 2
        ),
        lambda: np.vander(np.linspace(rng.choice([-1, 0]), min(a, 1), m), n),
        lambda: _causal(lambda k: np.exp(-a * m / (4 * k + 2)) / (k + 0.5) ** 1.5, m, n),
        lambda: _causal(lambda k: np.exp(-(((k - 5 * a) / (1.5 + a)) ** 2)), m, n),
        lambda: np.triu(rng.standard_normal((m, m)), rng.choice([0, -1])),
        lambda: kahan(m, rng.uniform(1, 1.4)),
    ]
    A = kinds[rng.integers(len(kinds))]()
    return A.T.copy() if rng.random() < 0.3 else A


def computed(rng):
    """A design, and those of its columns that depend on the others but for rounding."""
    m = int(rng.choice([14, 30, 200, 1500]))
    u, v, w = rng.standard_normal((3, m))
    groups = np.eye(3)[rng.permutation(m) % 3]

    def centred():
        A = np.c_[u, 20 + 5 * v, 20 + 5 * v + 273.15, 68 + 9 * v]
        return A - A.mean(axis=0), [2, 3]

    def standardised():
        A = np.c_[50 + 10 * u, 3 + v, 53 + 10 * u + v]
        return (A - A.mean(axis=0)) / A.std(axis=0), [2]

    def total():
        price, fee = np.rint(10 ** rng.uniform(1, 7) * np.exp(u)), abs(v).round(2)
        return np.c_[price, fee, price + fee, w], [2]

    def shares():
        parts = np.exp(np.c_[u, v, w])
        return np.c_[np.ones(m), parts / parts.sum(axis=1, keepdims=True)], [0]

    def times():
        start, duration = 10.0 ** rng.integers(6, 13) * (1.7 + 1e-3 * u), abs(50 * v)
        return np.c_[np.ones(m), start, start + duration, duration, w], [2]

    def weighted_groups():
        weights = np.where(groups[:, :1], 10 ** rng.uniform(0, 12), 1)
        return weights * np.c_[np.ones(m), groups, u, np.vander(2000 + 10 * v, 3)[:, :2]], [0]

    def harmonics():
        t = rng.uniform(0, 20, m)
        return np.c_[np.ones(m), np.cos(t) ** 2, np.sin(t) ** 2, np.cos(2 * t), u], [0, 3]

    kinds = [centred, standardised, total, shares, times, weighted_groups, harmonics]
    return kinds[rng.integers(len(kinds))]()
