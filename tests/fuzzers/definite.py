"""Arbitrary bit patterns through the functions that need a semidefinite matrix. Each answer is verified, and
each refusal is confirmed. Products are taken in mpmath, whose exponents have no limit."""

import warnings
from functools import partial

import mpmath
import numpy as np
import pytest
from oracle import EPS, adjoint

import hypersvd
from fuzzers.wild import matrix
from hypersvd import NoHSVDError, NotPositiveDefiniteError

UNITS = 200

# The spacing of the subnormal numbers: no result is stored more closely.
GRAIN = mpmath.ldexp(1, -1074)

wide = np.vectorize(mpmath.mpmathify, otypes=[object])


def conjugate(A):
    return np.conjugate(A).T


def lengths_of(A, axis):
    return (abs(A) ** 2).sum(axis=axis) ** 0.5


def roots_of(H):
    return abs(H.diagonal()) ** 0.5


def least_eigenvalue(H, scales):
    """Of H over the products of the scales. A zero scale needs a zero row."""
    if np.any(H[scales == 0] != 0):
        return -np.inf
    scales = np.where(scales == 0, 1, scales)
    scaled = H / np.outer(scales, scales)
    return -np.inf if abs(scaled).max() > 2 else np.linalg.eigvalsh(scaled.astype(complex))[0]


def hermitian(rng, n):
    """Mostly a product G G*, which may overflow or underflow."""
    G = matrix(rng, (n, rng.choice([n, 2 * n, rng.integers(1, 2 * n + 1)])))
    if rng.random() < 0.7:
        G = G / abs(G).max(axis=1, keepdims=True, initial=1e-300) * 10 ** rng.uniform(-1, 1, (n, 1))
        G *= 10 ** (rng.choice([0, 10, 150]) * rng.uniform(-1, 1, (n, 1)))
    H = G @ adjoint(G) if rng.random() < 0.85 else matrix(rng, (n, n))
    return np.tril(H, -1) + adjoint(np.tril(H, -1)) + np.diag(H.diagonal().real)


def assert_root(L, H, scales, upper):
    L = adjoint(L) if upper else L
    assert not np.triu(L, 1).any()
    assert np.all((L.diagonal().real >= 0) & (L.diagonal().imag == 0))
    allowed = 300 * EPS * np.outer(scales, scales) + 8 * len(L) * GRAIN * (1 + scales + scales[:, None])
    assert np.all(abs(wide(L) @ conjugate(wide(L)) - H) <= allowed)


def cholesky(rng, n):
    H, upper = hermitian(rng, n), bool(rng.integers(2))

    def verify(L):
        scales = roots_of(wide(H))
        if least_eigenvalue(wide(H), scales) < -(128 + 2 * n) * EPS:  # it may have been clipped, by 1e4 ε ‖H‖
            with pytest.warns(hypersvd.RoundingWarning):
                hypersvd.cholesky(H, upper=upper)
            scales = np.full(n, (40 * abs(wide(H)).sum(axis=1).max()) ** 0.5)
        assert_root(L, wide(H), scales, upper)

    return partial(hypersvd.cholesky, upper=upper), [H], verify, lambda: (wide(H), roots_of(wide(H)))


def update(rng, n):
    """Of a factor, or of nothing. A - column is mostly a shorter copy of a + column."""
    X, upper = matrix(rng, (n, rng.integers(1, 2 * n + 1))), bool(rng.integers(2))
    minus = X[:, : rng.integers(3)] * rng.choice([1, 0.5]) if rng.random() < 0.7 else matrix(rng, (n, 1))
    X, J = np.hstack([minus, X]), np.repeat([-1, 1], [minus.shape[1], X.shape[1]])
    L = np.tril(matrix(rng, (n, n))) * (old := rng.integers(2))

    def matrix_and_scales():
        G = wide(np.hstack([L, X]) if old else X)
        return G * np.r_[np.ones(n * old), J] @ conjugate(G), lengths_of(G, 1)

    function = partial(hypersvd.cholesky_update if old else hypersvd.cholesky_factored, J=J, upper=upper)
    operands = [adjoint(L) if upper else L, X] if old else [X]
    return function, operands, lambda root: assert_root(root, *matrix_and_scales(), upper), matrix_and_scales


def pencil(rng, n):
    """Judged after B's diagonal is scaled to 1. The errors may grow with the condition of that."""
    H, B = matrix(rng, (n, n)), hermitian(rng, n)
    H = np.tril(H, -1) + adjoint(np.tril(H, -1)) + np.diag(H.diagonal().real)

    def verify(result):
        scales = roots_of(wide(B))
        values, X = wide(result[0]), wide(result[1]) * scales[:, None]
        A, C = (wide(Y) / np.outer(scales, scales) for Y in (H, B))
        allowed = UNITS * EPS / least_eigenvalue(wide(B), scales)
        assert np.all(np.diff(result[0]) >= 0)
        assert abs(conjugate(X) @ C @ X - np.eye(n)).max() <= abs(allowed)
        size = abs(A).max() + abs(values).max()
        assert np.all(
            lengths_of(A @ X - C @ X * values, 0) <= (abs(allowed) * size + n * GRAIN) * lengths_of(X, 0)
        )

    function = partial(hypersvd.eigh, UPLO=rng.choice([None, "L", "U"]))
    return function, [H, B], verify, lambda: (wide(B), roots_of(wide(B)))


