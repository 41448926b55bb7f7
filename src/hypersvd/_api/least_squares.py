"""Least squares, pseudoinverses and ranks that do not depend on the units of the rows and columns."""

import math
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._api.arrays import as_numbers, epsilon_of, finite_slices
from hypersvd._api.delivery import deliver, deliver_values, leave_out
from hypersvd._api.inputs import check_problem
from hypersvd._api.options import ErrorsOption, check_cut, check_flag, is_lenient
from hypersvd._api.systems import check_system
from hypersvd._dense.scan import largest_part
from hypersvd._dense.vectors import adjoint
from hypersvd._driver import least_squares
from hypersvd._driver.job import JACOBI, Job
from hypersvd._driver.least_squares import Fits
from hypersvd._errors import NotPositiveDefiniteError, in_slice
from hypersvd._result import LstsqResult
from hypersvd._types import Array, Origin, Sides, System, Want

# By whether errors are NaN, whether A is in single precision, and whether a cut takes the place of that.
JOBS = {
    (lenient, single, cut): Job(JACOBI, Want.VALUES, lenient, rounding=0 if cut else epsilon_of(single))
    for lenient, single, cut in product((False, True), repeat=3)
}

INDEFINITE = (
    "A* J A is indefinite, so the sum of squares has no minimum. In some direction, the rows with the sign "
    "-1 outweigh the others."
)
CANCELLED = (
    "A* J A is singular where A is not, so the sum of squares has no single minimum. In some direction, the "
    "rows with the sign -1 cancel the others. Pass only the rows that remain."
)


def lstsq(
    A: ArrayLike,
    b: ArrayLike,
    rcond: float | None = None,
    *,
    J: ArrayLike | None = None,
    errors: ErrorsOption = "raise",
) -> LstsqResult:
    """The x that makes ``A @ x - b`` least. If there are several, it is the shortest.

    It is called like `numpy.linalg.lstsq`. But a column in small units, or a row of small weight, is not
    taken for zero, and x is about as accurate as the stored entries of A and b allow.

    Parameters
    ----------
    A : (..., m, n) array_like
        Real or complex, and finite.
    b : (m,) or (..., m, k) array_like
        One right side, or the right sides as columns. Its stack broadcasts with A's.
    rcond : float, optional
        Singular values up to this times the largest count as zero, as in NumPy. Without it, the rank is that
        of `matrix_rank`.
    J : (..., m) array_like, optional
        A sign for each row. What is made least is then ``(b - A x)* J (b - A x)``, so a row with the sign -1
        is taken away.
    errors : {"raise", "nan"}
        With "nan", a slice that is not finite or has no minimum is NaN, and has the rank 0.

    Returns
    -------
    x : (..., n) or (..., n, k) ndarray
        The solutions.
    residuals : (..., k) ndarray
        The least sum of squares for each right side. If m <= n or the rank is below n, it is empty for one
        matrix, as NumPy's is, and NaN for a slice of a stack.
    rank : (...) int
        That of A.
    s : (..., min(m, n)) ndarray
        The singular values of A, descending. With J, they are the roots of the eigenvalues of A* J A.

    Raises
    ------
    NotPositiveDefiniteError
        If A* J A is indefinite, or has a lower rank than A.
    OverflowError
        If x or a singular value is too large for the output type.

    Examples
    --------
    >>> from hypersvd import lstsq
    >>> lstsq([[1, 1e-20], [1, 2e-20], [1, 3e-20]], [3, 5, 7]).x
    array([1.e+00, 2.e+20])
    """
    cut = None if rcond is None else check_rcond(rcond)
    return solve_system(check_system(A, b, J, is_lenient(errors)), cut)


def solve_system(system: System, cut: float | None) -> LstsqResult:
    origin = system.origin
    job = JOBS[origin.lenient, system.rounded, cut is not None]
    fits = least_squares.solve(system.A, system.B, system.J, cut, origin, job)
    if system.J is not None or origin.lenient:
        fits, origin = _with_minimum(fits, origin)
    return _deliver_fits(fits, system, origin)


