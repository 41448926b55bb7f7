"""Hermitian indefinite eigenproblems: H = G J G*, and then the HSVD of G."""

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._core.progress import ProgressOption, Reporter, reporter
from hypersvd._eigh.driver import factor_stack, solve_hermitian
from hypersvd._eigh.pencil import driver as pencils
from hypersvd._eigh.pencil.inputs import check_pencil
from hypersvd._hsvd.binding import Stage
from hypersvd._hsvd.driver import solve_stack
from hypersvd._hsvd.job import Job, MethodOption, check_job
from hypersvd._inputs.delivery import deliver, deliver_values
from hypersvd._inputs.hermitian import Triangle, check_hermitian
from hypersvd._inputs.options import ErrorsOption, Subset, check_flag, check_subset, check_tol
from hypersvd._inputs.signs import check_problem
from hypersvd._result import EighResult, IndefiniteFactor
from hypersvd._types import Array, Origin, Want


def eigh(
    H: ArrayLike,
    B: ArrayLike | None = None,
    *,
    subset_by_index: Subset = None,
    definite: bool = True,
    tol: float | None = None,
    UPLO: Triangle = None,
    errors: ErrorsOption = "raise",
    method: MethodOption = "auto",
    progress: ProgressOption = False,
) -> EighResult:
    """Eigenvalues and eigenvectors of a Hermitian matrix, with small eigenvalues as accurate as large ones.

    It is called like `numpy.linalg.eigh`, but reads both triangles unless it is told which to read. With a
    second matrix it solves H x = λ B x, as `scipy.linalg.eigh` does.

    Parameters
    ----------
    H : (..., n, n) array_like
        Hermitian up to the errors of computing it. The result is that of (H + H*) / 2, formed without error.
    B : (..., n, n) array_like, optional
        Hermitian, and positive definite unless `definite` is false. Its stack broadcasts with H's.
    subset_by_index : (int, int), optional
        The first and the last index of the wanted eigenvalues, in ascending order. ``(0, 4)`` asks for the
        lowest five. Without it, all k = n are found.
    definite : bool
        If false, B may be semidefinite, or any Hermitian matrix if H is definite. The finite eigenvalues then
        come first, with ``x* B x = ±1``. Then comes inf for each direction with B x = 0, and NaN for each
        with H x = 0 too. Those vectors have length 1.
    tol : float, optional
        For a B that is less exact than rounding. With B scaled to a unit diagonal, an eigenvalue within this
        of zero counts as zero.
    UPLO : {"L", "U"}, optional
        Read only the lower or the upper triangles, and only the real parts of the diagonals.
    errors, method, progress
        As for `hsvd`.

    Returns
    -------
    eigenvalues : (..., k) ndarray
        Ascending.
    eigenvectors : (..., n, k) ndarray
        Column i belongs to eigenvalue i. With a second matrix, ``X* B X`` is the identity.

    Raises
    ------
    ValueError
        If H or B is not square, not finite, or not Hermitian, or if the subset is out of range.
    NotPositiveDefiniteError
        If B is indefinite, or singular to rounding. With ``definite=False``, if the eigenvalues may be
        complex.
    OverflowError
        If an eigenvalue is too large for the output type.

    Examples
    --------
    >>> from hypersvd import eigh
    >>> eigh([[1e-20, 1.0, 1e-9], [1.0, 1e20, 1e9], [1e-9, 1e9, -1.0]]).eigenvalues
    array([-1.0100000e+00,  9.7039604e-19,  1.0000000e+20])
    """
    job = check_job(method, Want.LEFT, errors)
    with reporter(progress) as report:
        return _eigenpairs(*_solve(H, B, subset_by_index, definite, tol, UPLO, job, report))


