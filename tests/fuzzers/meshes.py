"""Sparse pencils through `eigsh`: contrast, copies, free parts, and coordinates without mass. Sylvester's law
of inertia, in 300 bits, counts the eigenvalues on either side of each that is returned."""

import gmpy2
import numpy as np
import scipy.sparse
from oracle import EPS, adjoint

from hypersvd import ConvergenceError
from hypersvd.sparse import eigsh

FORMS = (
    scipy.sparse.csr_array,
    scipy.sparse.csc_matrix,
    scipy.sparse.coo_array,
    scipy.sparse.lil_array,
    np.asarray,
)


def count_below(K, M, point):
    """For the Hermitian parts of banded matrices, and up to a constant if M is singular."""
    n, band = len(K), abs(np.subtract(*np.nonzero(abs(K) + abs(M)))).max()
    with gmpy2.context(precision=300):
        exact, used = (
            np.frompyfunc(gmpy2.mpc if K.dtype.kind == "c" else gmpy2.mpfr, 1, 1),
            abs(K) + abs(M) + abs(K.T) > 0,
        )
        A, point = (
            np.zeros((n, n), object),
            gmpy2.mpfr(point) * (1 + gmpy2.mpfr(2) ** -80) + gmpy2.mpfr(2) ** -900,
        )
        A[used] = (
            exact(K[used]) + exact(adjoint(K)[used]) - point * (exact(M[used]) + exact(adjoint(M)[used]))
        )
        for i in range(n):
            rest = slice(i + 1, i + 1 + band)
            A[rest, rest] -= np.outer(A[rest, i] / A[i, i], A[i, rest])
        return sum(x.real < 0 for x in A.diagonal())


def assert_nearest(K, M, sigma, values, widths):
    """Each interval holds as many eigenvalues as it should, and no other lies nearer to sigma."""
    radius = (abs(values - sigma) * (1 - 1e-11) - widths).max()  # nearer ones count as copies of the farthest
    inside = count_below(K, M, sigma + radius) - count_below(K, M, sigma - radius) if radius > 0 else 0
    assert inside <= (abs(values - sigma) - widths < radius).sum(), "a value is missing"
    for value, width in zip(values, widths, strict=True):
        copies = (abs(values - value) <= width / 2).sum()
        assert count_below(K, M, value + width) - count_below(K, M, value - width) >= copies, (
            "a value is wrong"
        )


def springs(rng, rows, columns, contrast, field):
    """A grid. Its stiff springs lie in a patch, or anywhere."""
    D = np.vstack([
        np.kron(np.diff(np.eye(rows), axis=0), np.eye(columns)),
        np.kron(np.eye(rows), np.diff(np.eye(columns), axis=0)),
    ]).astype(field)  # fmt: skip
    if field is complex:
        D = np.where(D > 0, 1j ** rng.integers(0, 4, (len(D), 1)) if rng.random() < 0.5 else 1, D)
    places = abs(D).argmax(axis=1) / D.shape[1]
    stiff = abs(places - 0.5) < 0.2 if rng.random() < 0.5 else rng.random(len(D)) < 0.3
    weights = np.where(stiff, contrast, 1) * (rng.uniform(1, 2, len(D)) if rng.random() < 0.5 else 1)
    return adjoint(D) * weights @ D, abs(D)


def problem(rng):
    field, copies = rng.choice([float, float, complex]), int(rng.choice([1, 1, 1, 2, 5]))
    columns, contrast = int(rng.choice([1, 3, 5])), 10.0 ** rng.choice([0, 0, 4, 8, 10, 12, 20])
    K, D = springs(
        rng,
        int(rng.integers(130 if contrast * EPS > 1 else 20, 260)) // (columns * copies) + 2,
        columns,
        contrast,
        field,
    )
    n = len(K)
    K[0, 0] += rng.choice([0, 1, 1, 1e30])
    masses = [np.ones(n), rng.uniform(1, 9, n), np.arange(n) % 2, np.arange(n) % 16 == 1][rng.integers(4)]
    M = D.T @ D + np.diag(D.sum(axis=0)) if rng.random() < 0.25 else np.diag(1.0 * masses)
    K, M = (np.kron(np.eye(copies), A) for A in (K, M.astype(field)))
    units = 2.0 ** (rng.integers(-40, 40, (len(K), 1)) * (rng.random() < 0.3))
    if (
        rng.random() < 0.2 and contrast < 1e10 and len(K) > 120
    ):  # as an assembly leaves it; dense eigh would round that
        K = K * (1 + EPS * rng.integers(-1, 2, K.shape) * (1 - np.eye(len(K))))
    return K, M, units, contrast


def check(seed):
    rng = np.random.default_rng(seed)
    K, M, units, contrast = problem(rng)
    k = int(rng.integers(1, min(np.count_nonzero(M.diagonal()), 10) + 1))
    sigma, scale = rng.choice([0, 0, 0, -0.01, 1, rng.uniform(0, 2)]), 2.0 ** rng.choice([0, 0, -300, 300])
    given = [FORMS[rng.integers(len(FORMS))](units * A * units.T) for A in (scale * K, M)]
    try:
        values, X = eigsh(given[0], k, given[1], sigma=scale * sigma, rng=seed)
    except ConvergenceError:
        assert contrast * EPS > 1  # the soft springs are lost in rounding the entries
        return "too stiff"
    values, X = values / scale, units * X
    assert (np.diff(values) >= 0).all()
    assert abs(adjoint(X) @ M @ X - np.eye(k)).max() <= 1000 * EPS
    terms = (abs(K) + abs(values).max() * abs(M)).sum(axis=1, keepdims=True) * abs(X).max(axis=0)
    assert (abs(K @ X - M @ X * values) <= 1e-10 * terms + 1e-26 * contrast).all()
    assert_nearest(K, M, sigma, values, 1e-12 * (abs(values) + abs(sigma)) + 1e-24 * contrast)
    return "verified"
