"""The tiny components of the modes of a graded matrix.

The HSVD gives those that the equations of its Cholesky factor need. But the factor fills in where the matrix
has zeros, so its equations have larger terms. The modes are also the eigenvectors of a pencil, and are
refined as those.
"""

import numpy as np

from hypersvd._core import ordinary
from hypersvd._core.scaling import EPSILON
from hypersvd._core.symmetry import diagonal_spread
from hypersvd._core.tolerances import MILD_SPREAD
from hypersvd._eigh.binding import refine_modes
from hypersvd._symplectic.driver import commutators
from hypersvd._symplectic.modes import arrange_modes
from hypersvd._types import Array

# An entry of Sᵀ Ω S may be off by this, times the largest entries of its two columns.
MOST_SYMPLECTIC_DEFECT = 16 * EPSILON

# Each Newton step gains up to 16 decades, and the lengths of two columns can multiply to 1e-300.
MOST_STEPS = 20


def refine_bosons(H: Array, energies: Array, T: Array, paired: Array) -> None:
    """In place, by H t = ±ω J t."""
    if diagonal_spread(H) > MILD_SPREAD:
        J = commutators(H.shape[1])
        X, exists = _refined(H, np.diag(J[0]), None, energies, T), ~np.isnan(T)
        X[paired] = (X[paired] + np.roll(X[paired], J.size // 2, axis=(1, 2)).conj()) / 2
        Vinv = np.where(exists, X, np.nan).swapaxes(1, 2).conj() * J
        arrange_modes(energies, np.ascontiguousarray(Vinv), paired, T)


def refine_quadratures(M: Array, exponents: Array, energies: Array, S: Array) -> None:
    """In place, by M y = -i ν Ω y. With the columns x and p of a mode in S, y is Ω (x + i p) / √2.

    The steps are taken in the balanced units of `as_bosons`, so that they keep S symplectic in those.
    """
    if diagonal_spread(M) > MILD_SPREAD:
        n = M.shape[1] // 2
        shifts = np.concatenate([exponents, -exponents], axis=1)
        scales = np.ldexp(1.0, shifts)
        y = _times_omega((S[:, :, :n] + 1j * S[:, :, n:]) / scales[:, :, None])
        # Halving both matrices normalises y without that root.
        H, B = np.ldexp(M, -shifts[:, :, None] - shifts[:, None] - 1), -0.5j * _times_omega(np.eye(2 * n))
        X = _refined(H, B, scales, energies, np.concatenate([y, y.conj()], axis=2))
        y = _times_omega(X[:, :, :n] + X[:, :, n:].conj()) / -2 * scales[:, :, None]
        exists = ~np.isnan(S)
        S[exists] = _towards_symplectic(np.concatenate([y.real, y.imag], axis=2) + 0.0)[exists]


def _times_omega(A: Array) -> Array:
    n = A.shape[-2] // 2
    return np.concatenate([A[..., n:, :], -A[..., :n, :]], axis=-2)


def _refined(H: Array, B: Array, scales: Array | None, energies: Array, X: Array) -> Array:
    """The modes that do not exist come back as zero.

    Rounding can give a mode and its mirror image different steps. The callers take the mean of the two, which
    keeps all modes orthogonal, since the squares of the steps are negligible.
    """
    J, X = commutators(X.shape[1]), np.where(np.isnan(X), 0, X)
    refine_modes(np.ascontiguousarray(H, X.dtype), B.astype(X.dtype), scales, J, energies * J, X)
    return X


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
