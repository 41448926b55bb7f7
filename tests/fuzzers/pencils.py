"""Pencils with known eigenvalues, ranks and null spaces: a canonical form in a random basis."""

import numpy as np
from oracle import EPS, adjoint, assert_phases, unitary
from scipy.linalg import block_diag

import hypersvd

# For each kind: the relative errors of its entries, and the multiple of those that is a fault.
NOISE_AND_MOST_ERROR = {
    "exact": (EPS, 40),
    "rounded": (EPS, 900),
    "single": (2.0**-23, 60),
    "inexact": (1e-10, 200),
}


def canonical(rng, size=1):
    """H, B, and their eigenvalues in the order in which they are to come."""
    finite, infinite, constraints, common = (
        int(rng.choice([0, 1, 2 * size, most * size])) for most in (9, 4, 3, 3)
    )
    if rng.random() < 0.25:  # an indefinite B
        constraints = common = 0
        h, b = rng.integers(1, 9, finite + 2 + infinite), np.r_[1, -1, rng.choice([-2, -1, 1, 4], finite)]
    else:
        finite += not infinite + constraints + common
        h = np.r_[rng.integers(-9, 9, finite), rng.choice([-2, 1, 3], infinite)]
        b = rng.choice([1, 2, 4], finite)
    H = block_diag(
        np.diag(h), *[[[rng.integers(-3, 4), 1], [1, 0]]] * constraints, np.zeros((common, common))
    )
    B = np.diag(np.r_[b, [0] * infinite, [1, 0] * constraints, [0] * common])
    return H, B, np.r_[np.sort(h[: len(b)] / b), [np.inf] * (infinite + 2 * constraints), [np.nan] * common]


def whole_basis(rng, n, field):
    """Of small whole numbers, so that the matrices are exact."""
    T = np.eye(n, dtype=field)[rng.permutation(n)]
    for _ in range(rng.choice([0, 1, 2]) * n * (n > 1)):
        i, j = rng.choice(n, 2, replace=False)
        T[i] += rng.choice([-1, 1, 1j] if field is complex else [-1, 1]) * T[j]
    return T


def draw(seed):
    rng, extra = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    size = int(extra.choice([1, 4, 22], p=[0.9, 0.09, 0.01]))  # for orders up to 22, 88 and 484
    (H, B, expected), field = canonical(rng, size), rng.choice([float, complex])
    n, kind = len(H), str(rng.choice(["exact", "rounded", "single", "inexact"][size > 1 :]))
    tol = None if kind == "exact" else extra.choice([None, None, 0, 1e-6, 1e-4])
    T = whole_basis(rng, n, field) if kind == "exact" else unitary(n, seed, field) * rng.uniform(1, 2, (n, 1))
    H, B = (adjoint(T) @ X @ T for X in (H, B))
    if kind == "inexact":
        noise, tol = NOISE_AND_MOST_ERROR[kind][0], tol or 1e-7
        H, B = (X * (1 + noise * (E + E.T)) for X, E in zip((H, B), rng.random((2, n, n)), strict=True))
    decades = rng.choice([0, 10] if kind == "single" else [0, 10, 100])
    units, sign = (
        2.0 ** np.round(3.32 * rng.uniform(-decades / 2, decades / 2, (n, 1))),
        rng.choice([1, 1, -1]),
    )
    return {
        "H": sign * H,
        "B": sign * B,
        "units": units,
        "expected": expected,
        "growth": np.linalg.cond(T) ** 2,
        "kind": kind,
        "tol": tol,
    }


def verify(H, B, units, expected, growth, kind, tol=None):
    """Returns the kind, and the largest error in units of the data's."""
    n, scaled = len(H), [units * X * units.T for X in (H, B)]
    noise, most = NOISE_AND_MOST_ERROR[kind]
    if kind == "single":
        scaled = [X.astype("F" if X.dtype.kind == "c" else "f") for X in scaled]
    values, X = hypersvd.eigh(*scaled, definite=False, tol=tol)
    finite = np.isfinite(expected)
    assert np.array_equal(values[~finite], expected[~finite], equal_nan=True), (kind, n, tol)
    assert np.allclose(np.linalg.norm(X[:, ~finite], axis=0), 1)
    alone = hypersvd.eigvalsh(*scaled, definite=False, tol=tol)
    assert np.array_equal(alone[~finite], expected[~finite], equal_nan=True)
    assert kind == "single" or assert_phases(X) is None

    X = units * X
    Y, w, Z = X[:, finite], values[finite], X[:, ~finite] / np.linalg.norm(X[:, ~finite], axis=0)
    gram = adjoint(Y) @ B @ Y
    errors = [
        abs(np.array([w, alone[finite]]) - expected[finite]),
        abs(H @ Y - B @ Y * w) / max(abs(H).max(), 1),
        abs(gram - np.diag(np.sign(gram.diagonal().real))),
        abs(B @ Z),
        abs(H @ Z[:, np.isnan(expected[~finite])]),
    ]
    errors = [error.max(initial=0) / noise / growth for error in errors]
    assert max(errors) <= most, (kind, np.round(errors))
    return kind, max(errors)


def check(seed):
    return verify(**draw(seed))
