"""Cholesky factors of semidefinite matrices, of G J G*, and of their updates."""

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._cholesky.binding import limits_for
from hypersvd._cholesky.driver import Clipping, Wording, cholesky_factors
from hypersvd._cholesky.plain import plain_factor
from hypersvd._inputs.arrays import (
    as_doubles,
    as_numbers,
    check_shape,
    check_square,
    check_vectors,
    common_stack,
    epsilon_of,
    is_single,
)
from hypersvd._inputs.delivery import deliver_values
from hypersvd._inputs.options import ErrorsOption, check_atol, check_flag, check_tol, is_lenient
from hypersvd._inputs.signs import check_signs_or_one
from hypersvd._types import Array, Origin

OF_MATRIX = Wording("H", "", "H")
OF_PRODUCT = Wording("", "G", "G J G*", " The - columns outweigh the + columns in some direction.")
OF_UPDATE = Wording("L", "X", "The updated matrix", " In some direction, more is taken away than there is.")


def cholesky(
    H: ArrayLike,
    *,
    upper: bool = False,
    tol: float | None = None,
    atol: float | None = None,
    errors: ErrorsOption = "raise",
) -> Array:
    """The Cholesky factor of a Hermitian matrix that is positive definite or semidefinite.

    It is called like `numpy.linalg.cholesky`, but answers for a singular H too, and for one that rounding has
    made slightly indefinite. Entry (i, j) of L L* is within a modest multiple of ε sqrt(H[i, i] H[j, j]) of
    H's.

    Parameters
    ----------
    H : (..., n, n) array_like
        Only the triangle that `upper` names is read, and only the real part of the diagonal.
    upper : bool
        Whether to return the upper triangular L*.
    tol : float, optional
        With H scaled to a unit diagonal, a negative eigenvalue or a pivot within this of zero counts as zero.
        A row that depends on those above it then gets a zero pivot. ``tol=0`` allows for rounding alone.
        Without it, a tiny pivot stays.
    atol : float, optional
        For an H whose entries all have errors of one size, as a difference has. If H fails the scaled test,
        its eigenvalues down to ``-atol`` are set to zero. ``inf`` gives the factor of the nearest
        semidefinite matrix. Without it, those that look like rounding beside the largest are, with a
        `RoundingWarning`.
    errors : {"raise", "nan"}
        With "nan", a slice that is not finite or not semidefinite is all NaN, and raises nothing.

    Returns
    -------
    L : (..., n, n) ndarray
        Triangular with ``L @ L* == H``. Its diagonal is real and not negative, and a zero on it has only
        zeros below it.

    Raises
    ------
    NotPositiveDefiniteError
        If H has an eigenvalue that is more negative than rounding, `tol` or `atol` explains.

    Examples
    --------
    >>> from hypersvd import cholesky
    >>> cholesky([[4, 2], [2, 1]])
    array([[2., 0.],
           [1., 0.]])
    """
    lenient, tol, atol = is_lenient(errors), check_tol(tol), atol if atol is None else check_atol(atol)
    if isinstance(triangle := plain_factor(H, None, None, upper, True, tol), np.ndarray):
        return triangle
    given = as_numbers(H, "H")
    check_square(given.shape, "H")
    single, stack, upper = is_single(given.dtype), given.shape[:-2], check_flag(upper, "upper")
    limits = limits_for(given.shape[-1], single, tol, True)
    clipping = Clipping(epsilon_of(single), atol)
    L = cholesky_factors(
        as_doubles(given), None, None, stack, upper, limits, lenient, OF_MATRIX, False, clipping
    )
    return _in_single(L, lenient) if single else L


def cholesky_factored(
    G: ArrayLike,
    J: ArrayLike | None = None,
    *,
    upper: bool = False,
    tol: float | None = None,
    errors: ErrorsOption = "raise",
) -> Array:
    """The Cholesky factor of G J G*, without forming that matrix.

    Parameters
    ----------
    G : (..., n, k) array_like
        Real or complex, with any number k of columns.
    J : (..., k) array_like or scalar, optional
        The sign of each column, or one sign for all. The default is +1.
    upper, tol, errors
        As for `cholesky`. For `tol`, the rows of G are scaled to length 1. A pivot is the square of a
        diagonal entry.

    Returns
    -------
    L : (..., n, n) ndarray
        Triangular with ``L @ L* == G * J @ G*``. Its diagonal is real and not negative.

    Raises
    ------
    NotPositiveDefiniteError
        If G J G*, with the rows of G scaled to length 1, is further from semidefinite than rounding explains.

    Examples
    --------
    >>> from hypersvd import cholesky_factored
    >>> cholesky_factored([[5, 0, 3], [0, 2, 0]], [1, 1, -1])
    array([[4., 0.],
           [0., 2.]])
    """
    lenient, tol = is_lenient(errors), check_tol(tol)
    if isinstance(triangle := plain_factor(None, G, J, upper, False, tol), np.ndarray):
        return triangle
    given = as_numbers(G, "G")
    check_shape(given.shape, "G")
    check_square((given.shape[-2],) * 2, "G J G*")
    signs = check_signs_or_one(J, given.shape, "G")
    return _factor_of_sum(None, given, signs, is_single(given.dtype), upper, tol, lenient, OF_PRODUCT)


