"""Functions of one array, for any of the three modules."""

import sys

import numpy as np
from oracle import gaussian

J = np.array([1, -1, -1, 1])


def adjoint(A):
    return A.conj().swapaxes(-1, -2)


def gram(A):
    return A @ adjoint(A)


def of_hsvd(h, A):
    U, s, Vinv = result = h.hsvd(A, J)
    return s, U, Vinv, result.V * result.signs[..., None, :]


def of_pencil(h, A):
    return tuple(h.eigh(A[..., :3], gram(A[..., 3:]), UPLO="L"))


def of_lumped(h, A):
    """B has rank 2, and so has H beside a common null vector."""
    T = A[..., :4]
    H, B = adjoint(T[..., :3, :]) @ gram(A[..., :3, 4:]) @ T[..., :3, :], gram(adjoint(T[..., :2, :]))
    values, X = h.eigh(H, B, definite=False, **{} if h.__name__ == "hypersvd" else {"ties": "span"})
    return values[..., :2], T[..., :3, :] @ X[..., :2] * (T[..., :1, :] @ X[..., :2]).conj()


def of_indefinite(h, A):
    values, X = h.eigh(gram(A[..., 3:]), A[..., :3] + adjoint(A[..., :3]), definite=False)
    return values, X


def low_rank(A, rows):
    return A[..., :rows, :] @ adjoint(A[..., rows:, :])


def of_lstsq(h, A, **options):
    x, residuals, _, s = h.lstsq(A[..., :3], A[..., 3:], **options)
    return x, residuals, s


def exponential(h, factor):
    xp = sys.modules[
        {"hypersvd": "numpy", "hypersvd.jax": "jax.numpy", "hypersvd.torch": "torch"}[h.__name__]
    ]
    return lambda w: xp.exp(factor * w)


# Each with the shape of its input.
CASES = {
    "square hsvd": (of_hsvd, (4, 4)),
    "wide hsvd": (of_hsvd, (2, 4)),
    "tall hsvd": (of_hsvd, (5, 4)),
    "hsvdvals": (lambda h, A: (h.hsvdvals(A, J).s,), (3, 4)),
    "eigh": (lambda h, A: tuple(h.eigh(A + adjoint(A))), (3, 3)),
    "a subset": (lambda h, A: tuple(h.eigh(A + adjoint(A), subset_by_index=(1, 2))), (4, 4)),
    "eigvalsh": (lambda h, A: (h.eigvalsh(A, UPLO="U"),), (3, 3)),
    "pencil": (of_pencil, (3, 8)),
    "cholesky_factored": (lambda h, A: (h.cholesky_factored(A, upper=True),), (3, 5)),
    "cholesky_update": (lambda h, A: (h.cholesky_update(A[..., :2] + 9, A[..., 2:], J, upper=True),), (2, 6)),
    "singular pencil": (of_lumped, (4, 10)),
    "indefinite pencil": (of_indefinite, (3, 9)),
    "cholesky": (lambda h, A: (h.cholesky(gram(A) + A[..., :3] / 9, upper=True),), (3, 9)),
    "singular cholesky": (lambda h, A: (h.cholesky(gram(A[..., [0, 0, 1, 2], :]), tol=0),), (3, 2)),
    "singular factor": (lambda h, A: (h.cholesky_factored(A[..., [0, 1, 0, 2], :], tol=0),), (3, 5)),
    "lstsq": (of_lstsq, (6, 5)),
    "signed lstsq": (lambda h, A: of_lstsq(h, A, J=[1] * 11 + [-1]), (12, 4)),
    "deficient lstsq": (lambda h, A: (h.lstsq(low_rank(A, 4), A[..., :4, :1] ** 2).x,), (7, 2)),
    "truncated lstsq": (lambda h, A: of_lstsq(h, A, rcond=0.7)[::2], (6, 4)),
    "wide pinv": (lambda h, A: (h.pinv(A),), (2, 4)),
    "deficient pinv": (lambda h, A: (h.pinv(low_rank(A, 4)),), (7, 2)),
    "truncated pinv": (lambda h, A: (h.pinv(A, rtol=0.6),), (3, 5)),
    "sqrtmh": (lambda h, A: (h.sqrtmh(gram(A)), h.sqrtmh(gram(A), inverse=True, UPLO="U")), (3, 6)),
    "singular sqrtmh": (lambda h, A: (h.sqrtmh(gram(A)),), (4, 2)),
    "funmh": (lambda h, A: tuple(h.funmh(A, exponential(h, z), UPLO="L") for z in (0.5, 1j)), (3, 3)),
    "bogoliubov": (lambda h, A: tuple(h.bogoliubov(gram(A))), (4, 7)),
    "symplectic_eigvals": (lambda h, A: (h.symplectic_eigvals(gram(A).real, order="xpxp"),), (4, 7)),
}


def case(name, field, stack=()):
    function, shape = CASES[name]
    return function, gaussian(stack + shape, 3, field)[0]
