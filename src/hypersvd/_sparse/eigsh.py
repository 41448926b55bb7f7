"""A few modes of a sparse pencil."""

import math
import numbers
from typing import Any

import numpy as np
import scipy.sparse

from hypersvd._core.scaling import exponents_of, times_powers
from hypersvd._core.vectors import with_fixed_phases
from hypersvd._eigh.api import eigh
from hypersvd._errors import NotPositiveDefiniteError
from hypersvd._inputs.arrays import epsilon_of
from hypersvd._inputs.delivery import deliver, deliver_values
from hypersvd._result import EighResult
from hypersvd._sparse.inputs import check_count, check_sparse
from hypersvd._sparse.modes import Modes, least_order, nearest_modes
from hypersvd._sparse.refined_lu import SparsePencil
from hypersvd._types import Array, Origin


def eigsh(A: Any, k: int = 6, M: Any = None, *, sigma: float, rng: Any = None) -> EighResult:
    """The k eigenvalues of A x = λ M x that are nearest to sigma, with their vectors.

    It is called like SciPy's `eigsh` with a shift. But a high contrast in A, as between stiff and soft parts
    of a structure, does not cost the low values their digits, and a repeated value comes as often as it
    occurs.

    Parameters
    ----------
    A : (n, n) SciPy sparse matrix or array_like
        Hermitian up to the errors of computing it. The result is that of (A + A*) / 2.
    k : int
        The number of values, from 1 to n.
    M : (n, n) SciPy sparse matrix or array_like, optional
        Hermitian and positive semidefinite. The default is the identity.
    sigma : float
        Pass 0 for the lowest modes of a structure. It may be an eigenvalue itself, as it is for a free one.
    rng : numpy.random.Generator or seed, optional
        For the starting vectors.

    Returns
    -------
    eigenvalues : (k,) ndarray
        Ascending.
    eigenvectors : (n, k) ndarray
        Column i belongs to eigenvalue i, and ``X* M X`` is the identity.

    Raises
    ------
    ValueError
        If A or M is not square, not finite or not Hermitian, or if fewer than k eigenvalues are finite.
    NotPositiveDefiniteError
        If M is seen to be indefinite. It is not factored, so that can go unseen.
    ConvergenceError
        If the contrast is too high for an LU in double precision, or a mode fails its check.

    Examples
    --------
    >>> import scipy.sparse
    >>> from hypersvd.sparse import eigsh
    >>> chain = scipy.sparse.diags([-1.0, 2, -1], [-1, 0, 1], (999, 999))
    >>> print((eigsh(chain, 3, sigma=0).eigenvalues ** 0.5 * 1000).round(3))
    [3.142 6.283 9.425]
    """
    A, single = _check_hermitian(A, "A")
    n = A.shape[0]
    M, is_single = (
        (scipy.sparse.csr_array(scipy.sparse.identity(n)), True) if M is None else _check_hermitian(M, "M")
    )
    if M.shape != A.shape:
        raise ValueError(f"A is of order {n}, but M is of order {M.shape[0]}")
    check_count(k, n, "n")
    if not isinstance(sigma, numbers.Real) or not math.isfinite(sigma):
        raise ValueError(f"sigma must be a finite real number, not {sigma!r}")
    _check_masses(M, is_single)

    with np.errstate(all="ignore"):
        modes = _solve(A, M, int(k), float(sigma), np.random.default_rng(rng))
    if len(modes.values) < k:
        raise ValueError(f"k is {k}, but M is singular and only {len(modes.values)} eigenvalues are finite")
    order, origin = modes.values.argsort(), Origin(single=single and is_single)
    X = with_fixed_phases(modes.X[:, order])[0]
    return EighResult(
        deliver_values(modes.values[None, order], origin, "An eigenvalue"), deliver(X[None], origin)
    )


def _check_hermitian(given: Any, name: str) -> tuple[Any, bool]:
    """As for a dense matrix, an entry's scale is the geometric mean of the largest in its row and its
    column."""
    A, single = check_sparse(given, name)
    if A.shape[0] != A.shape[1]:
        raise ValueError(f"{name} must be square, but it is {A.shape[0]}×{A.shape[1]}")
    if (mismatch := abs(A / 4 - A.conj().T / 4).tocoo()).nnz:
        roots = np.sqrt(_largest_in_rows(abs(A / 4) + abs(A / 4).T))
        excess = mismatch.data - math.sqrt(epsilon_of(single)) * roots[mismatch.row] * roots[mismatch.col]
        if excess[at := excess.argmax()] > 0:
            i, j = mismatch.row[at], mismatch.col[at]
            raise ValueError(
                f"{name} is not Hermitian: {name}[{i}, {j}] differs from the conjugate of {name}[{j}, {i}] "
                f"by {4 * float(mismatch.data[at]):.3g}. If that is meant, pass ({name} + {name}*) / 2 "
                "for the Hermitian part"
            )
    return A, single


def _largest_in_rows(A: Any) -> Array:
    result: Array = np.ravel(abs(A).max(axis=1).toarray())
    return result


def _check_masses(M: Any, single: bool) -> None:
    """Its principal minors of orders 1 and 2."""
    entries, roots = M.tocoo(), np.sqrt(M.diagonal().real.clip(0))
    beyond = abs(entries.data) / (1 + math.sqrt(epsilon_of(single))) > roots[entries.row] * roots[entries.col]
    if beyond.any():
        i, j = entries.row[at := beyond.argmax()], entries.col[at]
        reason = "negative" if i == j else f"too large beside M[{i}, {i}] and M[{j}, {j}]"
        raise NotPositiveDefiniteError(f"M is not positive semidefinite: M[{i}, {j}] is {reason}")


def _scaled(A: Any, exponents: Array, shift: float = 0) -> Any:
    rows = np.repeat(exponents, np.diff(A.indptr))
    entries = times_powers(A.data, -rows - exponents[A.indices] - shift)
    return scipy.sparse.csr_array((entries, A.indices, A.indptr), A.shape)


def _solve(A: Any, M: Any, k: int, sigma: float, rng: np.random.Generator) -> Modes:
    dtype, masses = np.result_type(A.dtype, M.dtype), exponents_of(M.diagonal())
    if not np.isfinite(masses).any():
        return Modes(np.empty(0), np.empty((A.shape[0], 0)))

    # Powers of two take out the units, so that they mislead no pivot. A coordinate that neither matrix has is
    # held.
    sizes = np.maximum(exponents_of(A.diagonal()), masses + exponents_of(np.array(sigma)))
    sizes = np.where(np.isfinite(sizes), sizes, exponents_of(_largest_in_rows(A)))
    is_unused, exponents = np.isinf(sizes) & np.isinf(masses), np.nan_to_num(sizes, neginf=0) // 2
    shift = (masses - 2 * exponents).max() // 2 * 2
    K = _scaled(A.astype(dtype, copy=False), exponents) + scipy.sparse.diags(1.0 * is_unused)
    M = _scaled(M.astype(dtype, copy=False), exponents, shift)
    sigma = math.ldexp(sigma, int(shift))
    if K.shape[0] <= least_order(k) and np.isfinite(masses).all():
        values, X = eigh(K.toarray(), M.toarray(), definite=False)
        values, X = Modes(values[np.isfinite(values)], X[:, np.isfinite(values)]).nearest(sigma, k)
    else:
        values, X = nearest_modes(SparsePencil(K.tocsr(), M), k, sigma, rng)
    return Modes(np.ldexp(values, -int(shift)), times_powers(X, -exponents[:, None] - shift // 2))
