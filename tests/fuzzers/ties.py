"""Derivatives at equal, nearly equal and zero values, against closed formulas. NaN passes only at a tie, and
only for a function that cannot do without the tied vectors."""

import jax
import jax.numpy as jnp
import numpy as np
import torch
from oracle import adjoint, gaussian, hermitian, unitary
from scipy.linalg import expm, expm_frechet

import hypersvd.jax
import hypersvd.torch

jax.config.update("jax_enable_x64", True)

MODES = {
    "jax.grad": (hypersvd.jax, jnp, lambda f: jax.jit(jax.grad(f))),
    "jax.jacfwd": (hypersvd.jax, jnp, lambda f: jax.jit(jax.jacfwd(f))),
    "torch.jacrev": (hypersvd.torch, torch, torch.func.jacrev),
    "torch.jacfwd": (hypersvd.torch, torch, torch.func.jacfwd),
}


def derivative(mode, function, A, E, W, order=1):
    """Of Re Σ W function(A + t E), by t."""
    h, xp, differentiate = MODES[mode]
    A, E, W = (xp.asarray(np.array(X, A.dtype)) for X in (A, E, W))

    def along(t):
        return (function(h, xp, A + t * E) * W).real.sum()

    for _ in range(order):
        along = differentiate(along)
    return float(along(xp.zeros((), dtype=A.real.dtype)))


def projector(X):
    return X @ adjoint(X)


def of_hermitian(w, Q, E):
    """Each entry has a function, the order of its derivative, its value, and whether a tie may cost it."""
    H, n, shift = Q * w @ adjoint(Q), len(w), float(w[0])

    def by_vectors(f):
        def function(h, xp, H):
            values, X = h.eigh(H)
            return X * f(xp, values) @ adjoint(X)

        return function

    def turn(own, others):
        X, Y = Q[:, own], Q[:, others]
        half = X @ (adjoint(X) @ E @ Y / (w[own, None] - w[others])) @ adjoint(Y)
        return half + adjoint(half)

    def last_pair(h, xp, H):
        values, X = h.eigh(H, subset_by_index=(n - 1, n - 1))
        return projector(X) * values

    pair, last = turn(slice(2), slice(2, n)), turn(slice(n - 1, n), slice(n - 1))
    top, frechet = projector(Q[:, -1:]), expm_frechet(H, E)[1]
    second = 2 * expm(np.kron(np.eye(3), H) + np.kron(np.eye(3, k=1), E))[:n, -n:]
    return H, [
        (by_vectors(lambda xp, w: xp.exp(w)), 1, frechet, True),
        (by_vectors(lambda xp, w: w - shift), 1, E, True),
        (lambda h, xp, H: projector(h.eigh(H)[1][:, :2]), 1, pair, True),
        (lambda h, xp, H: projector(h.eigh(H, ties="span")[1][:, :2]), 1, pair, False),
        (lambda h, xp, H: projector(h.eigh(H)[1][:, -1:]), 1, last, False),
        (last_pair, 1, last * w[-1] + top * np.trace(top @ E), False),
        (lambda h, xp, H: xp.exp(h.eigvalsh(H)).sum(), 1, np.trace(frechet), False),
        (lambda h, xp, H: xp.exp(h.eigvalsh(H)).sum(), 2, np.trace(second), True),
        (lambda h, xp, H: xp.exp(h.eigh(H, ties="span")[0]).sum(), 2, np.trace(second), True),
        (lambda h, xp, H: h.funmh(H, xp.exp), 1, frechet, False),
    ]


def of_rectangular(s, U, E, V, J):
    G = U[:, : len(s)] * s @ V[: len(s)]

    def rebuilt(h, xp, G):
        U, s, Vinv = h.hsvd(G, J)
        return U * s @ Vinv

    def squares(h, xp, G):
        return (h.hsvdvals(G, J).s ** 2).sum()

    return G, [
        (rebuilt, 1, E, True),
        (squares, 1, 2 * np.vdot(G, E).real, False),
        (squares, 2, 2 * np.vdot(E, E).real, True),
    ]


def of_bosons(w, Q, E):
    H = np.kron(np.eye(2), Q * w @ adjoint(Q))
    inverse = np.linalg.inv(H)

    def by_modes(h, xp, H):
        energies, T = h.bogoliubov(H)
        return T / energies @ adjoint(T)

    def logarithm(h, xp, H):
        return xp.log(h.bogoliubov(H).energies).sum()

    return H, [
        (by_modes, 1, -inverse @ E @ inverse, True),
        (logarithm, 1, np.trace(inverse @ E), False),
        (logarithm, 2, -np.trace(inverse @ E @ inverse @ E), True),
    ]


def check(seed):
    rng = np.random.default_rng(seed)
    n, field, single = int(rng.integers(3, 7)), rng.choice([float, complex]), rng.random() < 0.25
    gap, kind = rng.choice([0, 0, 10 ** rng.uniform(-17, -1)]), rng.choice(["eigh", "eigh", "hsvd", "modes"])
    low = 1 if kind == "modes" else rng.choice([0, 1e-3, 1])
    w = np.r_[low, low + gap, 2 + np.arange(n - 2) / 2]
    plain = rng.random() < 0.4 and (
        low == 1 or gap == 0
    )  # small diagonal entries would be units of their own

    def basis(n, k=0):
        return np.eye(n, dtype=field) if plain else unitary(n, seed + k, field)

    if kind == "hsvd":
        rows, columns = n + rng.permutation([0, rng.integers(3)])
        if rng.random() < 0.3:  # a lone value at or near zero
            w[:2] = gap, 1
        gap = min(gap, w[0])
        E = gaussian((rows, columns), seed, field)[0]
        A, cases = of_rectangular(w, basis(rows), E, basis(columns, 1), [rng.choice([1, -1])] * columns)
    else:
        E = hermitian((n * (1 + (kind == "modes")),) * 2, seed, field)
        A, cases = (of_bosons if kind == "modes" else of_hermitian)(w, basis(n), E)
        A = (A + adjoint(A)) / 2
    function, order, right, may_be_lost = cases[rng.integers(len(cases))]
    share = (
        rng.choice([0.2, 1]) if may_be_lost else 1
    )  # a gradient of zeros does not show which vectors are used
    W = rng.standard_normal(np.shape(right)) * (rng.random(np.shape(right)) < share)
    A = A.astype("fF"[field is complex]) if single else A
    found = derivative(rng.choice(list(MODES), p=[0.05, 0.05, 0.45, 0.45]), function, A, E, W, order)
    if np.isnan(found):
        assert may_be_lost
        assert gap <= (1e-3 if single else 1e-6)
        return "tied"
    scale = np.linalg.norm(W) * max(np.linalg.norm(right), np.linalg.norm(E) ** order)
    assert abs(found - np.sum(W * right).real) <= (1e-2 if single else 1e-6) * scale, (kind, gap, single)
    return "verified"
