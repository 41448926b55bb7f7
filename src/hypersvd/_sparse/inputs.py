"""A sparse matrix or an operator becomes its two products, or is refused with the reason."""

import numbers
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from hypersvd._inputs.arrays import as_doubles, as_numbers, check_dtype, finite_slices, is_single
from hypersvd._inputs.signs import check_signs
from hypersvd._sparse.deflation import Factor
from hypersvd._sparse.product import ExactProduct
from hypersvd._types import Array

# A G within about so many bits of either end of the exponent range is moved that far inwards.
ROOM = 120


def check_count(k: Any, most: int, name: str) -> None:
    if isinstance(k, bool) or not isinstance(k, numbers.Integral) or not 1 <= int(k) <= most:
        raise ValueError(f"k must be a whole number from 1 to {name} = {most}, not {k!r}")


def _check_form(shape: tuple[int, ...], dtype: Any, name: str) -> tuple[type, bool]:
    """The field in double precision, and whether the matrix is in single."""
    check_dtype(dtype, name)
    if len(shape) != 2:
        raise ValueError(f"{name} must be one matrix, but its shape is {shape}")
    return complex if dtype.kind == "c" else float, is_single(dtype)


def _check_matrix(A: Any, name: str) -> tuple[Any, bool]:
    """An array, or compressed rows or columns, in double precision. It may share the caller's memory."""
    A = A if scipy.sparse.issparse(A) else as_numbers(A, name)
    field, single = _check_form(A.shape, A.dtype, name)
    if not scipy.sparse.issparse(A):
        finite_slices(A := as_doubles(A), name)
        return A, single
    A = (A if A.format in ("csr", "csc") else A.tocsr()).astype(field, copy=False)
    if not np.isfinite(A.data).all():
        entries = A.tocoo()
        at = np.isfinite(entries.data).argmin()
        raise ValueError(
            f"{name}[{entries.row[at]}, {entries.col[at]}] is {entries.data[at]}; every entry must be finite"
        )
    return A, single


def check_sparse(A: Any, name: str) -> tuple[Any, bool]:
    """A copy in compressed rows, and whether it came in single precision."""
    if hasattr(A, "matvec"):
        raise TypeError(f"{name} must be a sparse matrix or an array: an operator cannot be factored")
    A, single = _check_matrix(A, name)
    A = scipy.sparse.csr_array(A, copy=True)
    A.sum_duplicates()
    return A, single


def check_operator(G: Any) -> tuple[Factor, bool]:
    """G's products in double precision, and whether it came in single. An operator that names no dtype shows
    it in a product."""
    if hasattr(G, "matvec"):
        G = aslinearoperator(G)
        given = np.asarray(G.dot(np.zeros(G.shape[1], np.int8))).dtype if G.dtype is None else G.dtype
        field, single = _check_form(G.shape, given, "G")
        times, adjoint_times = (_own_result(f, field) for f in (G.dot, partial(_adjoint_product, G)))
        return Factor(times, adjoint_times, G.shape, field), single
    G, single = _check_matrix(G, "G")
    transposed, field = G.T, complex if G.dtype.kind == "c" else float

    @cache
    def exact() -> Factor:
        times, adjoint_times = (ExactProduct(scipy.sparse.csr_array(A)) for A in (G, transposed.conj()))
        return Factor(times, adjoint_times, G.shape, field)

    return Factor(G.dot, lambda x: transposed.dot(x.conj()).conj(), G.shape, field, exact), single


def scaled_into_range(G: Factor, rng: np.random.Generator) -> tuple[Factor, int]:
    """2^e G and e, such that products with vectors of length 1 neither overflow nor underflow."""
    size = abs(G.adjoint_times(rng.standard_normal(G.shape[0]) * 2.0**-ROOM)).max()
    exponent = -ROOM if size > 2.0 ** (1020 - 2 * ROOM) else ROOM if size < 2.0**-1020 else 0
    scale = 2.0**exponent

    def scaled(G: Factor) -> Factor:
        return G._replace(
            times=lambda x: G.times(x * scale), adjoint_times=lambda x: G.adjoint_times(x * scale)
        )

    return G.changed(scaled) if exponent else G, exponent


def _adjoint_product(G: Any, x: Array) -> Any:
    try:
        return G.rmatvec(x) if x.ndim == 1 else G.rmatmat(x)
    except (NotImplementedError, TypeError) as error:
        raise TypeError("The operator G needs its adjoint product too: give it an rmatvec") from error


def _own_result(product: Callable[[Array], Any], dtype: type) -> Callable[[Array], Array]:
    """An operator may return any dtype, or memory that it uses again."""
    return lambda x: np.array(product(x), dtype)


def check_diagonal(J: Any, m: int, n: int) -> Array:
    """The signs, which may also come as a sparse matrix."""
    if scipy.sparse.issparse(J):
        if J.shape != (n, n) or J.count_nonzero() != np.count_nonzero(J.diagonal()):
            raise ValueError(f"A sparse J must be diagonal and of order {n}")
        J = J.diagonal()
    signs = check_signs(J, (m, n))
    if signs.ndim != 1:
        raise ValueError(f"J must be one list of signs, but its shape is {signs.shape}")
    return signs
