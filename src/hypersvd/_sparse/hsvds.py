"""A few values of a sparse matrix: Lanczos finds the span of U, and a dense HSVD finishes."""

import numbers
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._core.scaling import exponent_of, scaled
from hypersvd._core.vectors import adjoint, with_fixed_phases
from hypersvd._eigh.api import eigh_factored
from hypersvd._errors import ConvergenceError
from hypersvd._hsvd.api import hsvd
from hypersvd._inputs.delivery import deliver, deliver_values
from hypersvd._result import HSVDResult
from hypersvd._sparse.deflation import Factor
from hypersvd._sparse.inputs import check_count, check_diagonal, check_operator, scaled_into_range
from hypersvd._sparse.lanczos import SCORES, eigenvectors, least_order
from hypersvd._types import Array, Origin

# The residual that an equation may have beside its terms, for products in double and in single precision. The
# error of a value is about the square of it.
RESIDUALS = 1e-7, 1e-4

# The chance that so many random products all understate a row by a factor of 1000 is 1e-12.
PROBES = 4


def hsvds(
    G: Any,
    J: ArrayLike | None = None,
    k: int = 6,
    *,
    which: Literal["LM", "LA", "SA"] = "LM",
    tol: float = 0,
    rng: Any = None,
) -> HSVDResult:
    """The k hyperbolic singular values at one end of the spectrum, with their vectors.

    It uses only products with G and G*, and memory for a multiple of k (m + n) numbers. A repeated value is
    found as often as it occurs. Huge values, such as those of penalties, are taken out before the others are
    sought.

    Parameters
    ----------
    G : (m, n) array_like, SciPy sparse matrix or LinearOperator
        An operator needs its adjoint product too.
    J : (n,) array_like or diagonal matrix, optional
        The signs of the columns. The default is all +1.
    k : int
        The number of values, from 1 to min(m, n).
    which : {"LM", "LA", "SA"}
        "LM" takes the largest σ, whatever their signs. "LA" takes the largest of ``signs * s**2``, and "SA"
        the smallest, which are the most negative.
    tol : float
        The relative residual at which an eigenpair of G J G* is accepted. 0 is working precision. With "LA"
        or "SA" it is relative to the eigenvalue plus a hundredth of the largest.
    rng : numpy.random.Generator or seed, optional
        For the starting vectors.

    Returns
    -------
    HSVDResult
        It has ``G @ V == U * s``. The values come in descending order of ``signs * s**2``.

    Raises
    ------
    ConvergenceError
        If the iteration reaches its cap, or a value cannot be resolved beside the larger ones.
    NoHSVDError
        If a wanted value is zero, and has no vector in V.

    Examples
    --------
    >>> import numpy as np, scipy.sparse
    >>> from hypersvd.sparse import hsvds
    >>> G = scipy.sparse.diags(1000 / np.arange(1, 1001))
    >>> result = hsvds(G, [1, -1] * 500, k=2)
    >>> print(result.s.round(9), result.signs)
    [1000.  500.] [ 1 -1]
    """
    factor, single = check_operator(G)
    m, n = factor.shape
    signs = check_diagonal(J, m, n)
    check_count(k, min(m, n), "min(m, n)")
    if not isinstance(which, str) or which not in SCORES:
        raise ValueError(f'which must be "LM", "LA" or "SA", not {which!r}')
    if not isinstance(tol, numbers.Real) or not 0 <= tol < 1:
        raise ValueError(f"tol must be at least 0 and below 1, not {tol!r}")

    with np.errstate(all="ignore"):
        rng = np.random.default_rng(rng)
        solve = partial(_solve, k=k, which=which, tol=tol, single=single, rng=rng)
        factor, exponent = scaled_into_range(factor, rng)
        if m > n and signs.min() == signs.max():  # an ordinary SVD, which can take the shorter side
            V, s, Uh = result = solve(factor.adjoint(), np.full(m, signs[0]))
            U, Vinv = adjoint(Uh), adjoint(V)
        else:
            U, s, Vinv = result = solve(factor, signs)
        s, (U, phases) = scaled(s, -exponent), with_fixed_phases(U)
        Vinv = phases[:, None] * Vinv
    order, origin = np.lexsort((-result.signs * s, -result.signs)), Origin(single=single)
    U, Vinv = deliver(U[None, :, order], origin), deliver(Vinv[None, order], origin)
    s = deliver_values(s[None, order], origin)
    return HSVDResult._with(U, s, Vinv, result.signs[order], signs, result.info)