def of_known_shape(result: LstsqResult) -> tuple[Array, ...]:
    """For right sides as columns: with NaN in place of empty residuals, and an array for the rank."""
    x, residuals, rank, s = result
    if residuals.shape[-1] < x.shape[-1]:
        residuals = np.full(x.shape[-1], np.nan, s.dtype)
    return x, residuals, np.asarray(rank), s


def check_rcond(rcond: float) -> float:
    cut = rcond if type(rcond) is float and not math.isnan(rcond) else check_cut(rcond, "rcond")
    if isinstance(cut, np.ndarray) and cut.ndim:
        raise ValueError(f"rcond must be one number, but its shape is {cut.shape}")
    return epsilon_of(False) if cut < 0 else float(cut)  # LAPACK's convention, which NumPy passes on


def _with_minimum(fits: Fits, origin: Origin) -> tuple[Fits, Origin]:
    indefinite = np.ravel((fits.s < 0).any(axis=1))
    lacking = indefinite | (fits.rank < 0)
    if not lacking.any():
        return fits, origin
    if origin.lenient:
        return Fits(*(part[~lacking] for part in fits)), leave_out(origin, ~lacking)
    first = int(lacking.argmax())
    raise NotPositiveDefiniteError(
        in_slice(INDEFINITE if indefinite[first] else CANCELLED, first, origin.stack)
    )


def _deliver_fits(fits: Fits, system: System, origin: Origin) -> LstsqResult:
    _, m, n = system.A.shape
    x, residuals, rank, s = fits
    s, x = deliver_values(s, origin, "A singular value"), deliver_values(x, origin, "The solution")
    if origin.stack or system.sides or origin.kept is not None:
        residuals[(rank < n) | (m <= n)] = np.nan
        rank = deliver(rank, origin)[()]
    else:
        rank = rank[0]
        residuals = residuals if m > n == rank else residuals[:, :0]
    result = LstsqResult(x[..., 0] if system.is_vector else x, deliver(residuals, origin), rank, s)
    return result if system.sides is None else _apart(result, system.sides)


def _apart(joint: LstsqResult, sides: Sides) -> LstsqResult:
    """The results for each slice of b, which have been solved for as the columns of one."""
    stack, k, finite = sides
    x = np.moveaxis(joint.x.reshape(len(joint.x), *stack, k), 0, -2).copy()
    residuals = joint.residuals.reshape(*stack, k)
    rank, s = np.full(stack, joint.rank), np.tile(joint.s, (*stack, 1))
    if finite is not None:
        bad = ~finite.reshape(stack)
        x[bad], residuals[bad], rank[bad], s[bad] = np.nan, np.nan, 0, np.nan
    return LstsqResult(x, residuals, rank, s)


def pinv(
    A: ArrayLike,
    rcond: ArrayLike | None = None,
    hermitian: bool = False,
    *,
    rtol: ArrayLike | None = None,
    errors: ErrorsOption = "raise",
) -> Array:
    """The Moore-Penrose pseudoinverse, with the rank of `matrix_rank`.

    It is called like `numpy.linalg.pinv`, but a row or a column in small units is not taken for zero.

    Parameters
    ----------
    A : (..., m, n) array_like
        Real or complex, and finite.
    rcond, rtol : (...) array_like, optional
        Two names for one cut: singular values up to this times the largest count as zero, as in NumPy.
    hermitian : bool
        Only a hint, which changes no result. All of A is read.
    errors : {"raise", "nan"}
        With "nan", a slice that is not finite is NaN, and so is an entry that overflows.

    Returns
    -------
    (..., n, m) ndarray
        ``pinv(A) @ b`` is the solution of `lstsq`.

    Examples
    --------
    >>> from hypersvd import pinv
    >>> pinv([[2, 0, 0], [0, 1e-30, 0]])
    array([[5.e-01, 0.e+00],
           [0.e+00, 1.e+30],
           [0.e+00, 0.e+00]])
    """
    check_flag(hermitian, "hermitian")
    return pinv_and_rank(A, None, one_cut(rcond=rcond, rtol=rtol), errors)[0]


