"""Functions of a Hermitian matrix: X f(Λ) X*, where H = X Λ X*."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._cholesky.driver import Clipping, Wording, revealing_factors
from hypersvd._core import ordinary
from hypersvd._core.progress import SILENT
from hypersvd._core.rounding import reach
from hypersvd._core.scan import largest_part
from hypersvd._core.symmetry import hermitian_part, least_diagonal_entry
from hypersvd._core.tolerances import ROUNDINGS
from hypersvd._core.vectors import adjoint
from hypersvd._eigh.driver import solve_hermitian
from hypersvd._errors import NotPositiveDefiniteError, in_slice
from hypersvd._hsvd.binding import Stage
from hypersvd._hsvd.driver import solve_stack
from hypersvd._hsvd.job import check_job
from hypersvd._inputs.arrays import as_doubles, as_numbers, epsilon_of
from hypersvd._inputs.delivery import deliver, deliver_values, leave_out
from hypersvd._inputs.hermitian import Triangle, check_hermitian
from hypersvd._inputs.options import ErrorsOption, check_atol, check_flag, check_tol
from hypersvd._types import Array, Origin, Problem, Want, plus_signs

OF_SQUARE = Wording(
    "H", "", "H", " So it has no Hermitian root. funmh takes any function of the eigenvalues."
)
SINGULAR = (
    "H is singular to rounding, so its root has no inverse. pinv(sqrtmh(H)) inverts it on the range of H."
)


def sqrtmh(
    H: ArrayLike,
    *,
    inverse: bool = False,
    tol: float | None = None,
    atol: float | None = None,
    UPLO: Triangle = None,
    errors: ErrorsOption = "raise",
) -> Array:
    """The Hermitian square root of a positive semidefinite matrix, or the inverse of that root.

    Each entry is right relative to the units of its own row and column. An eigenvalue that is zero to
    rounding gets the root zero, so a singular H costs no digit.

    Parameters
    ----------
    H : (..., n, n) array_like
        Hermitian, and positive semidefinite to rounding.
    inverse : bool
        Whether to return the inverse of the root, which whitens data with the covariance H.
    tol : float, optional
        With H scaled to a unit diagonal, an eigenvalue within this of zero counts as zero.
    atol : float, optional
        As for `cholesky`.
    UPLO : {"L", "U"}, optional
        As for `eigh`.
    errors : {"raise", "nan"}
        With "nan", a slice that is not finite or has no such root is all NaN.

    Returns
    -------
    (..., n, n) ndarray
        The positive semidefinite S with ``S @ S == H``, or its inverse.

    Raises
    ------
    NotPositiveDefiniteError
        If H is not semidefinite to rounding, or if it is singular and `inverse` is true.

    Examples
    --------
    >>> from hypersvd import sqrtmh
    >>> sqrtmh([[5, 4], [4, 5]])
    array([[2., 1.],
           [1., 2.]])
    """
    return _root(H, check_flag(inverse, "inverse"), tol, atol, UPLO, errors)[0]


def root_and_spectrum(
    H: Array, inverse: bool, tol: float | None, atol: float | None, errors: ErrorsOption
) -> tuple[Array, Array, Array]:
    """The result of `sqrtmh`, the roots of the eigenvalues, and the eigenvectors."""
    root, s, X, origin = _root(H, inverse, tol, atol, None, errors)
    return root, deliver(s, origin), deliver(X, origin)


def _root(
    H: ArrayLike, inverse: bool, tol: float | None, atol: float | None, UPLO: Triangle, errors: ErrorsOption
) -> tuple[Array, Array, Array, Origin]:
    """From the values and the V of K, where H = K* K. The units of H are those of K's columns, which cost its
    HSVD least."""
    job = check_job("jacobi", Want.THIN, errors)
    matrices, origin = check_hermitian(H, UPLO, job.lenient)
    clipping = Clipping(epsilon_of(origin.single), check_atol(atol))
    K, kept = revealing_factors(hermitian_part(matrices)[0], origin, OF_SQUARE, check_tol(tol), clipping)
    if inverse and not least_diagonal_entry(K) > 0:
        kept = np.ravel((K.diagonal(0, 1, 2).real > 0).all(axis=1))
        if not job.lenient:
            raise NotPositiveDefiniteError(in_slice(SINGULAR, int(kept.argmin()), origin.stack))
    if kept is not None:
        K, origin = K[kept], leave_out(origin, kept)
    _, s, Vinv, _, _ = solve_stack(Problem(K, plus_signs(K.shape[2]), origin), Stage.GIVEN, job, SILENT)
    assert Vinv is not None
    X = adjoint(Vinv)
    with np.errstate(all="ignore"):
        return _assemble(X, 1 / s if inverse else s, origin), s, X, origin


def funmh(
    H: ArrayLike, f: Callable[[Array], ArrayLike], *, UPLO: Triangle = None, errors: ErrorsOption = "raise"
) -> Array:
    """A function of a Hermitian matrix: ``X @ diag(f(w)) @ X*``, for the eigenvalues w and the vectors X.

    The small eigenvalues are as accurate as from `eigh`, so a logarithm or a negative power is right for a
    matrix in mixed units too. One that rounding the entries explains reaches f as zero.

    Parameters
    ----------
    H : (..., n, n) array_like
        Hermitian.
    f : callable
        It is called once, with the (..., n) ascending eigenvalues in double precision. It returns a real or
        complex array of that shape.
    UPLO : {"L", "U"}, optional
        As for `eigh`.
    errors : {"raise", "nan"}
        With "nan", a slice is all NaN if it is not finite, or if a value of f is not. For the first kind, f
        gets NaN.

    Returns
    -------
    (..., n, n) ndarray
        Exactly Hermitian if the values of f are real.

    Raises
    ------
    ValueError
        If H is not Hermitian, or f returns the wrong shape or a value that is not finite.

    Examples
    --------
    >>> import numpy as np
    >>> from hypersvd import funmh
    >>> funmh([[0, 3], [3, 0]], np.abs).round(12) + 0
    array([[3., 0.],
           [0., 3.]])
    """
    check_function(f)
    job = check_job("auto", Want.LEFT, errors)
    matrices, origin = check_hermitian(H, UPLO, job.lenient)
    count, n, _ = matrices.shape
    values, X = solve_hermitian(matrices, None, range(n), origin, job, SILENT)
    assert X is not None
    _clear_noise(matrices, values, X, ROUNDINGS * epsilon_of(origin.single))
    given = deliver_values(values, origin._replace(single=False), "An eigenvalue")
    returned = as_numbers(f(given.copy()), "The result of f")
    check_returned(returned.shape, given.shape)
    images = as_doubles(returned).reshape(math.prod(origin.stack), n)
    images = images if origin.kept is None else images[origin.kept]
    if count and not largest_part(images) < math.inf:
        if not job.lenient:
            raise not_finite(returned, given)
        finite = np.ravel(np.isfinite(images).all(axis=1))
        X, images, origin = X[finite], images[finite], leave_out(origin, finite)
    with np.errstate(all="ignore"):
        return _assemble(X, images, origin)


def _clear_noise(H: Array, values: Array, X: Array, noise: float) -> None:
    """In place, and they stay ascending. No row of H is longer than its norm, which spares most slices."""
    sizes = abs(values)
    small = sizes <= noise * sizes.max(axis=1, keepdims=True, initial=0)
    if not small.any():
        return
    own = small.any(axis=1)
    with np.errstate(all="ignore"):
        cleared = np.where(sizes[own] <= reach(np, ordinary.product, noise * H[own], X[own]), 0, values[own])
    order = cleared.argsort(axis=1, kind="stable")
    values[own], X[own] = np.take_along_axis(cleared, order, 1), np.take_along_axis(X[own], order[:, None], 2)


def check_function(f: object) -> None:
    if not callable(f):
        raise TypeError(f"f must be a function of an array of eigenvalues, such as numpy.exp, not {f!r}")


def check_returned(returned: tuple[int, ...], given: tuple[int, ...]) -> None:
    if returned != given:
        raise ValueError(
            f"f must return one value for each eigenvalue: it got the shape {given}, and returned {returned}"
        )


def not_finite(images: Array, values: Array) -> ValueError:
    flat = int(np.isfinite(images).argmin())
    message = f"f is {images.flat[flat]} at the eigenvalue {values.flat[flat]:.3g}."
    if values.flat[flat] < 0:
        message += " For a root of a matrix that is semidefinite to rounding, call sqrtmh."
    return ValueError(in_slice(message, flat // values.shape[-1], values.shape[:-1]))


def _assemble(X: Array, images: Array, origin: Origin) -> Array:
    F = ordinary.product(X * images[:, None], adjoint(X))
    return deliver_values(
        F if images.dtype.kind == "c" else hermitian_part(F)[0], origin, "An entry of the result"
    )
