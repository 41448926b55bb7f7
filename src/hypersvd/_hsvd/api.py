"""The hyperbolic SVD and its relatives."""

from numpy.typing import ArrayLike

from hypersvd._core.progress import ProgressOption, reporter
from hypersvd._hsvd.binding import Stage
from hypersvd._hsvd.driver import solve_stack, triangular_form
from hypersvd._hsvd.job import KOGBETLIANTZ, MethodOption, check_job
from hypersvd._inputs.delivery import deliver, deliver_factors, deliver_values
from hypersvd._inputs.options import ErrorsOption
from hypersvd._inputs.signs import check_problem
from hypersvd._kogbetliantz.options import check_upsilon
from hypersvd._kogbetliantz.two_by_two import hsvd_of_stack
from hypersvd._result import HSVD2x2Result, HSVDResult, HSVDValues, JURVResult
from hypersvd._types import Want


def hsvd(
    G: ArrayLike,
    J: ArrayLike | None = None,
    *,
    errors: ErrorsOption = "raise",
    method: MethodOption = "auto",
    full_matrices: bool = False,
    progress: ProgressOption = False,
) -> HSVDResult:
    """The hyperbolic singular value decomposition G = U Σ V⁻¹, with U unitary and V J-unitary.

    J is a diagonal matrix of signs, and J-unitary means that V* J V is one too. The eigenvalues of G J G* are
    then ``signs * s**2``, and the columns of U are its eigenvectors.

    Each value, however small, is about as accurate as the stored entries of G allow. If G is a
    well-conditioned matrix with scaled rows or columns, that is nearly all digits.

    Parameters
    ----------
    G : (..., m, n) array_like
        Real or complex, and finite. It is never modified. Single precision is computed in double, and
        returned as single.
    J : (..., n) or (n, n) array_like, optional
        The signs of the columns, ±1 in any order, or their diagonal matrix. The default is all +1, which
        gives the ordinary SVD.
    errors : {"raise", "nan"}
        With "nan", one bad matrix in a stack does not stop the others. If it is not finite or does not
        converge, its results are NaN and its signs are 0. If it has no HSVD, only its Vinv is NaN. A value
        that overflows is NaN. Wrong arguments still raise.
    method : {"auto", "jacobi", "kogbetliantz"} or Kogbetliantz
        The iteration to use. "auto" takes the fastest that keeps the accuracy, which at present is Jacobi.
    full_matrices : bool
        Whether U and Vinv are completed to squares, and `signs` to length n. Their first k = min(m, n)
        columns and rows are then the thin result.
    progress : bool or callable
        True draws a bar. A function receives records with `fraction`, `cycle` and `off_norm`, and may raise
        to stop the work.

    Returns
    -------
    HSVDResult
        The named tuple ``(U, s, Vinv)``, with the attributes `signs`, `V` and `info`.

    Raises
    ------
    NoHSVDError
        If rank(G J G*) < rank(G) to working precision.
    ConvergenceError
        If an iteration reaches its cap.
    OverflowError
        If a value is too large for the output type.
    ValueError, TypeError
        If an argument is not as described.

    Examples
    --------
    >>> import numpy as np
    >>> from hypersvd import hsvd
    >>> G = np.array([[5.0, 3.0], [3.0, 5.0]])
    >>> U, s, Vinv = result = hsvd(G, [1, -1])
    >>> result.signs * s**2
    array([ 16., -16.])
    >>> np.allclose(G, U * s @ Vinv)
    True
    """
    job = check_job(method, Want.FULL if full_matrices else Want.THIN, errors)
    _, given, origin = problem = check_problem(G, J, job.lenient)
    with reporter(progress) as report:
        factors = solve_stack(problem, Stage.GIVEN, job, report)
        U, s, Vinv, signs = deliver_factors(factors, origin)
        given = given[0] if len(given) == 1 else deliver(given, origin)
        return HSVDResult._with(U, s, Vinv, signs, given, factors.info)


