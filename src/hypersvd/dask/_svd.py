"""The HSVD of an array in chunks: a stack chunk by chunk, and a long matrix through one small HSVD."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed
from numpy.typing import ArrayLike

from hypersvd._api import arrays, inputs, svd
from hypersvd._api.delivery import deliver_values
from hypersvd._api.options import ErrorsOption, MethodOption, check_method, is_lenient
from hypersvd._result import HSVDResult, HSVDValues
from hypersvd._types import Array, Origin, longest
from hypersvd.dask._long import Compressed, compress
from hypersvd.dask._result import LazyResult
from hypersvd.dask._stack import Lazy, as_lazy, by_chunks, parts_of, result_dtype


def hsvd(
    G: ArrayLike, J: ArrayLike | None = None, *, errors: ErrorsOption = "raise", method: MethodOption = "auto"
) -> HSVDResult:
    """The thin result of `hypersvd.hsvd`, as lazy Dask arrays.

    A stack is decomposed chunk by chunk. A wide or tall matrix takes a QR factorisation in parts, and then
    one small HSVD, so that no worker holds all of G or of the result. Its short side must fit in one chunk.

    Parameters
    ----------
    G : (..., m, n) dask.array.Array, xarray or array_like
        One matrix or a stack, in any chunks.
    J : array_like, optional
        As for `hypersvd.hsvd`. A lazy J is computed at once, since the graph depends on it.
    errors, method
        As for `hypersvd.hsvd`.

    Returns
    -------
    HSVDResult
        `U`, `s`, `Vinv`, `signs` and `V` are Dask arrays, and `info` is a Delayed. Pass the whole to
        `dask.compute` or `dask.persist`, or the parts that you need in one call, so that they share the work.
        Errors that depend on G's entries are raised then. For a `Client` or a delayed function, pass its
        ``to_delayed()``.

    Examples
    --------
    >>> import dask.array as da
    >>> from hypersvd.dask import hsvd
    >>> G = da.ones((1, 25), chunks=10)
    >>> hsvd(G, [1] * 17 + [-1] * 8).s.compute()
    array([3.])
    """
    small, given, dtype = _check(G, J, errors, method)
    results = _by_chunks(partial(_parts, errors=errors, method=method), small)
    (m, n), k, own = small.G.shape[-2:], min(small.G.shape[-2:]), result_dtype(small.G)
    forms = [((m, k), own), ((k,), np.finfo(own).dtype), ((k, n), own), ((k,), np.int64)]
    U, s, Vinv, signs = parts_of(results, forms)
    U, Vinv = (X.astype(dtype) for X in small.expand(U, Vinv))
    parts = U, _in_precision(s, dtype, errors), Vinv, signs, given
    if not hasattr(results, "to_delayed"):  # under query planning
        return HSVDResult._with(*parts, None)  # type: ignore[arg-type]
    infos = [result[4] for result in results.to_delayed(optimize_graph=False).ravel()]
    return LazyResult._with(*parts, delayed(longest)(*infos))


def hsvdvals(
    G: ArrayLike, J: ArrayLike | None = None, *, errors: ErrorsOption = "raise", method: MethodOption = "auto"
) -> HSVDValues:
    """`hypersvd.hsvdvals`, as lazy arrays. G is a stack or one long matrix, as for `hsvd`."""
    small, _, dtype = _check(G, J, errors, method)
    results = _by_chunks(partial(_values, errors=errors, method=method), small)
    k, real = min(small.G.shape[-2:]), np.finfo(result_dtype(small.G)).dtype
    s, signs = parts_of(results, [((k,), real), ((k,), np.int64)])
    return HSVDValues(_in_precision(s, dtype, errors), signs)


def _check(
    G: ArrayLike, J: ArrayLike | None, errors: ErrorsOption, method: MethodOption
) -> tuple[Compressed, Array, np.dtype[Any]]:
    """The problem to solve, the caller's signs, and the dtype of the vectors."""
    A = as_lazy(G, "G")
    arrays.check_shape(A.shape, "G", any_length=True)
    check_method(method)
    signs = inputs.check_signs(J, A.shape).astype(np.int8)
    return compress(A, signs, is_lenient(errors)), signs, result_dtype(A)


def _by_chunks(task: partial[tuple[Any, ...]], problem: Compressed) -> Lazy:
    """The signs travel as a matrix of one row."""
    return by_chunks(task, {"G": problem.G, "J": da.from_array(problem.J[..., None, :])})


def _parts(G: Array, J: Array, **options: Any) -> tuple[Any, ...]:
    """A plain tuple, which Dask passes along as it is."""
    result = svd.hsvd(G, J[..., 0, :], **options)
    return *result, result.signs, result.info


def _values(G: Array, J: Array, **options: Any) -> tuple[Any, ...]:
    return tuple(svd.hsvdvals(G, J[..., 0, :], **options))


def _in_precision(s: Lazy, dtype: np.dtype[Any], errors: ErrorsOption) -> Lazy:
    """A long matrix in single precision has been solved in double."""
    real = np.finfo(dtype).dtype
    return s if s.dtype == real else s.map_blocks(_narrowed, True, is_lenient(errors), meta=np.empty(0, real))


def _narrowed(s: Array, single: bool, lenient: bool = False) -> Array:
    return deliver_values(s[None], Origin(single=single, lenient=lenient))