def _solve(
    G: Factor, J: Array, k: int, which: str, tol: float, single: bool, rng: np.random.Generator
) -> HSVDResult:
    """Finds the span of U. The dense HSVD of G's part in that span then gives the values and V."""
    m, n = G.shape
    if min(m, n) <= least_order(k):
        dense = G.times(np.eye(n)) if n <= m else adjoint(G.adjoint_times(np.eye(m)))
        if np.isfinite((whole := hsvd(dense, J, errors="nan")).Vinv).all():
            return _most_wanted(whole, k, which)
        values, U = eigh_factored(scaled(dense, -exponent_of(np.ascontiguousarray(dense))), J)
        U = U[:, np.argsort(-SCORES[which](values), kind="stable")[:k]]  # they may still have vectors in V
        return _finished(U, G.adjoint_times(U), J)

    count = np.count_nonzero(SCORES[which](J) > 0)
    if m > n and k > count:
        raise ValueError(f"G has only {count} values of the sign that which={which!r} asks for, but k is {k}")
    result = _most_wanted(_finished(*eigenvectors(G, J, k, which, tol, rng), J), k, which)
    _check_triplets(G, J, result, RESIDUALS[single] + 100 * tol, rng)
    return result


def _most_wanted(result: HSVDResult, k: int, which: str) -> HSVDResult:
    own = np.argsort(-SCORES[which](result.signs * result.s), kind="stable")[:k]
    U, s, Vinv = result
    return HSVDResult._with(U[:, own], s[own], Vinv[own], result.signs[own], result._J, result.info)


def _finished(U: Array, W: Array, J: Array) -> HSVDResult:
    result = hsvd(adjoint(W), J)
    return result._replace(U=U @ result.U)


def _check_triplets(
    G: Factor, J: Array, result: HSVDResult, allowed: float, rng: np.random.Generator
) -> None:
    """Each equation of G v = σ u and G* u = σ J v is held against the length of its own row or column, so no
    huge entry elsewhere excuses it. A value that is zero beside its own terms needs no v."""
    (U, s, Vinv), V = result, result.V
    rows, columns = (
        abs(times(rng.standard_normal((length, PROBES)))).max(axis=1, keepdims=True) + np.finfo(float).tiny
        for times, length in zip((G.times, G.adjoint_times), G.shape[::-1], strict=True)
    )
    W, lengths = G.adjoint_times(U), np.linalg.norm(V, axis=0)
    right = (abs(W - adjoint(Vinv) * s) / (columns + s * lengths)).max(axis=0)
    left = (abs(G.times(V) - U * s) / (rows * lengths + s)).max(axis=0)
    terms = (abs(U) * np.where(rows > np.finfo(float).tiny, rows, rows.max())).max(axis=0)
    as_zero = np.maximum((abs(W) / columns).max(axis=0), s / terms)
    errors = np.minimum(np.maximum(left, right), as_zero)
    if not (errors <= allowed).all():
        at = int(np.argmin(errors <= allowed))
        raise ConvergenceError(
            f"A value could not be resolved: its vectors have a relative residual of {errors[at]:.1g}. The "
            "larger values may be too many, or too large: call the dense hsvd. If G is an operator, check "
            "that its two products are linear and each other's adjoints."
        )
