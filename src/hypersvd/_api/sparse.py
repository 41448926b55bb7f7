"""A few values of a sparse matrix: Lanczos finds the span of U, and a dense HSVD finishes."""

import math
import numbers
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._api.delivery import deliver, deliver_values
from hypersvd._api.hermitian import eigh_factored
from hypersvd._api.operators import check_diagonal, check_operator, scaled_into_range
from hypersvd._api.svd import hsvd
from hypersvd._dense.scaling import exponent_of, scaled
from hypersvd._dense.vectors import adjoint, with_fixed_phases
from hypersvd._errors import ConvergenceError
from hypersvd._result import HSVDResult
from hypersvd._solvers.lanczos import SCORES, Factor, eigenvectors, least_order
from hypersvd._types import Array, Origin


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
    found as often as it occurs. Unlike `hsvd`, it resolves a value only to about ε times the largest.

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
        If the iteration reaches its cap, or its result fails the check against G.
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
    if isinstance(k, bool) or not isinstance(k, numbers.Integral) or not 1 <= k <= min(m, n):
        raise ValueError(f"k must be a whole number from 1 to min(m, n) = {min(m, n)}, not {k!r}")
    if not isinstance(which, str) or which not in SCORES:
        raise ValueError(f'which must be "LM", "LA" or "SA", not {which!r}')
    if not isinstance(tol, numbers.Real) or not 0 <= tol < 1:
        raise ValueError(f"tol must be at least 0 and below 1, not {tol!r}")

    with np.errstate(all="ignore"):
        rng = np.random.default_rng(rng)
        solve = partial(_solve, k=k, which=which, tol=tol, single=single, rng=rng)
        factor, exponent = scaled_into_range(factor, rng)
        if m > n and signs.min() == signs.max():  # an ordinary SVD, which can take the shorter side
            transposed = Factor(factor.adjoint_times, factor.times, (n, m), factor.dtype)
            V, s, Uh = result = solve(transposed, np.full(m, signs[0]))
            U, Vinv = adjoint(Uh), adjoint(V)
        else:
            U, s, Vinv = result = solve(factor, signs)
        s, (U, phases) = scaled(s, -exponent), with_fixed_phases(U)
        Vinv = phases[:, None] * Vinv
    order, origin = np.lexsort((-result.signs * s, -result.signs)), Origin(single=single)
    U, s, Vinv = (
        deliver(U[None, :, order], origin),
        deliver_values(s[None, order], origin),
        deliver(Vinv[None, order], origin),
    )
    return HSVDResult._with(U, s, Vinv, result.signs[order], signs, result.info)


def _solve(
    G: Factor, J: Array, k: int, which: str, tol: float, single: bool, rng: np.random.Generator
) -> HSVDResult:
    """Finds the span of U. The dense HSVD of G's part in that span then gives the values and V."""
    m, n = G.shape
    if min(m, n) <= least_order(k):
        dense = G.times(np.eye(n)) if n <= m else adjoint(G.adjoint_times(np.eye(m)))
        values, U = eigh_factored(scaled(dense, -exponent_of(np.ascontiguousarray(dense))), J)
        U = U[:, np.argsort(-SCORES[which](values), kind="stable")[:k]]
        return _finished(U, G.adjoint_times(U), J)

    count = np.count_nonzero(SCORES[which](J) > 0)
    if m > n and k > count:
        raise ValueError(f"G has only {count} values of the sign that which={which!r} asks for, but k is {k}")
    U = eigenvectors(G, J, k, which, tol, rng)
    W = G.adjoint_times(U)
    _check_subspace(G, J, U, W, 100 * tol + (1e-4 if single else 1e-9), rng)
    return _finished(U, W, J)


def _finished(U: Array, W: Array, J: Array) -> HSVDResult:
    result = hsvd(adjoint(W), J)
    return result._replace(U=U @ result.U)


def _check_subspace(
    G: Factor, J: Array, U: Array, W: Array, allowed: float, rng: np.random.Generator
) -> None:
    """G J G* must map the span of U to itself. One random vector tests that, and another measures G."""
    probe = G.adjoint_times(rng.standard_normal(len(U)) / math.sqrt(len(U)))
    w = W @ rng.standard_normal(W.shape[1])
    size = max(abs(w).max(), abs(probe).max(), 1e-300)
    image = G.times(J * (w / size)) / size
    residual = image - U @ (image.conj() @ U).conj()
    reference = max(np.linalg.norm(w / size), np.linalg.norm(probe / size)) ** 2
    if not (error := np.linalg.norm(residual)) <= allowed * reference:
        raise ConvergenceError(
            f"The vectors that were found have a relative residual of {error / reference:.1g}. "
            "If G is an operator, check that its two products are linear and each other's adjoints."
        )