def eigvalsh(
    H: ArrayLike,
    B: ArrayLike | None = None,
    *,
    subset_by_index: Subset = None,
    definite: bool = True,
    tol: float | None = None,
    UPLO: Triangle = None,
    errors: ErrorsOption = "raise",
    method: MethodOption = "auto",
    progress: ProgressOption = False,
) -> Array:
    """The ascending eigenvalues of a Hermitian matrix, without the vectors.

    Parameters
    ----------
    H, B, subset_by_index, definite, tol, UPLO, errors, method, progress
        As for `eigh`.

    Returns
    -------
    (..., k) ndarray
        The eigenvalues, ascending.

    Examples
    --------
    >>> from hypersvd import eigvalsh
    >>> eigvalsh([[0, 2], [2, 3]])
    array([-1.,  4.])
    """
    job = check_job(method, Want.VALUES, errors)
    with reporter(progress) as report:
        values, _, marks, origin = _solve(H, B, subset_by_index, definite, tol, UPLO, job, report)
        return _eigenvalues(values, marks, origin)


def eigh_factored(
    G: ArrayLike,
    J: ArrayLike | None = None,
    *,
    errors: ErrorsOption = "raise",
    method: MethodOption = "auto",
    progress: ProgressOption = False,
) -> EighResult:
    """Eigenvalues and eigenvectors of G J G*, without forming that matrix.

    Forming it would round away the small eigenvalues. The result exists even where the HSVD does not.

    Parameters
    ----------
    G : (..., m, n) array_like
        Real or complex, and finite.
    J, errors, method, progress
        As for `hsvd`.

    Returns
    -------
    eigenvalues : (..., k) ndarray
        Ascending, with k = min(m, n). The m - k others are zero.
    eigenvectors : (..., m, k) ndarray
        Column i belongs to eigenvalue i.

    Examples
    --------
    >>> from hypersvd import eigh_factored
    >>> eigh_factored([[1.0, 1.0, 0.0], [0.0, 0.0, 2.0]], [1, -1, -1]).eigenvalues
    array([-4.,  0.])
    """
    job = check_job(method, Want.LEFT, errors)
    problem = check_problem(G, J, job.lenient)
    with reporter(progress) as report:
        U, values, *_ = solve_stack(problem, Stage.GIVEN, job, report, eigenvalues=True)
        return _eigenpairs(values, U, None, problem.origin)


def indefinite_factor(H: ArrayLike, *, UPLO: Triangle = None) -> IndefiniteFactor:
    """The factorisation H = G J G* of a Hermitian matrix, with a diagonal J of signs.

    It does for an indefinite matrix what the Cholesky factor does for a definite one. The method is Bunch and
    Parlett's complete pivoting, in about 32 digits, and G is rounded to double only at the end. With its
    columns scaled to length 1, G is usually well-conditioned.

    Parameters
    ----------
    H, UPLO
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
    matrices, origin = check_hermitian(H, UPLO, lenient=False)
    G, J = factor_stack(matrices)
    return IndefiniteFactor(deliver(G, origin), deliver(J.astype(np.int64), origin))


def _solve(
    H: ArrayLike,
    B: ArrayLike | None,
    subset: Subset,
    definite: bool,
    tol: float | None,
    UPLO: Triangle,
    job: Job,
    report: Reporter,
) -> tuple[Array, Array | None, Array | None, Origin]:
    """The members of Spectra, and the origin."""
    if definite is not True or tol is not None:
        definite, tol = check_flag(definite, "definite"), check_tol(tol)
    matrices, origin = check_hermitian(H, UPLO, job.lenient)
    wanted = check_subset(subset, matrices.shape[1])
    if B is None:
        return *solve_hermitian(matrices, None, wanted, origin, job, report), None, origin
    problem, origin = check_pencil(matrices, origin, B, UPLO, definite, tol)
    return *pencils.solve(problem, wanted, origin, job, report), origin


def _eigenvalues(values: Array, marks: Array | None, origin: Origin) -> Array:
    values = deliver_values(values, origin, "An eigenvalue")
    return values if marks is None else values + deliver(marks, origin)


def _eigenpairs(values: Array, U: Array | None, marks: Array | None, origin: Origin) -> EighResult:
    return EighResult(_eigenvalues(values, marks, origin), deliver(U, origin))
