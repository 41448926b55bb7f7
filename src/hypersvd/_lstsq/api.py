"""Least squares, pseudoinverses and ranks that do not depend on the units of the rows and columns."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._core.scaling import column_squares
from hypersvd._core.vectors import with_fixed_phases
from hypersvd._errors import NotPositiveDefiniteError, in_slice
from hypersvd._inputs.arrays import as_doubles, as_numbers, epsilon_of, finite_slices
from hypersvd._inputs.delivery import deliver, deliver_values, leave_out
from hypersvd._inputs.hermitian import check_hermitian
from hypersvd._inputs.options import ErrorsOption, check_cut, check_flag, is_lenient
from hypersvd._inputs.signs import check_problem
from hypersvd._lstsq import binding, driver, truncation
from hypersvd._lstsq.driver import Rule
from hypersvd._lstsq.faint_lines import warn_of_faint_lines
from hypersvd._lstsq.inputs import check_system
from hypersvd._result import LstsqResult
from hypersvd._types import Array, Origin, Sides, System, plus_signs

NO_MINIMUM = binding.INDEFINITE | binding.CANCELLED

# By whether A is in single precision, and the result. To make one takes a twentieth of the time of a small
# system.
RULES = {
    (rounded, single): Rule(epsilon_of(rounded), single)
    for rounded in (False, True)
    for single in (False, True)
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
    taken for zero. If A has full rank, x is the solution of the stored data to about 14 digits.

    Parameters
    ----------
    A : (..., m, n) array_like
        Real or complex, and finite.
    b : (m,) or (..., m, k) array_like
        One right side, or the right sides as columns. Its stack broadcasts with A's.
    rcond : float, optional
        Singular values up to this times the largest count as zero, as in NumPy. So 0 keeps every
        direction, and a negative number stands for 2⁻⁵³. Without it, the rank is that of `matrix_rank`.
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
        The singular values of A, descending. Without `rcond`, those beyond the rank are 0. With J, they are
        the roots of the eigenvalues of A* J A.

    Raises
    ------
    NotPositiveDefiniteError
        If A* J A is indefinite, or has a lower rank than A.
    OverflowError
        If x or a singular value is too large for the output type.

    Warns
    -----
    RoundingWarning
        If the rank rests on a whole row or column that may be rounding error.

    Examples
    --------
    >>> from hypersvd import lstsq
    >>> lstsq([[1, 1e-20], [1, 2e-20], [1, 3e-20]], [3, 5, 7]).x
    array([1.e+00, 2.e+20])
    """
    cut = None if rcond is None else check_rcond(rcond)
    result = solve_system(check_system(A, b, J, is_lenient(errors)), cut)
    if isinstance(b, np.matrix):
        return result._replace(x=_like(b, result.x), residuals=_like(b, result.residuals))
    return result


def _like(given: ArrayLike, result: Array) -> Array:
    """As in NumPy, a numpy.matrix gets one back."""
    return result.view(np.matrix) if isinstance(given, np.matrix) and result.ndim < 3 else result


def solve_system(system: System, cut: float | None, rows: int = 0) -> LstsqResult:
    """The system may have been compressed from so many `rows`."""
    A, B, origin, _, rounded, J, _ = system
    rule = RULES[rounded, origin.single] if cut is None else Rule(epsilon_of(rounded), origin.single, cut)
    rule = rule._replace(rows=rows) if rows else rule
    apart = B.dtype is not A.dtype and B.dtype.kind != A.dtype.kind
    (x, residuals, rank, _, flags, any_flags), s = driver.solve(A, B.view(float) if apart else B, J, rule)
    if apart:  # the real and the imaginary parts, as two right sides
        x, residuals = x.view(complex), residuals[:, ::2] + residuals[:, 1::2]
    if not A.shape[2]:
        residuals = column_squares(B, plus_signs(A.shape[1]) if J is None else J)
    if any_flags & binding.FAINT_LINE:
        warn_of_faint_lines(A, rank, flags, rule.rounding, origin, "rcond")
    if any_flags & NO_MINIMUM:
        kept, origin = _with_minimum(flags, origin)
        x, residuals, rank, s = x[kept], residuals[kept], rank[kept], s[kept]
    return _deliver_fits((x, residuals, rank, s), system, origin)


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
    return 2.0**-53 if cut < 0 else float(cut)  # LAPACK's convention, which NumPy passes on


def _with_minimum(flags: Array, origin: Origin) -> tuple[Array, Origin]:
    kept = flags & NO_MINIMUM == 0
    if origin.lenient:
        return kept, leave_out(origin, kept)
    first = int(kept.argmin())
    message = INDEFINITE if flags[first] & binding.INDEFINITE else CANCELLED
    raise NotPositiveDefiniteError(in_slice(message, first, origin.stack))


