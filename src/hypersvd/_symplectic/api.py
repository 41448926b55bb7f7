"""Bogoliubov transformations and Williamson forms: a Cholesky factor, and then its HSVD."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._cholesky.driver import Wording, revealing_factors
from hypersvd._core.progress import ProgressOption, reporter
from hypersvd._core.scan import largest_part
from hypersvd._core.symmetry import hermitian_part
from hypersvd._core.tolerances import asymmetry_tolerance
from hypersvd._errors import ConvergenceError, NoHSVDError, NotPositiveDefiniteError, in_slice
from hypersvd._inputs.arrays import check_square, epsilon_of
from hypersvd._inputs.delivery import deliver, deliver_values, leave_out
from hypersvd._inputs.hermitian import check_hermitian
from hypersvd._inputs.options import ErrorsOption, check_tol, is_lenient
from hypersvd._result import BogoliubovResult, WilliamsonResult
from hypersvd._symplectic.driver import Hamiltonians, factored, paired_energies, solve_modes
from hypersvd._symplectic.quadratures import as_bosons, in_xpxp, in_xxpp, symplectic_factor
from hypersvd._symplectic.refinement import refine_bosons, refine_quadratures
from hypersvd._types import Array, Origin

OrderOption = Literal["xxpp", "xpxp"]

OF_HAMILTONIAN = Wording(
    "H", "", "H", " The reference state is unstable: it is no minimum of the energy, so relax it first."
)
OF_COVARIANCE = Wording("M", "", "M", " So it is no covariance matrix.")
GOLDSTONE = (
    "H has a Goldstone mode: it costs no energy and cannot be normalised, so there is no Bogoliubov "
    'transformation. Pass errors="nan" for all the energies and the other modes, or open a gap with a small '
    "anisotropy."
)
NOT_REAL = "M must be real. For a complex matrix of the operators a and a†, call bogoliubov"
WITHOUT_FORM = (
    "M is singular to rounding, and has no Williamson form: a combination of the variables has no variance, "
    "but its conjugate has. symplectic_eigvals still gives the values."
)


def bogoliubov(
    H: ArrayLike,
    *,
    tol: float | None = None,
    errors: ErrorsOption = "raise",
    progress: ProgressOption = False,
) -> BogoliubovResult:
    """The energies and modes of a quadratic boson Hamiltonian.

    With J = diag(I, -I), the result has ``T* H T == diag(energies)`` and ``T* J T == J``. A small energy is
    as accurate as a large one if H is well-conditioned but for the scaling of its rows and columns.

    Parameters
    ----------
    H : (..., 2N, 2N) array_like
        Hermitian and positive semidefinite, for operators in the order a₁ … a_N, a₁† … a_N†.
    tol : float, optional
        For an H that is less exact than rounding, such as that of a ground state found by iteration. With H
        scaled to a unit diagonal, an eigenvalue within this of zero counts as zero.
    errors : {"raise", "nan"}
        With "nan", a Goldstone mode has the energy 0 and NaN in its own columns of T. A slice that is
        unstable or not finite is all NaN.
    progress : bool or callable
        As for `hsvd`.

    Returns
    -------
    energies : (..., 2N) ndarray
        Those of the particles and then those of the holes. Each half ascends.
    T : (..., 2N, 2N) ndarray
        Column i is the mode with energy i. If H is [[A, B], [conj(B), conj(A)]] to rounding, the halves of
        `energies` are equal, and T is exactly [[u, conj(v)], [v, conj(u)]].

    Raises
    ------
    NotPositiveDefiniteError
        If H is not semidefinite to rounding, which means that the reference state is unstable.
    NoHSVDError
        If H has a Goldstone mode: one that costs no energy, and cannot be normalised.

    Examples
    --------
    >>> from hypersvd import bogoliubov
    >>> energies, T = bogoliubov([[5, 3], [3, 5]])
    >>> energies
    array([4., 4.])
    >>> T.round(3)
    array([[ 1.061, -0.354],
           [-0.354,  1.061]])
    """
    (matrices, origin), tol = _check_matrix(H, "H", errors), check_tol(tol)
    matrices, paired = hermitian_part(matrices, asymmetry_tolerance(matrices.shape[1], origin.single))
    K, kept = revealing_factors(matrices, origin, OF_HAMILTONIAN, tol)
    if kept is not None:
        matrices, K, paired, origin = matrices[kept], K[kept], paired[kept], leave_out(origin, kept)
    with reporter(progress) as report, np.errstate(all="ignore"):
        energies, T = solve_modes(factored(matrices, K, _noise(origin, tol)), paired, report)
        if (index := _first_lacking(energies, T, origin)) is not None:
            raise NoHSVDError(in_slice(GOLDSTONE, index, origin.stack))
        refine_bosons(matrices, energies, T, paired)
        return BogoliubovResult(deliver_values(energies, origin, "An energy"), deliver(T, origin))


def williamson(
    M: ArrayLike,
    *,
    order: OrderOption = "xxpp",
    tol: float | None = None,
    errors: ErrorsOption = "raise",
    progress: ProgressOption = False,
) -> WilliamsonResult:
    """The Williamson form M = S diag(ν, ν) Sᵀ of a covariance matrix, with a symplectic S.

    Accuracy does not depend on the units of each x and p, nor on squeezing along those axes.

    Parameters
    ----------
    M : (..., 2n, 2n) array_like
        Real, symmetric and positive definite. A semidefinite M is answered if it has such a form.
    order : {"xxpp", "xpxp"}
        The order of the variables, in M and in S: x₁ … xₙ, p₁ … pₙ, or x₁, p₁, x₂, p₂, ….
    tol : float, optional
        As for `bogoliubov`.
    errors : {"raise", "nan"}
        With "nan", a slice that is not finite or not semidefinite is all NaN. A singular M without the form
        has NaN in the columns of S that do not exist.
    progress : bool or callable
        As for `hsvd`.

    Returns
    -------
    nu : (..., n) ndarray
        The symplectic eigenvalues, ascending.
    S : (..., 2n, 2n) ndarray
        ``Sᵀ Ω S == Ω``, where Ω pairs each x with its p. The vacuum gives the identity. In the order "xpxp",
        each ν stands twice in a row on the diagonal.

    Raises
    ------
    NotPositiveDefiniteError
        If M is not semidefinite to rounding, or is singular and has no such form.

    Examples
    --------
    >>> from hypersvd import williamson
    >>> nu, S = williamson([[8, 0], [0, 0.5]])
    >>> nu
    array([2.])
    >>> S
    array([[2. , 0. ],
           [0. , 0.5]])
    """
    given, problem, exponents, origin = _check_covariance(M, order, tol, errors)
    with reporter(progress) as report, np.errstate(all="ignore"):
        energies, T = solve_modes(problem, np.ones(len(exponents), bool), report)
        if (index := _first_lacking(energies, T, origin)) is not None:
            raise NotPositiveDefiniteError(in_slice(WITHOUT_FORM, index, origin.stack))
        n, S = exponents.shape[1], symplectic_factor(T, exponents)
        refine_quadratures(given, exponents, energies, S)
        nu = deliver_values(energies[:, :n], origin, "A symplectic eigenvalue")
        return WilliamsonResult(nu, deliver(in_xpxp(S) if order == "xpxp" else S, origin))


def symplectic_eigvals(
    M: ArrayLike,
    *,
    order: OrderOption = "xxpp",
    tol: float | None = None,
    errors: ErrorsOption = "raise",
    progress: ProgressOption = False,
) -> Array:
    """The symplectic eigenvalues ν of a covariance matrix. They exist for every semidefinite M.

    Parameters
    ----------
    M, order, tol, errors, progress
        As for `williamson`.

    Returns
    -------
    (..., n) ndarray
        The values, ascending.

    Examples
    --------
    >>> import numpy as np
    >>> from hypersvd import symplectic_eigvals
    >>> symplectic_eigvals(np.diag([1e-20, 4e20, 3, 3]), order="xpxp")
    array([2., 3.])
    """
    _, problem, _, origin = _check_covariance(M, order, tol, errors)
    with reporter(progress) as report, np.errstate(all="ignore"):
        nu = paired_energies(problem.K, report)
        _require_convergence(nu, origin)
        return deliver_values(nu, origin, "A symplectic eigenvalue")


def check_even(shape: tuple[int, ...], name: str) -> None:
    check_square(shape, name)
    if shape[-1] % 2:
        rows = "each a and one for each a†" if name == "H" else "each x and one for each p"
        raise ValueError(f"{name} must be of even order, with a row for {rows}, but its order is {shape[-1]}")


def is_interleaved(order: OrderOption) -> bool:
    if not isinstance(order, str) or order not in ("xxpp", "xpxp"):
        raise ValueError(f'order must be "xxpp" or "xpxp", not {order!r}')
    return order == "xpxp"


def _check_matrix(H: ArrayLike, name: str, errors: ErrorsOption) -> tuple[Array, Origin]:
    matrices, origin = check_hermitian(H, None, is_lenient(errors), name, takes_triangles=False)
    check_even(matrices.shape, name)
    return matrices, origin


def _noise(origin: Origin, tol: float | None) -> float:
    return max(epsilon_of(origin.single), tol or 0)


def _check_covariance(
    M: ArrayLike, order: OrderOption, tol: float | None, errors: ErrorsOption
) -> tuple[Array, Hamiltonians, Array, Origin]:
    """M in the order xxpp, the Hamiltonians that it stands for, and the exponents that balance the modes."""
    (given, origin), tol, interleaved = _check_matrix(M, "M", errors), check_tol(tol), is_interleaved(order)
    if given.dtype.kind == "c" and given.imag.any():
        raise ValueError(NOT_REAL)
    given = hermitian_part(np.ascontiguousarray(given.real))[0]
    H, exponents = as_bosons(ordered := in_xxpp(given) if interleaved else given)
    try:
        K, kept = revealing_factors(H, origin, OF_COVARIANCE, tol)
    except NotPositiveDefiniteError as error:
        if (given.diagonal(0, 1, 2) <= 0).any():  # a reason in terms of the caller's entries
            revealing_factors(given, origin, OF_COVARIANCE._replace(remedy=""), tol)
        raise error
    if kept is not None:
        ordered, H, K, exponents = ordered[kept], H[kept], K[kept], exponents[kept]
        origin = leave_out(origin, kept)

    def low_part(slices: list[int]) -> Array:
        return as_bosons(ordered[slices], errors=True)[0].astype(H.dtype)

    return ordered, factored(H, K, _noise(origin, tol), low_part), exponents, origin


def _require_convergence(values: Array, origin: Origin) -> None:
    if not origin.lenient and (failed := np.isnan(values).any(axis=1)).any():
        raise ConvergenceError(in_slice("The iteration reached its cap.", int(failed.argmax()), origin.stack))


def _first_lacking(energies: Array, T: Array, origin: Origin) -> int | None:
    """The first slice with a mode that does not exist, if that is an error."""
    if origin.lenient or not math.isnan(largest_part(T)):
        return None
    _require_convergence(energies, origin)
    return int(np.isnan(T).any(axis=(1, 2)).argmax())
