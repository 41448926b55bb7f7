"""The derivatives in JAX and PyTorch, for any shape, signs, stack and scale, against central differences."""

from functools import partial

import jax
import numpy as np
import torch
from extras.cases import adjoint, exponential, gram
from oracle import gaussian

import hypersvd
import hypersvd.jax
import hypersvd.torch

jax.config.update("jax_enable_x64", True)


def problem(rng):
    """A function of a module and an array, the shape of that array, and any factor G with its J whose G J G*
    must be definite."""
    m, n = map(int, rng.integers(1, 7, 2))
    J, upper = rng.choice([-1, 1], n), bool(rng.integers(2))
    of_wide = np.r_[np.ones(3 * m), -1]

    def of_hsvd(h, A):
        U, s, Vinv = h.hsvd(A, J)
        return s, U[..., :1, :].conj() * U, U[..., 0, :, None] * Vinv

    def of_update(h, A):
        return (h.cholesky_update(A[..., :m], A[..., m:] * 0.1, of_wide[m:], upper=upper, errors="nan"),)

    def updated(A):
        L = np.tril(adjoint(A[..., :m]) if upper else A[..., :m])
        return np.concatenate([L, A[..., m:] * 0.1], axis=-1), of_wide

    def of_lstsq(h, A):
        fit = h.lstsq(A[..., :n], A[..., n:])
        return fit.x, fit.s

    def of_funmh(h, A):
        return (h.funmh(A / abs(A).sum(), exponential(h, [9, 9j][upper]), UPLO="L"),)

    problems = [
        (of_lstsq, (m, n + 2)),
        (of_funmh, (m, m)),
        (lambda h, A: (h.pinv(A),), (m, n)),
        (lambda h, A: (h.sqrtmh(gram(A), inverse=upper),), (m, 3 * m)),
        (lambda h, A: (h.cholesky(gram(A), upper=upper),), (m, 3 * m)),
        (of_hsvd, (m, n)),
        (lambda h, A: (h.hsvdvals(A, J).s,), (m, n)),
        (lambda h, A: tuple(h.eigh(A + adjoint(A))), (m, m)),
        (lambda h, A: (h.eigvalsh(A, UPLO="LU"[upper]),), (m, m)),
        (lambda h, A: tuple(h.eigh(A[..., :m], gram(A[..., m:]), UPLO="LU"[upper])), (m, 4 * m)),
        (
            lambda h, A: (h.cholesky_factored(A, of_wide, upper=upper, errors="nan"),),
            (m, 3 * m + 1),
            lambda A: (A, of_wide),
        ),
        (of_update, (m, 3 * m + 1), updated),
        (lambda h, A: tuple(h.bogoliubov(gram(A))), (2 * m, 5 * m)),
        (lambda h, A: (h.symplectic_eigvals(gram(A).real, order=["xxpp", "xpxp"][upper]),), (2 * m, 5 * m)),
    ]
    return problems[rng.integers(len(problems))]


def by_jax(function, A, direction):
    return jax.jit(lambda A: jax.jvp(partial(function, hypersvd.jax), (A,), (direction,)))(A)[1]


def by_torch(function, A, direction):
    """The reverse mode, twice."""
    slopes = torch.autograd.functional.jvp(
        partial(function, hypersvd.torch), *map(torch.tensor, (A, direction))
    )
    return [slope.numpy(force=True) for slope in slopes[1]]


def check(seed):
    rng = np.random.default_rng(seed)
    (function, shape, *factored), field = problem(rng), rng.choice([float, complex])
    shape, scale = tuple(rng.integers(1, 5, rng.integers(3))) + shape, 2.0 ** rng.choice([0, 0, -60, 60])
    A, direction = (scale * gaussian(shape, seed + i, field)[0] for i in range(2))

    def differences(step):
        ahead, behind = (function(hypersvd, A + h * direction) for h in (step, -step))
        return [(x - y) / (2 * step) for x, y in zip(ahead, behind, strict=True)]

    for G, J in (factor(A) for factor in factored):
        w = np.linalg.eigvalsh(G * J @ adjoint(G))
        if (w[..., 0] < 1e-4 * w[..., -1]).any():
            return "without a root"
    fine, coarse = differences(1e-6), differences(1e-5)
    slopes = rng.choice([by_jax, by_torch], p=[0.2, 0.8])(function, A, direction)
    for slope, x, y, value in zip(slopes, fine, coarse, function(hypersvd, A), strict=True):
        assert abs(slope - x).max() <= abs(x - y).max() + 1e-7 * (abs(x).max() + abs(value).max())
    return "verified"