def _deliver_fits(fits: tuple[Array, ...], system: System, origin: Origin) -> LstsqResult:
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
        If true, only the lower triangle is read, as in NumPy.
    errors : {"raise", "nan"}
        With "nan", a slice that is not finite is NaN, and so is an entry that overflows.

    Returns
    -------
    (..., n, m) ndarray
        ``pinv(A) @ b`` is the solution of `lstsq`.

    Warns
    -----
    RoundingWarning
        If the rank rests on a whole row or column that may be rounding error.

    Examples
    --------
    >>> from hypersvd import pinv
    >>> pinv([[2, 0, 0], [0, 1e-30, 0]])
    array([[5.e-01, 0.e+00],
           [0.e+00, 1.e+30],
           [0.e+00, 0.e+00]])
    """
    return _like(A, pinv_and_rank(A, None, one_cut(rcond=rcond, rtol=rtol), errors, hermitian)[0])


def _check_matrices(A: ArrayLike, hermitian: bool, lenient: bool = False) -> tuple[Array, Origin]:
    if check_flag(hermitian, "hermitian"):
        return check_hermitian(A, "L", lenient, "A")
    return check_problem(A, None, lenient, "A")[::2]


def pinv_and_rank(
    A: ArrayLike, J: Array | None, cut: Array | None, errors: ErrorsOption, hermitian: bool = False
) -> tuple[Array, Array]:
    """With signs for the rows, the first is the matrix that takes b to the solution of `lstsq`."""
    if J is None:
        matrices, origin = _check_matrices(A, hermitian, is_lenient(errors))
    else:
        A = np.asarray(A)
        matrices, _, origin, _, _, J, _ = check_system(A, A[..., :0], J, is_lenient(errors))
        matrices = as_doubles(matrices)
    rule = Rule(
        epsilon_of(origin.single), origin.single, cut if cut is None else _for_each_slice(cut, origin)
    )
    inverse, _, rank, _, flags, any_flags = driver.pseudoinverse(matrices, J, rule)
    if any_flags & binding.FAINT_LINE:
        warn_of_faint_lines(matrices, rank, flags, rule.rounding, origin, "rcond")
    if any_flags & NO_MINIMUM:
        kept, origin = _with_minimum(flags, origin)
        inverse, rank = inverse[kept], rank[kept]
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
    """The rank of a matrix, whatever the units of its columns and the weights of its rows.

    It is called like `numpy.linalg.matrix_rank`. But the rows and columns are first scaled to like sizes. A
    singular value of that matrix counts unless rounding errors in the entries could have made it.

    Parameters
    ----------
    A : (..., m, n) array_like
        Real or complex, and finite. A vector counts as one row.
    tol, rtol : (...) array_like, optional
        A cut as in NumPy: values up to `tol`, or up to `rtol` times the largest, do not count.
    hermitian : bool
        If true, only the lower triangle is read, as in NumPy.

    Returns
    -------
    (...) int
        The rank of each slice.

    Warns
    -----
    RoundingWarning
        If the rank rests on a whole row or column that may be rounding error.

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
    matrices, origin = _check_matrices(given, hermitian)
    if cut is None:
        found = binding.find(binding.Aim.RANK, matrices, rounding := epsilon_of(origin.single))
        if found.any_flags:
            warn_of_faint_lines(matrices, found.rank, found.flags, rounding, origin, "rtol")
        return deliver(found.rank.astype(np.intp), origin)[()]
    s = deliver_values(
        truncation.singular_values(matrices), origin._replace(single=False), "A singular value"
    )
    try:
        with np.errstate(all="ignore"):
            return np.count_nonzero(s > cut[..., None] * (1 if rtol is None else s[..., :1]), axis=-1)
    except ValueError:
        raise ValueError(
            f"The cut has shape {cut.shape}, which does not broadcast with A's stack of shape {origin.stack}"
        ) from None


def null_space(A: ArrayLike, rcond: float | None = None) -> Array:
    """An orthonormal basis of the x with A x = 0, by the rank of `matrix_rank`.

    It is called like `scipy.linalg.null_space`. Each vector shows a dependence among the columns of A. If A
    is not wide, a column that takes no part in any has exact zeros.

    Parameters
    ----------
    A : (m, n) array_like
        Real or complex, and finite.
    rcond : float, optional
        Singular values up to this times the largest count as zero, as in SciPy.

    Returns
    -------
    (n, n - rank) ndarray
        The vectors, as columns. The largest component of each is real and positive.

    Warns
    -----
    RoundingWarning
        If the rank rests on a whole row or column that may be rounding error.

    Examples
    --------
    >>> from hypersvd import null_space
    >>> null_space([[3, 4, 1e-20], [6, 8, 5e-20], [0, 0, 2e-20]])
    array([[ 0.8],
           [-0.6],
           [ 0. ]])
    """
    cut = None if rcond is None else check_rcond(rcond)
    matrices, origin = _check_matrices(A, False)
    if origin.stack:
        raise ValueError(
            f"A must be one matrix, but its shape is {origin.stack + matrices.shape[1:]}; the null spaces "
            "of a stack can differ in size, so take its slices one by one"
        )
    found = driver.null_space(matrices, Rule(rounding := epsilon_of(origin.single), origin.single, cut))
    if found.any_flags:
        warn_of_faint_lines(matrices, found.rank, found.flags, rounding, origin, "rcond")
    return deliver(with_fixed_phases(found.x[0])[0][None] if found.x.size else found.x, origin)
