"""The public functions, which work in the standard floating-point mode whatever that of the thread is."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._bounds.driver import eigenvalue_bounds, value_bounds
from hypersvd._core.threads import with_subnormals
from hypersvd._eigh.pencil.inputs import check_pencil
from hypersvd._inputs.arrays import as_doubles, as_numbers
from hypersvd._inputs.delivery import deliver
from hypersvd._inputs.hermitian import Triangle, check_hermitian
from hypersvd._inputs.options import ErrorsOption, check_tol, is_lenient
from hypersvd._inputs.signs import check_problem
from hypersvd._result import Bounds
from hypersvd._types import Array, Origin


def eigvalsh_bounds(
    H: ArrayLike,
    B: ArrayLike | None = None,
    *,
    rtol: float = 0,
    atol: float = 0,
    UPLO: Triangle = None,
    errors: ErrorsOption = "raise",
) -> Bounds:
    """Intervals that are certain to hold the exact eigenvalues of a Hermitian matrix.

    An eigenvalue is negative for certain if its upper end is. An interval is narrow beside its own value,
    also in a graded matrix. Where little can be proved it is wide, or infinite.

    Parameters
    ----------
    H : (..., n, n) array_like
        As for `eigh`.
    B : (..., n, n) array_like, optional
        Hermitian and positive definite, for H x = λ B x.
    rtol, atol : float
        The intervals hold for every Hermitian matrix whose entries are within ``rtol * abs(H) + atol`` of
        H's, and likewise for B.
    UPLO, errors
        As for `eigh`.

    Returns
    -------
    lower, upper : (..., n) ndarray
        The ends for each eigenvalue, in ascending order.

    Raises
    ------
    ValueError
        If H or B is not square, not finite, or not Hermitian, or if a tolerance is negative or not finite.
    NotPositiveDefiniteError
        If B is indefinite, or singular to rounding.

    Examples
    --------
    >>> from hypersvd import eigvalsh_bounds
    >>> H = [[1, 0.1], [0.1, 0.01]]  # singular, but for the rounding of its entries
    >>> eigvalsh_bounds(H).upper < 0
    array([ True, False])
    >>> eigvalsh_bounds(H, rtol=1e-15).upper < 0
    array([False, False])
    """

    def prove() -> tuple[Array, Origin]:
        tolerances = check_tol(rtol, "rtol") or 0.0, check_tol(atol, "atol") or 0.0
        matrices, origin = check_hermitian(H, UPLO, is_lenient(errors))
        pencil = exact = None
        if B is not None:
            given = B if isinstance(B, str) else as_numbers(B, "B")
            pencil, origin = check_pencil(matrices, origin, given, UPLO, True, None)
            matrices, exact = pencil.H, pencil.B if UPLO else _slices(np.asarray(given), origin)
        if matrices.size == 0:
            return np.empty((2, *matrices.shape[:2])), origin
        return eigenvalue_bounds(matrices, exact, pencil, *tolerances), origin

    return _delivered(prove)


def hsvdvals_bounds(
    G: ArrayLike, J: ArrayLike | None = None, *, rtol: float = 0, errors: ErrorsOption = "raise"
) -> Bounds:
    """Intervals that are certain to hold the exact hyperbolic singular values, each with its sign.

    Without J, those are the ordinary singular values. G need not have an HSVD.

    Parameters
    ----------
    G, J, errors
        As for `hsvd`.
    rtol : float
        The intervals hold for every matrix whose entries are within ``rtol * abs(G)`` of G's.

    Returns
    -------
    lower, upper : (..., k) ndarray
        The ends for each ``signs * s``, in the order of `hsvdvals`.

    Examples
    --------
    >>> from hypersvd import hsvdvals_bounds
    >>> lower, upper = hsvdvals_bounds([[3, 0], [0, 4e-30]], [1, -1])
    >>> print(lower, upper - lower < 1e-14 * abs(lower))
    [ 3.e+00 -4.e-30] [ True  True]
    """

    def prove() -> tuple[Array, Origin]:
        tolerance = check_tol(rtol, "rtol") or 0.0
        matrices, signs, origin = check_problem(G, J, is_lenient(errors))
        count, m, n = matrices.shape
        if matrices.size == 0:
            return np.empty((2, count, min(m, n))), origin
        signs = np.repeat(signs, count // len(signs), axis=0)
        falling = value_bounds(matrices, signs, tolerance)[:, :, ::-1]
        places = np.argsort(-signs, kind="stable").argsort() if m >= n else np.arange(m)[None]
        return np.take_along_axis(falling, places[None], axis=2), origin

    return _delivered(prove)


def _slices(B: Array, origin: Origin) -> Array:
    """Those that are solved, as they were given."""
    whole = np.broadcast_to(B, origin.stack + B.shape[-2:]).reshape(math.prod(origin.stack), *B.shape[-2:])
    return as_doubles(whole if origin.kept is None else whole[origin.kept])


def _delivered(prove: Callable[[], tuple[Array, Origin]]) -> Bounds:
    """Single precision is rounded outwards."""

    def deliver_both() -> Bounds:
        ends, origin = prove()
        if origin.single:
            near, outwards = ends.astype(np.float32), np.array([-np.inf, np.inf], np.float32)[:, None, None]
            inside = np.array([near[0] > ends[0], near[1] < ends[1]])
            ends = np.where(inside, np.nextafter(near, outwards), near)
        return Bounds(*(deliver(end, origin) for end in ends))

    with np.errstate(all="ignore"):
        return with_subnormals(deliver_both)