def cholesky_update(
    L: ArrayLike,
    X: ArrayLike,
    J: ArrayLike | None = None,
    *,
    upper: bool = False,
    tol: float | None = None,
    errors: ErrorsOption = "raise",
    out: Array | None = None,
) -> Array:
    """The Cholesky factor of L L* + X J X*, in O(n² k) operations.

    A + column of X is an update, and a - column is a downdate. Only the final matrix has to be semidefinite.
    If a downdate leaves it singular, the cost can be O(n³).

    Parameters
    ----------
    L : (..., n, n) array_like
        Only the triangle that `upper` names is read. Its diagonal may have any sign or phase, or be zero.
    X : (n,) or (..., n, k) array_like
        One vector, or the vectors as columns, also if `upper`.
    J : (..., k) array_like or scalar, optional
        The sign of each column, or one sign for all. The default is +1.
    upper : bool
        Whether L and the result are upper triangular, so that the matrix is L* L + X J X*.
    tol, errors
        As for `cholesky`. For `tol`, the rows of [L, X] are scaled to length 1.
    out : (..., n, n) ndarray, optional
        Gets the result, with zeros in the other triangle. It may be L itself, which a refusal leaves as it
        was. Any other array may have been overwritten by then. The error says which it is.

    Returns
    -------
    (..., n, n) ndarray
        The factor, in `out` or in a new array. Its diagonal is real and not negative. The stacks of L, X and
        J broadcast.

    Raises
    ------
    NotPositiveDefiniteError
        If the result, with the rows of [L, X] scaled to length 1, is further from semidefinite than rounding
        explains.

    Examples
    --------
    >>> from hypersvd import cholesky_update
    >>> L = cholesky_update([[3, 0], [0, 1]], [4, 0])
    >>> L
    array([[5., 0.],
           [0., 1.]])
    >>> cholesky_update(L, [0, 1], -1)
    array([[5., 0.],
           [0., 0.]])
    """
    lenient, tol = is_lenient(errors), check_tol(tol)
    triangle = None if L is None else plain_factor(L, X, J, upper, False, tol, out)
    if isinstance(triangle, np.ndarray):
        return triangle
    if out is None:
        return _update(L, X, J, upper, tol, lenient)
    try:
        return _fill(out, _update(L, X, J, upper, tol, lenient))
    except (ValueError, OverflowError) as error:
        fate = "is unchanged" if triangle is None else "has been overwritten"
        error.args = (f"{str(error).rstrip('.')}. The array `out` {fate}.",)
        raise


def _fill(out: Array, triangle: Array) -> Array:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not a {type(out).__name__}")
    if not np.can_cast(triangle.dtype, out.dtype):
        raise TypeError(
            f"out has dtype {out.dtype}, which cannot hold the {triangle.dtype} that L and X give"
        )
    if out.shape != triangle.shape:
        raise ValueError(f"out has shape {out.shape}, but the result has shape {triangle.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    out[...] = triangle
    return out


def _update(
    L: ArrayLike, X: ArrayLike, J: ArrayLike | None, upper: bool, tol: float | None, lenient: bool
) -> Array:
    triangle, columns = as_numbers(L, "L"), as_numbers(X, "X")
    check_columns(triangle.shape, columns.shape)
    columns = columns[:, None] if columns.ndim == 1 else columns
    single = is_single(triangle.dtype) and is_single(columns.dtype)
    return _factor_of_sum(
        triangle, columns, check_signs_or_one(J, columns.shape, "X"), single, upper, tol, lenient, OF_UPDATE
    )


def check_columns(of_L: tuple[int, ...], of_X: tuple[int, ...]) -> None:
    check_square(of_L, "L")
    check_vectors(of_X, "X", of_L[-1], f"L is of order {of_L[-1]}", "vectors")


def _factor_of_sum(
    L: Array | None,
    X: Array,
    J: Array,
    single: bool,
    upper: bool,
    tol: float | None,
    lenient: bool,
    wording: Wording,
) -> Array:
    upper = check_flag(upper, "upper")
    stack: tuple[int, ...] = ()
    rounded = is_single(X.dtype) or (L is not None and is_single(L.dtype))
    if X.shape[-1] == 0:
        X, J = np.zeros((*X.shape[:-1], 1), X.dtype), np.ones((*J.shape[:-1], 1))
    if L is not None and L.dtype != X.dtype and "c" in (L.dtype.kind, X.dtype.kind):
        L, X = L.astype(complex), X.astype(complex)
    if X.ndim > 2 or J.ndim > 1 or (L is not None and L.ndim > 2):
        of_L = () if L is None else L.shape[:-2]
        stack = common_stack(L=of_L, **{wording.columns: X.shape[:-2]}, J=J.shape[:-1])
        L, X, J = None if L is None else _spread(L, stack, 2), _spread(X, stack, 2), _spread(J, stack, 1)
    L = None if L is None else as_doubles(L)
    limits = limits_for(X.shape[-2], rounded, tol, False)
    triangle = cholesky_factors(L, as_doubles(X), J, stack, upper, limits, lenient, wording)
    return _in_single(triangle, lenient) if single else triangle


def _spread(operand: Array, stack: tuple[int, ...], axes: int) -> Array:
    """With all the axes of the stack, or with none if all slices share it."""
    if operand.shape[:-axes] == stack:
        return operand
    if all(length == 1 for length in operand.shape[:-axes]):
        return operand.reshape(operand.shape[-axes:])
    return np.ascontiguousarray(np.broadcast_to(operand, stack + operand.shape[-axes:]))


def _in_single(L: Array, lenient: bool) -> Array:
    stack = L.shape[:-2]
    flat = L.reshape(int(np.prod(stack)), *L.shape[-2:])
    pivots = np.einsum("sii->si", flat).real  # one that underflowed would have entries below a zero
    pivots[(pivots > 0) & (pivots < 2.0**-149)] = 2.0**-149
    return deliver_values(flat, Origin(stack, True, lenient), "The factor")