def bogoliubov(rng, n):
    H, J = hermitian(rng, n + n % 2), np.repeat([1, -1], (n + 1) // 2)

    def verify(result):
        energies, T = map(wide, result)
        lengths = lengths_of(T, 0)
        allowed = UNITS * EPS * np.outer(lengths, lengths)
        assert np.all(np.diff(result[0].reshape(2, -1)) >= 0)
        assert np.all(abs(conjugate(T) * J @ T - np.diag(J)) <= allowed)
        errors = abs(conjugate(T) @ wide(H) @ T - np.diag(energies))
        assert np.all(errors <= allowed * (abs(wide(H)).max() + GRAIN / EPS))

    return hypersvd.bogoliubov, [H], verify, lambda: (wide(H), roots_of(wide(H)))


def balanced(M):
    """The scale of a mode is the geometric mean of those of its x and its p. Each keeps its own share."""
    x, p = roots_of(wide(M)).reshape(2, -1)
    ratios = np.array([(a / b) ** 0.5 if a and b else 1 for a, b in zip(x, p, strict=True)], object)
    return np.r_[ratios, 1 / ratios]


def williamson(rng, n):
    half = (n + 1) // 2
    M, omega = hermitian(rng, 2 * half).real, np.kron([[0, 1], [-1, 0]], np.eye(half))

    def verify(result):
        units = balanced(M)
        nu, S, A = wide(result[0]), wide(result[1]) / units[:, None], wide(M) / np.outer(units, units)
        lengths = np.tile(lengths_of(np.vstack([S[:, :half], S[:, half:]]), 0), 2)
        allowed = UNITS * EPS * lengths.max() ** 2
        assert np.all(np.diff(result[0]) >= 0)
        assert np.all(abs(S.T @ omega @ S - omega) <= UNITS * EPS * np.outer(lengths, lengths))
        size = abs(A).max() + GRAIN / EPS
        assert abs(S * np.r_[nu, nu] @ S.T - A).max() <= allowed * size
        assert abs(wide(hypersvd.symplectic_eigvals(M)) - nu).max() <= allowed * size

    return hypersvd.williamson, [M], verify, lambda: (wide(M), roots_of(wide(M)))


def confirm(error, kind, operands, matrix_and_scales):
    """That the input deserves this error."""
    finite = all(np.isfinite(A).all() for A in operands)
    if type(error) is ValueError or not finite:
        assert not finite
        return
    H, scales = matrix_and_scales()
    if isinstance(error, OverflowError):
        largest = abs(wide(operands[0]) / np.outer(scales, scales)).max() if kind is pencil else scales.max()
        assert largest > (1e290 if kind is pencil else 1e306 if kind is update else 1e152)
        return
    tolerance = (128 + 2 * len(H)) * EPS
    singular = "singular" in str(error) or isinstance(error, NoHSVDError)
    underflow = 8 * len(H) * GRAIN / min(scales[scales != 0], default=1) ** 2
    assert least_eigenvalue(H, scales) <= (4 * tolerance if singular else -tolerance / 2) + underflow


def answer_in_stack(rng, function, operands, neighbours):
    """With errors="nan", between multiples of the identity. None if it has a NaN."""
    stacks = [np.stack([neighbours * np.eye(*A.shape)] * 5).astype(A.dtype) for A in operands]
    place = rng.integers(5)
    for stack, A in zip(stacks, operands, strict=True):
        stack[place] = A
    result = function(*stacks, errors="nan")
    parts = result if isinstance(result, tuple) else [result]
    assert not any(np.isinf(A).any() for A in parts)
    assert not any(np.isnan(np.delete(A, place, 0)).any() for A in parts)
    one = [A[place] for A in parts]
    return None if any(np.isnan(A).any() for A in one) else one[0] if len(one) == 1 else one


def check(seed):
    rng = np.random.default_rng(seed)
    kind = rng.choice([cholesky, update, pencil, bogoliubov, williamson])
    with (
        np.errstate(all="ignore"),
        warnings.catch_warnings(action="ignore", category=hypersvd.RoundingWarning),
    ):
        n = int(rng.integers(1, rng.choice([4, 10, 30], p=[0.5, 0.45, 0.05])))
        function, operands, verify, matrix_and_scales = kind(rng, n)
        before = [A.tobytes() for A in operands]
        try:
            result, outcome = function(*operands), "verified"
        except (NotPositiveDefiniteError, NoHSVDError, OverflowError, ValueError) as error:
            confirm(error, kind, operands, matrix_and_scales)
            outcome = type(error).__name__
        else:
            verify(result)
        if (in_stack := answer_in_stack(rng, function, operands, 0 if kind is update else 1)) is not None:
            verify(in_stack)
        elif outcome == "verified":  # the lanes round differently, which only a singular matrix can notice
            confirm(NotPositiveDefiniteError("singular"), kind, operands, matrix_and_scales)
    assert [A.tobytes() for A in operands] == before
    return outcome