def pinv_and_rank(
    A: ArrayLike, J: Array | None, cut: Array | None, errors: ErrorsOption
) -> tuple[Array, Array]:
    """With signs for the rows, the first is the matrix that takes b to the solution of `lstsq`."""
    given = A if J is None else adjoint(np.asarray(A))
    matrices, signs, origin = check_problem(given, J, is_lenient(errors), "A")
    job, cut = (
        JOBS[origin.lenient, origin.single, cut is not None],
        cut if cut is None else _for_each_slice(cut, origin),
    )
    inverse, rank, s = least_squares.pseudoinverse(matrices, signs, cut, origin, job)
    if not largest_part(s) < math.inf:
        deliver_values(s, origin._replace(single=False), "A singular value")
        inverse[~np.isfinite(s).all(axis=1)] = np.nan
    if J is not None:
        inverse = adjoint(inverse) * signs[:, None]
    return deliver_values(inverse, origin, "The pseudoinverse"), deliver(rank, origin)


def one_cut(**cuts: ArrayLike | None) -> Array | None:
    """The one of these that has been given, if any."""
    given = [check_cut(cut, name) for name, cut in cuts.items() if cut is not None]
    if len(given) > 1:
        raise ValueError(f"{' and '.join(cuts)} cannot both be given; pass one of them")
    return given[0] if given else None


def _for_each_slice(cut: Array, origin: Origin) -> Array:
    try:
        cuts = np.broadcast_to(cut, origin.stack).reshape(math.prod(origin.stack), 1)
    except ValueError:
        raise ValueError(
            f"The cut has shape {cut.shape}, but must be one number, or one for each slice of the stack "
            f"{origin.stack}"
        ) from None
    return cuts if origin.kept is None else cuts[origin.kept]


def matrix_rank(
    A: ArrayLike, tol: ArrayLike | None = None, hermitian: bool = False, *, rtol: ArrayLike | None = None
) -> Any:
    """The rank of a matrix, to the precision of its entries, whatever the units of its rows and columns.

    It is called like `numpy.linalg.matrix_rank`. But a singular value counts unless rounding the entries
    could have made it, however small it is beside the largest. Zeros in A count as exact.

    Parameters
    ----------
    A : (..., m, n) array_like
        Real or complex, and finite. A vector counts as one row.
    tol, rtol : (...) array_like, optional
        A cut as in NumPy: values up to `tol`, or up to `rtol` times the largest, do not count.
    hermitian : bool
        Only a hint, which changes no result. All of A is read.

    Returns
    -------
    (...) int
        The rank of each slice.

    Examples
    --------
    >>> from hypersvd import matrix_rank
    >>> print(matrix_rank([[1, 2e-20], [3, 4e-20]]), matrix_rank([[0.1, 0.3], [0.7, 2.1]]))
    2 1
    """
    check_flag(hermitian, "hermitian")
    cut, given = one_cut(tol=tol, rtol=rtol), as_numbers(A, "A")
    if given.ndim < 2:
        finite_slices(given.astype(complex), "A")
        return int(given.any())
    matrices, _, origin = check_problem(given, None, False, "A")
    job, origin = JOBS[False, origin.single, cut is not None], origin._replace(single=False)
    s = least_squares.singular_values(matrices, origin, job)
    if cut is None:
        return np.count_nonzero(deliver(s, origin), axis=-1)
    s = deliver_values(s, origin, "A singular value")
    try:
        with np.errstate(all="ignore"):
            return np.count_nonzero(s > cut[..., None] * (1 if rtol is None else s[..., :1]), axis=-1)
    except ValueError:
        raise ValueError(
            f"The cut has shape {cut.shape}, which does not broadcast with A's stack of shape {origin.stack}"
        ) from None
