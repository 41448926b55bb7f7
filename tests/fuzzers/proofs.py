"""The proved bounds, held against exact rational arithmetic: on hostile matrices, with tolerances, and with
vectors that have been spoilt."""

import itertools

import flint
import numpy as np
import patterns
from oracle import adjoint

import hypersvd
from fuzzers import graded, wild
from fuzzers.fits import gaussian
from hypersvd._bounds import driver, hermitian, hyperbolic
from hypersvd._bounds.balls import Ball
from hypersvd._types import Want


def exact(A, as_complex):
    """A complex matrix becomes a real one of twice the order, with each eigenvalue twice."""
    A = np.asarray(A)
    A = np.block([[A.real, -A.imag], [A.imag, A.real]]) if as_complex else A.real
    return flint.fmpq_mat([[rational(x) for x in row] for row in A.tolist()])


def rational(x):
    return flint.fmpq(*float(x).as_integer_ratio())


def count_above(polynomial, x):
    """Descartes's rule is exact if all roots are real."""
    signs = [c > 0 for c in polynomial(flint.fmpq_poly([x, 1])).coeffs() if c != 0]
    return sum(a != b for a, b in itertools.pairwise(signs))


def assert_roots_within(polynomial, lower, upper, meaning=rational):
    """The ends ascend, and each stands for as many roots."""
    copies, mirrored = polynomial.degree() // len(lower), polynomial(flint.fmpq_poly([0, -1]))
    for i, (low, high) in enumerate(zip(lower, upper, strict=True)):
        assert low <= high, (i, low, high)
        assert low == -np.inf or count_above(mirrored, -meaning(low)) <= copies * i, (i, low)
        assert high == np.inf or count_above(polynomial, meaning(high)) <= copies * (len(lower) - 1 - i), (
            i,
            high,
        )


def nearby(A, as_complex, rng, rtol, atol):
    """A real part of each entry moves by all that it may, in the signs of a matrix of rank one or of any."""
    rows, columns = rng.choice([-1, 1], len(A)), rng.choice([-1, 1], A.shape[1])
    signs = [np.outer(rows, rows if len(rows) == len(columns) else columns), rng.choice([-1, 1], A.shape)]
    signs = signs[rng.integers(2)] * rng.choice([-1, 1])
    sizes = np.maximum(abs(A.real), abs(A.imag))
    steps = exact(signs * sizes, as_complex) * rational(rtol) + exact(signs, as_complex) * rational(atol)
    return exact(A, as_complex) + steps


def assert_eigenvalues_within(H, B, ends, rng=None, rtol=0, atol=0):
    rng, as_complex = rng or np.random.default_rng(0), np.iscomplexobj(H) or np.iscomplexobj(B)
    H, B = (None if A is None else nearby(np.asarray(A), as_complex, rng, rtol, atol) for A in (H, B))
    H = (H + H.transpose()) / 2
    if np.isfinite(ends).any():
        assert_roots_within((H if B is None else ((B + B.transpose()) / 2).solve(H)).charpoly(), *ends)


def assert_values_within(G, J, ends, rng=None, rtol=0):
    """The ends may come in any order."""
    as_complex = np.iscomplexobj(G)
    A, S = nearby(G, as_complex, rng or np.random.default_rng(0), rtol, 0), exact(np.diag(J), as_complex)
    product = A * S * A.transpose() if len(G) <= len(J) else S * A.transpose() * A
    assert_roots_within(product.charpoly(), *np.sort(ends), lambda x: rational(x) * rational(abs(x)))


def spoilt(rng, X):
    """By noise of any size, in all entries or beside each, and perhaps by a wrong order or a repeated
    vector."""
    noise = gaussian(rng, X.shape, complex if np.iscomplexobj(X) else float) * 10 ** -rng.uniform(0, 17)
    X, k = X + noise * (X if rng.random() < 0.5 else 1), X.shape[2]
    return X[
        :, :, [np.arange(k), rng.permutation(k), rng.integers(k, size=k)][rng.choice(3, p=[0.7, 0.25, 0.05])]
    ]


def draw_hermitian(rng):
    n, field = int(rng.integers(1, rng.choice([5, 11]))), rng.choice([float, complex])
    if (source := rng.integers(3)) == 0:
        A = wild.matrix(rng, (n, n))
        return np.triu(A, 1) + adjoint(np.triu(A, 1)) + np.diag(A.diagonal().real)
    if source == 1:
        return patterns.hermitian(rng.choice(patterns.FAMILIES), n + 1, rng, field)
    d = graded.scales(rng, n)
    return (
        graded.scaled_matrix(rng, rng.choice(graded.KINDS), n, field) * d * d[:, None]
    )  # not quite Hermitian


def draw_metric(rng, n):
    A = graded.with_spectrum(rng, 10 ** -rng.uniform(0, rng.choice([1, 12]), n), rng.choice([float, complex]))
    d = 10 ** (rng.choice([0, 5, 140]) * rng.uniform(-1, 1, n))
    return (A + adjoint(A) if rng.random() < 0.5 else A) * np.outer(d, d)


def of_eigenvalues(rng):
    H = draw_hermitian(rng)
    B = draw_metric(rng, len(H)) if rng.random() < 0.3 else None
    if not np.isfinite(H).all():
        return None
    if B is None and rng.random() < 0.4:
        X = spoilt(rng, driver.eigenpairs(H[None].copy(), None)[1])
        ends = hermitian.enclose(hermitian.congruence(Ball(H[None]), X), [None], X)[:, 0]
        assert_eigenvalues_within(H, None, ends)
        return "spoilt eigenvectors", ends
    options = {"rtol": 10 ** -rng.uniform(-1, 18), "atol": abs(H.real).max() * 10 ** -rng.uniform(0, 40)}
    options = {name: size for name, size in options.items() if rng.random() < 0.25}
    ends = np.array(hypersvd.eigvalsh_bounds(H, B, **options))
    assert_eigenvalues_within(H, B, ends, rng, **options)
    return "eigenvalues" + " of a pencil" * (B is not None) + " with a tolerance" * bool(options), ends


def of_values(rng):
    m, n = rng.integers(1, rng.choice([5, 11]), 2)
    if rng.random() < 0.5:
        G, J = wild.matrix(rng, (m, n)), rng.choice([-1, 1], n)
    else:
        G, J = patterns.factor(rng.choice(patterns.FAMILIES), n + 1, rng, rng.choice([float, complex]))
    if not np.isfinite(G).all():
        return None
    if rng.random() < 0.4:
        U, _, V = driver.bases(G[None].copy(), J[None] * 1.0, rng.choice([Want.THIN, Want.FULL]))
        U, V = (spoilt(rng, X) if rng.random() < 0.7 else X for X in (U, V))
        ends = hyperbolic.enclose(Ball(G[None]), J[None], U, V)[:, 0]
        assert_values_within(G, J, ends)
        return "spoilt singular vectors", ends
    rtol = 10 ** -rng.uniform(-1, 18) * (rng.random() < 0.3)
    ends = np.array(hypersvd.hsvdvals_bounds(G, J, rtol=rtol))
    assert_values_within(G, J, ends, rng, rtol)
    return "values" + " with a tolerance" * bool(rtol), ends


def check(seed):
    """The outcome says how sharp the bounds were, since infinite ones would pass."""
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        if (found := rng.choice([of_eigenvalues, of_values])(rng)) is None:
            return "drawn not finite"
        kind, (lower, upper) = found
        narrow = upper - lower < 1e-10 * abs(lower)
    return f"{kind}: " + (
        "narrow" if narrow.all() else "finite" if np.isfinite(found[1]).all() else "infinite"
    )
