"""The HSVD of an array in chunks: a stack chunk by chunk, and a long matrix through one small HSVD."""

from functools import partial
from typing import Any

import numpy as np
from dask.delayed import delayed
from numpy.typing import ArrayLike

from hypersvd._core.scaling import scaled
from hypersvd._core.vectors import adjoint
from hypersvd._hsvd import api as svd
from hypersvd._hsvd.job import MethodOption, check_method
from hypersvd._inputs import arrays
from hypersvd._inputs.delivery import deliver, deliver_values
from hypersvd._inputs.options import ErrorsOption, is_lenient
from hypersvd._inputs.signs import check_signs
from hypersvd._operations import FORMS
from hypersvd._result import HSVDResult, HSVDValues
from hypersvd._types import Array, Origin, longest
from hypersvd.dask._compression import Rows, expand, without_noise
from hypersvd.dask._long import Reading, Tree
from hypersvd.dask._result import LazyResult, collected
from hypersvd.dask._stack import Lazy, as_lazy, by_chunks, parts_of, result_dtype


def hsvd(
    G: ArrayLike, J: ArrayLike | None = None, *, errors: ErrorsOption = "raise", method: MethodOption = "auto"
) -> LazyResult:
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
    LazyResult
        It unpacks to the Dask arrays `U`, `s` and `Vinv`. `signs` and `V` are Dask arrays too, and `info` is
        a Delayed. It is itself a Dask collection, whose ``compute()`` gives an `HSVDResult`. If you need only
        some parts, compute them in one call, so that they share the work. Errors that depend on G's entries
        are raised then.

    Examples
    --------
    >>> import dask.array as da
    >>> from hypersvd.dask import hsvd
    >>> G = da.ones((1, 25), chunks=10)
    >>> hsvd(G, [1] * 17 + [-1] * 8).s.compute()
    array([3.])
    """
    A, given = _check(G, J, errors, method)
    (m, n), k = A.shape[-2:], min(A.shape[-2:])
    results, tree = _solved(A, given, True, errors=errors, method=method)
    U, s, Vinv, signs = parts_of(results, FORMS["hsvd"](m, n, k), result_dtype(A))
    if tree is not None and m < n:
        Vinv, given = tree.expanded(results, 2, k).conj().T, tree.signs
    elif tree is not None:
        U = tree.expanded(results, 0, k)
    info = None
    if hasattr(results, "to_delayed"):  # as it has not under query planning
        infos = [result[4] for result in results.to_delayed(optimize_graph=False).ravel()]
        info = delayed(longest, pure=True)(*infos)
    return collected(HSVDResult._with(U, s, Vinv, signs, np.ones(n) if given is None else given, info))  # type: ignore[arg-type]


def hsvdvals(
    G: ArrayLike, J: ArrayLike | None = None, *, errors: ErrorsOption = "raise", method: MethodOption = "auto"
) -> LazyResult:
    """`hypersvd.hsvdvals`, as lazy arrays. G is a stack or one long matrix, as for `hsvd`."""
    A, given = _check(G, J, errors, method)
    (m, n), (results, _) = A.shape[-2:], _solved(A, given, False, errors=errors, method=method)
    return collected(HSVDValues(*parts_of(results, FORMS["hsvdvals"](m, n, min(m, n)), result_dtype(A))))


def _check(
    G: ArrayLike, J: ArrayLike | None, errors: ErrorsOption, method: MethodOption
) -> tuple[Lazy, Array | None]:
    A = as_lazy(G, "G")
    arrays.check_shape(A.shape, "G", any_length=True)
    check_method(method)
    is_lenient(errors)
    return A, None if J is None else check_signs(J, A.shape).astype(np.int8)


def _solved(G: Lazy, J: Array | None, vectors: bool, **options: Any) -> tuple[Lazy, Tree | None]:
    """The tuples of results, and the tree if G is one long matrix."""
    wide = G.shape[-2] < G.shape[-1]
    if G.ndim > 2 or (J is not None and J.ndim > 1) or 0 in G.shape or G.numblocks[wide] == 1:
        return by_chunks(partial(_of_chunk, vectors, **options), {"G": G}, J), None
    origin = Origin(single=arrays.is_single(G.dtype), lenient=is_lenient(options["errors"]))
    tree = Tree([G], J if wide else None, Reading(("G",), wide, origin.lenient, vectors))
    return tree.solved(partial(_of_rows, vectors, wide, None if wide else J, origin, **options)), tree


def _of_chunk(vectors: bool, G: Array, J: Array | None = None, **options: Any) -> tuple[Any, ...]:
    """A plain tuple, which Dask passes along as it is."""
    if not vectors:
        return tuple(svd.hsvdvals(G, J, **options))
    result = svd.hsvd(G, J, **options)
    return *result, result.signs, result.info


def _of_rows(
    vectors: bool, wide: bool, J: Array | None, origin: Origin, given: Rows, **options: Any
) -> tuple[Any, ...]:
    """The rows are those of a tall G, or of the adjoint of a wide one. The vectors along that side come as
    columns, and stay in double precision."""
    rows, groups = without_noise(given)
    G, J = (adjoint(rows.A), rows.signs) if wide else (rows.A, J)
    parts = _of_chunk(vectors, G, J, **options)
    s = deliver_values(scaled(parts[vectors][None], -rows.lift), origin)
    if not vectors:
        return s, parts[1]
    U, _, Vinv, signs, info = parts
    if wide:
        return deliver(U[None], origin), s, expand(groups, adjoint(Vinv)), signs, info
    return expand(groups, U), s, deliver(Vinv[None], origin), signs, info
