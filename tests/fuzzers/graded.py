"""Hermitian matrices D A D in mixed units: alone, in stacks, as pencils and for subsets. The values are
judged by Sylvester's law of inertia in multiple precision."""

import numpy as np
from certificate import eigenvalue_error
from oracle import EPS, adjoint, pair_error
from routes import jacobi

import hypersvd
from fuzzers.fits import gaussian

# In roundings: of a value, of a residual's terms, and of X* B X.
MOST_ERROR = 500


def with_spectrum(rng, values, field):
    Q = np.linalg.qr(gaussian(rng, (len(values),) * 2, field))[0]
    return Q * values @ adjoint(Q)


def scaled_matrix(rng, kind, n, field):
    G, lags = gaussian(rng, (n, n), field), abs(np.subtract.outer(*[np.arange(n)] * 2))
    if kind in ("covariance", "one factor"):
        F = gaussian(rng, (n, n + int(rng.integers(2 * n))), field)
        F += (kind == "one factor") * rng.choice([1, 30]) * rng.standard_normal(F.shape[1])
        return F @ adjoint(F) / n
    if kind == "saddle point":
        k = n // 3
        G[:k, :k], G[k:, k:] = 0, np.diag(10 ** rng.uniform(-6, 6, n - k))
    elif kind == "banded":
        G = G * (lags <= rng.integers(1, 4)) + rng.choice([0, 5]) * np.eye(n)
    elif kind == "sparse":
        G = G * (rng.random((n, n)) < 2 / n) + np.diag(rng.standard_normal(n))
    elif kind == "nearly diagonal":
        G = np.eye(n) + G * 10 ** -rng.uniform(3, 18)
    elif kind == "smooth":
        G = np.exp(-((lags / rng.uniform(1, 2 * n)) ** rng.integers(1, 3))) + 10 ** -rng.uniform(
            0, 9
        ) * np.eye(n)
    elif kind == "ill-conditioned":
        signs = rng.choice([1, rng.choice([1, -1])], n)
        G = with_spectrum(rng, signs * 10 ** -rng.uniform(0, rng.uniform(2, 15), n), field)
    return (G + adjoint(G)) / 2


KINDS = [
    "covariance", "one factor", "indefinite", "saddle point", "banded", "sparse", "nearly diagonal", "smooth",
    "ill-conditioned",
]  # fmt: skip


def scales(rng, n):
    decades = rng.choice([2, 4, 8, 16, 30, 60, 130])
    places = [
        rng.random(n),
        np.linspace(0, 1, n),
        rng.random(3)[rng.integers(3, size=n)],
        rng.random(n) < 0.1,
    ]
    return 10.0 ** (rng.uniform(-20, 20) - decades * places[rng.integers(4)])


def problem(rng):
    n = int(rng.integers(2, rng.choice([8, 18, 40, 110], p=[0.3, 0.3, 0.35, 0.05])))
    kind, field, d = rng.choice(KINDS), rng.choice([float, complex]), scales(rng, n)
    stack = [scaled_matrix(rng, kind, n, field) for _ in range(5 if n < 18 and rng.random() < 0.4 else 1)]
    H = np.stack(stack) * np.outer(d, d)
    if rng.random() < 0.1:
        H = np.stack([np.kron(np.eye(2), A) for A in H])  # each value twice
    if rng.random() < 0.8:
        return H, None
    n = H.shape[1]
    B, d = with_spectrum(rng, rng.uniform(0.3, 2, n), field), 10 ** -rng.uniform(0, rng.choice([0, 6, 30]), n)
    return H, (B + adjoint(B)) * np.outer(d, d)


def check(seed):
    rng = np.random.default_rng(seed)
    H, B = problem(rng)
    n, method = H.shape[1], jacobi()
    first, last = [(0, n - 1), (0, n - 1), (n - 1 - n // 8, n - 1), sorted(rng.integers(n, size=2))][
        rng.integers(4)
    ]
    options = {"subset_by_index": (first, last), "method": method}
    (values, X), alone = hypersvd.eigh(H, B, **options), hypersvd.eigvalsh(H, B, **options)
    i = rng.integers(len(H))
    gram = adjoint(X) @ (X if B is None else B @ X)
    errors = [
        eigenvalue_error(H[i], B, first, values[i], alone[i]) / EPS,
        pair_error(H, values, X, B),
        abs(gram - np.eye(last - first + 1)).max() / EPS,
    ]
    assert max(errors) <= MOST_ERROR, (errors, method.trace)
    return "unfactored" if method.trace <= {"levels", "refinement in lanes"} else "factored", max(errors)
