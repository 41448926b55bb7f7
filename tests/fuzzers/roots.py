"""Random problems for the Cholesky functions, each judged by its residual or by its least eigenvalue."""

import warnings

import numpy as np
from oracle import EPS, adjoint, root_residual

import hypersvd


def draw(rng, shape, field):
    """Gaussian, small integers, or mostly zeros."""
    kind = rng.integers(4)
    G = rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if field is complex else 0)
    return G.round() if kind == 0 else G * (rng.random(shape) < 0.3) if kind == 1 else G


def kept_and_removed(rng, n, field):
    """Two factors. The product of the first is the answer, and may have any rank."""
    kept = draw(rng, (n, rng.integers(1, 2 * n + 2)), field)
    if rng.random() < 0.3:
        kept = kept * 10.0 ** rng.uniform(-12, 0, kept.shape[1])
    if rng.random() < 0.2:
        kept[rng.integers(n)] = kept[rng.integers(n)] * rng.integers(2)
    removed = draw(rng, (n, rng.integers(0, n + 3)), field) * 10.0 ** rng.choice([0, 0, -6, 3])
    if rng.random() < 0.3:
        removed = kept @ draw(rng, (kept.shape[1], removed.shape[1]), field)
    return kept, removed


def problem(rng, single):
    """A function, its arguments, and the G and J of the matrix whose root it should give."""
    n, field = (
        int(rng.integers(1, rng.choice([5, 14, 60, 500], p=[0.333, 0.333, 0.33, 0.004]))),
        rng.choice([float, complex]),
    )
    kept, removed = kept_and_removed(rng, n, field)
    spoiler = draw(rng, (n, int(rng.random() < 0.25)), field) * 10.0 ** rng.uniform(-8, 0)
    decades = rng.choice([0, 2] if single else [0, 10, 140])
    scales = 2.0 ** np.round(3.32 * rng.uniform(-decades, decades, (n, 1)))
    plus, minus = scales * np.hstack([kept, removed]), scales * np.hstack([removed, spoiler])
    upper, kind = bool(rng.integers(2)), rng.integers(3)
    if kind == 0:
        G, J = scales * np.hstack([kept, spoiler]), np.r_[np.ones(kept.shape[1]), -np.ones(spoiler.shape[1])]
        return hypersvd.cholesky, [G * J @ adjoint(G)], upper, G, J
    first = int(rng.integers(plus.shape[1] + 1)) if kind == 1 else 0
    L = np.zeros((n, n), field)
    L[:, : min(n, first)] = adjoint(np.linalg.qr(adjoint(plus[:, :first]), "r")) if first else 0
    X, J = (
        np.hstack([plus[:, first:], minus]),
        np.r_[np.ones(plus.shape[1] - first), -np.ones(minus.shape[1])],
    )
    order = rng.permutation(len(J))
    X, J = X[:, order], J[order]
    if kind == 2:
        return hypersvd.cholesky_factored, [X, J], upper, X, J
    return hypersvd.cholesky_update, [adjoint(L) if upper else L, X, J], upper, np.c_[L, X], np.r_[[1] * n, J]


def least_eigenvalue(G, J, by_diagonal):
    """After the scaling by which the function judges."""
    G = G / np.maximum(abs(G).max(axis=1, keepdims=True), 1e-300)
    H = G * J @ adjoint(G)
    lengths = np.sqrt(abs(H.diagonal())) if by_diagonal else np.linalg.norm(G, axis=1)
    if np.any((lengths == 0) & H.any(axis=1)):
        return -np.inf
    lengths[lengths == 0] = 1
    return np.linalg.eigvalsh(H / lengths / lengths[:, None])[0]


def check_clipped(root, G, J, epsilon, allowed):
    """It must be the root of the nearest semidefinite matrix, and that must be near."""
    G, root = G / abs(G).max(), root / abs(G).max()
    w, X = np.linalg.eigh(G * J @ adjoint(G))
    assert w[0] >= -2e4 * epsilon * w[-1]
    assert abs(root @ adjoint(root) - X * w.clip(0) @ adjoint(X)).max() <= allowed * w[-1]


def check(seed):
    """Also returns the residual in units of ε."""
    rng = np.random.default_rng(seed)
    single, tol = rng.random() < 0.25, rng.choice([None, None, None, 0, 1e-10, 1e-5])
    function, arguments, upper, G, J = problem(rng, single)
    if single:
        for i, A in enumerate(arguments[: 1 + (function is hypersvd.cholesky_update)]):
            if abs(A[A != 0]).min(initial=1) < 1e-37:
                return "drawn too small for single precision", 0
            arguments[i] = A.astype("F" if A.dtype.kind == "c" else "f")
    if rng.random() < 0.3:
        arguments[0] = np.stack([arguments[0]] * 5)
    epsilon, n = 2.0**-23 if single else EPS, len(G)
    allowed, least = (
        max((128 + 2 * n) * epsilon, tol or 0),
        least_eigenvalue(G, J, function is hypersvd.cholesky),
    )
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            root = function(*arguments, upper=upper, tol=tol)
    except hypersvd.NotPositiveDefiniteError:
        assert least < -allowed / 2, seed
        return "refused", 0
    root = (adjoint(root) if upper else root).astype(G.dtype)
    dropped = 0 if tol is None else 2 * max(tol, (16 + 2 * n) * epsilon) ** 0.5  # what a zero pivot may cost
    if caught:
        assert [warning.category for warning in caught] == [hypersvd.RoundingWarning]
        assert function is hypersvd.cholesky
        assert least < -allowed / 2, seed
        check_clipped(root, G, J, epsilon, allowed + dropped)
        return "clipped", 0
    assert least >= -1.5 * n * allowed, seed  # the tolerance may act on each entry
    residual, at_edge = root_residual(root, G, J), least < -16 * epsilon
    assert residual <= (1.5 * allowed if at_edge else allowed / 2) + dropped, (seed, residual / epsilon)
    if tol is not None:
        return "answered with tol", 0
    return "answered at the edge" if at_edge else "answered", residual / epsilon
