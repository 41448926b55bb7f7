"""Hermitian indefinite eigenproblems: H = G J G*, and then the HSVD of G."""

import numpy as np
from numpy.typing import ArrayLike

from hypersvd import _blas
from hypersvd._inputs import check_hermitian, check_problem
from hypersvd._methods import Method, resolve
from hypersvd._progress import SILENT, ProgressOption, Reporter, reporter
from hypersvd._reduction import bunch_parlett, upper
from hypersvd._result import EighResult, IndefiniteFactor, deliver, deliver_values
from hypersvd._solve import solve
from hypersvd._types import Array, Factors, Problem, Want

# The factorisation's share of the time of `eigh`, for the progress bar.
FACTOR_SHARE = 0.4


def eigh(H: ArrayLike, *, method: Method = "auto", progress: ProgressOption = False) -> EighResult:
    """Eigenvalues and eigenvectors of a Hermitian matrix, with the small eigenvalues as right as the large.

    It is called like `numpy.linalg.eigh`, but reads both triangles.

    Parameters
    ----------
    H : (..., n, n) array_like
        Hermitian up to rounding. The result is that of (H + H*) / 2, formed without error.
    method, progress
        As for `hsvd`.

    Returns
    -------
    eigenvalues : (..., n) ndarray
        Ascending.
    eigenvectors : (..., n, n) ndarray
        Column i belongs to eigenvalue i.

    Raises
    ------
    ValueError
        If H is not square, not finite, or not Hermitian.
    OverflowError
        If an eigenvalue is too large for the output type.

    Examples
    --------
    >>> from hypersvd import eigh
    >>> eigh([[1e-20, 1.0, 1e-9], [1.0, 1e20, 1e9], [1e-9, 1e9, -1.0]]).eigenvalues
    array([-1.0100000e+00,  9.7039604e-19,  1.0000000e+20])
    """
    with reporter(progress) as report:
        return _eigenpairs(*_solve_hermitian(H, method, Want.LEFT, report))


def eigvalsh(H: ArrayLike, *, method: Method = "auto", progress: ProgressOption = False) -> Array:
    """The ascending eigenvalues of a Hermitian matrix, as from `eigh`, without the vectors.

    Examples
    --------
    >>> from hypersvd import eigvalsh
    >>> eigvalsh([[0, 2], [2, 3]])
    array([-1.,  4.])
    """
    with reporter(progress) as report:
        problem, factors = _solve_hermitian(H, method, Want.VALUES, report)
        return deliver_values(np.sort(_eigenvalues(factors)), problem.stack, problem.single, "An eigenvalue")


def eigh_factored(
    G: ArrayLike, J: ArrayLike | None, *, method: Method = "auto", progress: ProgressOption = False
) -> EighResult:
    """The eigenpairs of G J G*, without forming it. They exist even where the HSVD does not.

    The arguments are those of `hsvd`.

    Returns
    -------
    eigenvalues : (..., k) ndarray
        Ascending, with k = min(m, n). The m - k others are zero.
    eigenvectors : (..., m, k) ndarray

    Examples
    --------
    >>> from hypersvd import eigh_factored
    >>> eigh_factored([[1.0, 1.0, 0.0], [0.0, 0.0, 2.0]], [1, -1, -1]).eigenvalues
    array([-4.,  0.])
    """
    problem, options = check_problem(G, J), resolve(method)
    with reporter(progress) as report:
        return _eigenpairs(problem, solve(problem, options, Want.LEFT, report))


def indefinite_factor(H: ArrayLike) -> IndefiniteFactor:
    """H = G J G*, by Bunch and Parlett's complete pivoting in double-double arithmetic.

    G is rounded to double once, and is well-conditioned but for the scaling of its columns.

    Parameters
    ----------
    H : (..., n, n) array_like
        As for `eigh`.

    Returns
    -------
    G : (..., n, n) ndarray
        Block lower triangular up to the order of its rows. If H has rank r, the last n - r columns are zero.
    J : (..., n) ndarray of int
        The signs, which count H's positive and negative eigenvalues. A zero column has +1.

    Examples
    --------
    >>> from hypersvd import indefinite_factor
    >>> G, J = indefinite_factor([[4.0, 2.0], [2.0, -8.0]])
    >>> G * J @ G.T
    array([[ 4.,  2.],
           [ 2., -8.]])
    """
    matrices, stack, single = check_hermitian(H)
    G, J = bunch_parlett.factor(matrices, None, SILENT)
    return IndefiniteFactor(deliver(G, stack, single), deliver(J.astype(np.int64), stack, False))


def _solve_hermitian(H: ArrayLike, method: Method, want: Want, report: Reporter) -> tuple[Problem, Factors]:
    (matrices, stack, single), options = check_hermitian(H), resolve(method)
    G, J = bunch_parlett.factor(matrices, None, report.part(0, FACTOR_SHARE))
    bases = upper.make_upper(G, J) if options is None else {}
    problem = Problem(G, J, stack, single, reduced=True)
    factors = solve(problem, options, want, report.part(FACTOR_SHARE, 1))
    if factors.U is not None:
        with np.errstate(all="ignore"):
            for i, Q in bases.items():
                factors.U[i] = _blas.product(Q, factors.U[i])
    return problem, factors


def _eigenvalues(factors: Factors) -> Array:
    with np.errstate(all="ignore"):
        values: Array = factors.signs * factors.s**2 + 0.0  # the sum turns -0 into 0
    return values


def _eigenpairs(problem: Problem, factors: Factors) -> EighResult:
    assert factors.U is not None
    values = _eigenvalues(factors)
    order = np.argsort(values, kind="stable")
    return EighResult(
        deliver_values(
            np.take_along_axis(values, order, axis=1), problem.stack, problem.single, "An eigenvalue"
        ),
        deliver(np.take_along_axis(factors.U, order[:, None, :], axis=2), problem.stack, problem.single),
    )
