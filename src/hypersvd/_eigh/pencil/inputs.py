"""The check of the second matrix of `eigh`."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._cholesky.driver import Wording, revealing_factors, zero_level
from hypersvd._core.symmetry import hermitian_part
from hypersvd._eigh.pencil.driver import Pencils, doubtful_metrics
from hypersvd._eigh.pencil.singular_b.condensation import Noise
from hypersvd._errors import NotPositiveDefiniteError, in_slice
from hypersvd._inputs.arrays import common_stack
from hypersvd._inputs.delivery import leave_out
from hypersvd._inputs.hermitian import Triangle, check_hermitian
from hypersvd._types import Array, Origin

OF_METRIC = Wording(
    "B",
    "",
    "B",
    " If H is positive definite, pass definite=False.",
    " If B is semidefinite but inexact, definite=False with tol={} would accept it.",
)
OF_EITHER = OF_METRIC._replace(advice=" Nor is H definite, so the eigenvalues may be complex.")
SINGULAR = (
    "B is singular to {}. Pass definite=False for the finite eigenvalues, and inf or NaN for the others."
)


def check_orders(of_H: int, of_B: int) -> None:
    if of_H != of_B:
        raise ValueError(f"H is of order {of_H}, but B is of order {of_B}")


def check_pencil(
    H: Array, of_H: Origin, B: ArrayLike, UPLO: Triangle, definite: bool, tol: float | None
) -> tuple[Pencils, Origin]:
    """For a checked H. The pencils are those of the common stack."""
    if isinstance(B, str):
        raise TypeError(f"The second argument is the matrix B. To name a triangle, pass UPLO={B!r}")
    matrices, of_B = check_hermitian(B, UPLO, of_H.lenient, "B")
    check_orders(H.shape[1], matrices.shape[1])
    matrices = hermitian_part(matrices)[0]
    if not definite:
        return _check_any(H, of_H, matrices, of_B, tol)

    K, _ = revealing_factors(matrices, of_B, OF_METRIC, tol)
    doubtful = doubtful_metrics(K, matrices)
    if doubtful and not (regular := np.ravel((K.diagonal(0, 1, 2).real > 0).all(axis=1))).all():
        if not of_B.lenient:
            message = SINGULAR.format("rounding" if tol is None else f"tol={tol:g}")
            raise NotPositiveDefiniteError(in_slice(message, int(regular.argmin()), of_B.stack))
        matrices, K, of_B = matrices[regular], K[regular], leave_out(of_B, regular)
        doubtful = doubtful_metrics(K, matrices)
    H, places, origin = _aligned(H, of_H, matrices, of_B)
    if places is not None:
        matrices, K = matrices[places], K[places]
        doubtful = np.flatnonzero(np.isin(places, doubtful)).tolist()
    return Pencils(H, matrices, K, doubtful, None), origin


def _check_any(H: Array, of_H: Origin, B: Array, of_B: Origin, tol: float | None) -> tuple[Pencils, Origin]:
    """B is semidefinite, or H is definite. Negating both changes no eigenvalue, and makes that one
    positive."""
    H, places, origin = _aligned(H, of_H, B, of_B)
    B = B if places is None else B[places]
    if (signs := _orientations(B)).min(initial=1) < 0:
        H, B = H * signs, B * signs
    K, kept = revealing_factors(B, Origin((), of_B.single, True), OF_METRIC, tol)
    if kept is not None:
        B, K, kept = (np.array(np.broadcast_to(X, (len(H), *X.shape[1:]))) for X in (B, K, kept))
        signs = np.where(kept[:, None, None], 1, _orientations(H))
        H, B = H * signs, B * signs
        factors, _ = revealing_factors(hermitian_part(H[~kept])[0], Origin((), of_H.single, True), OF_METRIC)
        kept[~kept] = (factors.diagonal(0, 1, 2).real > 0).all(axis=1)
        if not kept.all() and not origin.lenient:
            _refuse(B, int(kept.argmin()), of_B.single, origin, tol)
        if not kept.all():
            H, B, K, origin = H[kept], B[kept], K[kept], leave_out(origin, kept)
    n = B.shape[1]
    noise = Noise(zero_level(n, of_H.single, tol), zero_level(n, of_B.single, tol))
    return Pencils(H, B, K, doubtful_metrics(K, B), noise), origin


def _orientations(A: Array) -> Array:
    """-1 for each slice that can only be negative semidefinite, if it is either."""
    diagonal = A.diagonal(0, 1, 2).real
    return np.where((diagonal < 0).any(axis=1) & ~(diagonal > 0).any(axis=1), -1.0, 1.0)[:, None, None]


def _refuse(B: Array, index: int, single: bool, origin: Origin, tol: float | None) -> None:
    try:
        revealing_factors(_orientations(B[index, None]) * B[index, None], Origin((), single), OF_EITHER, tol)
    except NotPositiveDefiniteError as error:
        raise NotPositiveDefiniteError(in_slice(str(error), index, origin.stack)) from None
    raise NotPositiveDefiniteError(in_slice(f"B is indefinite.{OF_EITHER.advice}", index, origin.stack))


def _aligned(H: Array, of_H: Origin, B: Array, of_B: Origin) -> tuple[Array, Array | None, Origin]:
    """H over the common stack and in the common field, and the B for each slice, unless they match
    already."""
    stack = common_stack(H=of_H.stack, B=of_B.stack) if of_B.stack else of_H.stack
    origin = Origin(stack, of_H.single and of_B.single, of_H.lenient)
    H = H.astype(B.dtype) if B.itemsize > H.itemsize else H
    if of_H.stack == stack and of_B.stack in ((), stack) and of_H.kept is None and of_B.kept is None:
        return H, None, origin
    in_H, in_B = _places(of_H, stack), _places(of_B, stack)
    both = (in_H >= 0) & (in_B >= 0)
    return H[in_H[both]], in_B[both], origin._replace(kept=None if both.all() else both)


def _places(origin: Origin, stack: tuple[int, ...]) -> Array:
    """For each slice of the common stack, its place among the slices that were kept, or -1."""
    kept = np.ones(math.prod(origin.stack), bool) if origin.kept is None else origin.kept
    return np.broadcast_to(np.where(kept, kept.cumsum() - 1, -1).reshape(origin.stack), stack).ravel()
