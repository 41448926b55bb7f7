"""Between real matrices of positions x and momenta p, and complex ones of the operators (x ± ip) / √2."""

import numpy as np

from hypersvd._core import extended, ordinary
from hypersvd._core.scaling import EPSILON
from hypersvd._types import Array

# An entry of Sᵀ Ω S may be off by this, times the largest entries of its two columns.
MOST_SYMPLECTIC_DEFECT = 16 * EPSILON

# Each Newton step gains up to 16 decades, and the lengths of two columns can multiply to 1e-300.
MOST_STEPS = 20


def as_bosons(M: Array, interleaved: bool, errors: bool = False) -> tuple[Array, Array]:
    """The paired Hamiltonian with the quadratic form of a stack M, and an exponent for each mode. With
    `errors`, it is what rounding has taken from that Hamiltonian.

    Adding x to p would lose the smaller of the two. So each x is first divided by a power of two, and its p
    is multiplied by it, until their variances are alike. That is a symplectic transformation, and exact.
    """
    count, n = len(M), M.shape[1] // 2
    M = M.reshape(count, n, 2, n, 2).transpose(0, 2, 1, 4, 3) if interleaved else M.reshape(count, 2, n, 2, n)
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
    if (squeezed := (abs(exponents) > 1).any(axis=1)).any():
        lacking = np.isnan(S)
        S[squeezed] = _towards_symplectic(np.nan_to_num(S[squeezed]))
        S[lacking] = np.nan
    return S


def _towards_symplectic(S: Array) -> Array:
    """A squeezed mode has a very short column. Its entries of E = Sᵀ Ω S - Ω are rounding errors in the
    balanced units, but not beside its length. Newton's step S Ω E / 2 takes those out."""
    n = S.shape[1] // 2
    for _ in range(MOST_STEPS):
        sizes = abs(S).max(axis=1)
        half = ordinary.product(S[:, :n].swapaxes(1, 2), S[:, n:]) - np.eye(2 * n, k=n)
        E, allowed = half - half.swapaxes(1, 2), MOST_SYMPLECTIC_DEFECT * sizes[:, :, None] * sizes[:, None]
        if not (wrong := (abs(E) > allowed) & (allowed > 0)).any():
            break
        E *= wrong / 2
        S = S + ordinary.product(S, np.concatenate([E[:, n:], -E[:, :n]], axis=1))
    return S
