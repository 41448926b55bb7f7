"""A sparse matrix or an operator becomes its two products, or is refused with the reason."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from hypersvd._api.arrays import as_doubles, as_numbers, check_dtype, finite_slices, is_single
from hypersvd._api.inputs import check_signs
from hypersvd._solvers.lanczos import Factor
from hypersvd._types import Array

# A G within about so many bits of either end of the exponent range is moved that far inwards.
ROOM = 120


def check_operator(G: Any) -> tuple[Factor, bool]:
    """G's products in double precision, and whether it came in single. An operator that names no dtype shows
    it in a product."""
    is_operator = hasattr(G, "matvec")
    G = aslinearoperator(G) if is_operator else G if scipy.sparse.issparse(G) else as_numbers(G, "G")
    given = np.asarray(G.dot(np.zeros(G.shape[1], np.int8))).dtype if G.dtype is None else G.dtype
    check_dtype(given, "G")
    if len(G.shape) != 2:
        raise ValueError(f"G must be one matrix, but its shape is {G.shape}")
    dtype, single = complex if given.kind == "c" else float, is_single(given)
    if is_operator:
        times, adjoint_times = (_own_result(f, dtype) for f in (G.dot, partial(_adjoint_product, G)))
        return Factor(times, adjoint_times, G.shape, dtype), single
    if scipy.sparse.issparse(G):
        G = (G if G.format in ("csr", "csc") else G.tocsr()).astype(dtype, copy=False)
        if not np.isfinite(G.data).all():
            entries = G.tocoo()
            at = np.isfinite(entries.data).argmin()
            raise ValueError(
                f"G[{entries.row[at]}, {entries.col[at]}] is {entries.data[at]}; every entry must be finite"
            )
    else:
        finite_slices(G := as_doubles(G), "G")
    transposed = G.T
    return Factor(G.dot, lambda x: transposed.dot(x.conj()).conj(), G.shape, dtype), single


def scaled_into_range(G: Factor, rng: np.random.Generator) -> tuple[Factor, int]:
    """2^e G and e, such that products with vectors of length 1 neither overflow nor underflow."""
    size = abs(G.adjoint_times(rng.standard_normal(G.shape[0]) * 2.0**-ROOM)).max()
    exponent = -ROOM if size > 2.0 ** (1020 - 2 * ROOM) else ROOM if size < 2.0**-1020 else 0
    if exponent == 0:
        return G, 0
    scale = 2.0**exponent
    return Factor(lambda x: G.times(x * scale), lambda x: G.adjoint_times(x * scale), *G[2:]), exponent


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