def hsvdvals(
    G: ArrayLike,
    J: ArrayLike | None = None,
    *,
    errors: ErrorsOption = "raise",
    method: MethodOption = "auto",
    progress: ProgressOption = False,
) -> HSVDValues:
    """The hyperbolic singular values and their signs, without the vectors.

    They exist even where the HSVD does not. ``signs * s**2`` are the eigenvalues of G J G*. If G has more
    rows than columns, that matrix has m - n further eigenvalues, which are zero and are left out.

    Parameters
    ----------
    G, J, errors, method, progress
        As for `hsvd`.

    Returns
    -------
    s : (..., k) ndarray
        The k = min(m, n) values, in the same order as from `hsvd`.
    signs : (..., k) ndarray of int
        The sign of each, +1 or -1.

    Examples
    --------
    >>> from hypersvd import hsvdvals
    >>> print(*hsvdvals([[5.0, 4.0], [0.0, 0.0]], [1, -1]))
    [3. 0.] [ 1 -1]
    """
    job = check_job(method, Want.VALUES, errors)
    problem = check_problem(G, J, job.lenient)
    with reporter(progress) as report:
        factors = solve_stack(problem, Stage.GIVEN, job, report)
        return HSVDValues(deliver_values(factors.s, problem.origin), deliver(factors.signs, problem.origin))


def hsvd2x2(G: ArrayLike, J: ArrayLike | None = None, *, upsilon: float = 1.0) -> HSVD2x2Result:
    """The HSVDs of 2×2 matrices in closed form, by section 2 of Novaković and Singer's paper.

    Entries may lie anywhere in the exponent range. A matrix without an HSVD is flagged, and raises nothing.

    Parameters
    ----------
    G : (..., 2, 2) array_like
        One matrix or a stack, real or complex.
    J : (..., 2) array_like, optional
        The signs of the two columns. The default is +1 for both.
    upsilon : float
        A hyperbolic rotation with ``|tanh| >= upsilon`` counts as undefined.

    Returns
    -------
    U : (..., 2, 2) ndarray
        Unitary.
    s : (..., 2) ndarray
        ``J * s**2`` are the eigenvalues of G J G*, defined or not.
    Vinv : (..., 2, 2) ndarray
        Zero where not defined.
    defined : (...) ndarray of bool
        False where the signs differ and the columns are equal up to a phase, or where `upsilon` is reached.

    Examples
    --------
    >>> from hypersvd import hsvd2x2
    >>> hsvd2x2([[[5, 3], [3, 5]], [[1, 1], [2, 2]]], [1, -1]).defined
    array([ True, False])
    """
    matrices, signs, origin = check_problem(G, J)
    if matrices.shape[1:] != (2, 2):
        raise ValueError(
            f"G must have shape (..., 2, 2), not {origin.stack + matrices.shape[1:]}; hsvd takes any shape"
        )
    U, s, Vinv, defined = hsvd_of_stack(matrices, signs, check_upsilon(upsilon))
    return HSVD2x2Result(
        deliver(U, origin), deliver_values(s, origin), deliver(Vinv, origin), deliver(defined, origin)
    )


def jurv(G: ArrayLike, J: ArrayLike | None = None) -> JURVResult:
    """The J-URV factorisation G = U R V⁻¹: like the HSVD, but with a triangular R in place of Σ.

    It takes no iteration, and the order of R is the rank of G. R with its signs has the same nonzero
    hyperbolic singular values as G with J.

    Parameters
    ----------
    G : (m, n) array_like
        One matrix, since the ranks in a stack could differ.
    J : (n,) or (n, n) array_like, optional
        As for `hsvd`.

    Returns
    -------
    U : (m, r) ndarray
        Orthonormal columns, where r is the rank of G.
    R : (r, r) ndarray
        Upper triangular and nonsingular.
    Vinv : (r, n) ndarray
        ``Vinv J Vinv* = diag(signs)``.
    signs : (r,) ndarray of int
        The signs of the columns of R.

    Raises
    ------
    NoHSVDError
        If rank(G J G*) < rank(G) to working precision.

    Examples
    --------
    >>> from hypersvd import jurv
    >>> U, R, Vinv, signs = jurv([[5.0, 4.0], [10.0, 8.0]], [1, -1])
    >>> print(R.shape, signs)
    (1, 1) [1]
    """
    problem = check_problem(G, J)
    origin = problem.origin
    if origin.stack:
        raise ValueError(
            f"jurv takes one matrix, since ranks could differ, but this is a stack of shape {origin.stack}"
        )
    U, R, Vinv, signs, _ = triangular_form(problem, KOGBETLIANTZ)
    R = deliver_values(R, origin, "An entry of R")
    return JURVResult(deliver(U, origin), R, deliver(Vinv, origin), deliver(signs, origin))
