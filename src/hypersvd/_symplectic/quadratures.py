"""Between real matrices of positions x and momenta p, and complex ones of the operators (x ± ip) / √2."""

import numpy as np

from hypersvd._core import extended
from hypersvd._types import Array


def in_xxpp(M: Array) -> Array:
    count, n = len(M), M.shape[1] // 2
    return M.reshape(count, n, 2, n, 2).transpose(0, 2, 1, 4, 3).reshape(M.shape)


def in_xpxp(M: Array) -> Array:
    count, n = len(M), M.shape[1] // 2
    return M.reshape(count, 2, n, 2, n).transpose(0, 2, 1, 4, 3).reshape(M.shape)


def as_bosons(M: Array, errors: bool = False) -> tuple[Array, Array]:
    """The paired Hamiltonian with the quadratic form of a stack M, and an exponent for each mode. With
    `errors`, it is what rounding has taken from that Hamiltonian.

    Adding x to p would lose the smaller of the two. So each x is first divided by a power of two, and its p
    is multiplied by it, until their variances are alike. That is a symplectic transformation, and exact.
    """
    count, n = len(M), M.shape[1] // 2
    M = M.reshape(count, 2, n, 2, n)
    fractions, powers = np.frexp(np.einsum("iajaj->iaj", M))
    exponents = (powers[:, 0] - powers[:, 1] + 2) // 4 * fractions.all(axis=1)
    shifts = np.stack([-exponents, exponents], axis=1)
    with np.errstate(all="ignore"):  # only an entry of an indefinite M can overflow
        half = np.ldexp(M, shifts[:, :, :, None, None] + shifts[:, None, None] - 1).clip(-8.9e307, 8.9e307)
    xx, xp, px, pp = half[:, 0, :, 0], half[:, 0, :, 1], half[:, 1, :, 0], half[:, 1, :, 1]

    def plus(a: Array, b: Array) -> Array:
        return extended.add(a, b)[1] if errors else a + b

    H = np.empty((count, 2, n, 2, n), complex if xp.any() else float)
    H.real[:, 0, :, 0], H.real[:, 0, :, 1] = plus(xx, pp), plus(xx, -pp)
    if H.dtype.kind == "c":
        H.imag[:, 0, :, 0], H.imag[:, 0, :, 1] = plus(px, -xp), plus(px, xp)
    H[:, 1] = H[:, 0, :, ::-1].conj()
    return H.reshape(count, 2 * n, 2 * n), exponents


def symplectic_factor(T: Array, exponents: Array) -> Array:
    """Williamson's S in the order xxpp, from the Bogoliubov transformation of that Hamiltonian."""
    n = exponents.shape[1]
    u, v = T[:, :n, :n], T[:, n:, :n]
    S: Array = np.empty(T.shape)
    difference, total = u - v, u + v
    S[:, :n, :n], S[:, :n, n:] = difference.real, 0 * difference.real - difference.imag
    S[:, n:, :n], S[:, n:, n:] = 0 * total.real + total.imag, total.real
    S[:] = np.ldexp(S, np.concatenate([exponents, -exponents], axis=1)[:, :, None]) + 0.0
    return S
