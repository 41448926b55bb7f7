"""Least squares on lazy stacks, and on one tall matrix through its compressed rows."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import ArrayLike

from hypersvd._core.scaling import scaled
from hypersvd._inputs.arrays import check_shape, check_square, is_single
from hypersvd._inputs.options import ErrorsOption, check_flag, is_lenient
from hypersvd._lstsq import api as least_squares
from hypersvd._lstsq.inputs import check_row_signs, check_sides
from hypersvd._operations import FORMS
from hypersvd._result import LstsqResult
from hypersvd._types import Array, Origin, System
from hypersvd.dask._compression import Rows
from hypersvd.dask._long import Reading, Tree
from hypersvd.dask._result import LazyResult, collected
from hypersvd.dask._stack import Lazy, as_lazy, by_chunks, parts_of, result_dtype


def lstsq(
    A: Any, b: Any, rcond: float | None = None, *, J: ArrayLike | None = None, errors: ErrorsOption = "raise"
) -> LazyResult:
    """`hypersvd.lstsq`, as lazy arrays.

    A stack is solved chunk by chunk. One tall A takes a QR factorisation in parts, together with b, so that
    no worker holds all of it. The shape of `residuals` cannot wait for the rank, so they are NaN where
    NumPy's would be empty.

    Examples
    --------
    >>> import dask.array as da
    >>> from hypersvd.dask import lstsq
    >>> t = da.arange(100.0, chunks=25)
    >>> lstsq(da.stack([t**0, 1e-30 * t], axis=1), 3 + 2 * t).x.compute()
    array([3.e+00, 2.e+30])
    """
    A, b, lenient = as_lazy(A, "A"), as_lazy(b, "b"), is_lenient(errors)
    check_shape(A.shape, "A", any_length=True)
    check_sides(A.shape, b.shape)
    cut = None if rcond is None else least_squares.check_rcond(rcond)
    signs = None if J is None else check_row_signs(J, A.shape).astype(np.int8)
    B, dtype = b[:, None] if b.ndim == 1 else b, result_dtype(A, b)
    (m, n), k = A.shape[-2:], B.shape[-1]
    alone = A.ndim == B.ndim == 2 and (signs is None or signs.ndim == 1)
    if alone and A.numblocks[0] > 1 and m > n + k and n > 0:
        task = partial(_of_rows, (m, n), cut, Origin((), is_single(dtype), lenient), is_single(A.dtype))
        results = Tree([A, B], signs, Reading(("A", "b"), False, lenient, False)).solved(task)
    else:
        results = by_chunks(partial(_of_chunk, rcond=cut, errors=errors), {"A": A, "b": B}, signs)
    x, residuals, rank, s = parts_of(results, FORMS["lstsq"](m, n, k), dtype)
    return collected(LstsqResult(x[..., 0] if b.ndim == 1 else x, residuals, rank, s))


def _of_chunk(A: Array, B: Array, **options: Any) -> Any:
    return least_squares.of_known_shape(least_squares.lstsq(A, B, **options))


def _of_rows(
    shape: tuple[int, int], cut: float | None, origin: Origin, rounded: bool, given: Rows
) -> tuple[Array, ...]:
    """They are those of [A, B], for an A of that shape."""
    (m, n), rows, signs = shape, scaled(given.A[None], -given.lift), given.signs[None].astype(float)
    if not np.isfinite(rows).all():
        rows, origin = rows[:0], origin._replace(kept=np.zeros(1, bool))
    A, B = np.ascontiguousarray(rows[..., :n]), np.ascontiguousarray(rows[..., n:])
    system = System(A, B, origin, False, rounded, signs if (signs < 0).any() else None)
    return least_squares.of_known_shape(least_squares.solve_system(system, cut, m))


def _with_cut(
    function: Callable[..., Any], A: Any, hermitian: bool, options: dict[str, Any], **cuts: ArrayLike | None
) -> Lazy:
    """A cut travels as a matrix of one entry."""
    A, cut = as_lazy(A, "A"), least_squares.one_cut(**cuts)
    (check_square if check_flag(hermitian, "hermitian") else check_shape)(A.shape, "A")
    name = next((name for name, given in cuts.items() if given is not None), "")
    operands = {"A": A} | ({} if cut is None else {name: da.from_array(cut[..., None, None])})
    results = by_chunks(
        partial(_cut_chunk, partial(function, hermitian=hermitian, **options), name), operands
    )
    return parts_of(results, FORMS[function.__name__](A.shape[-2], A.shape[-1], 0), result_dtype(A))[0]


def _cut_chunk(function: Callable[..., Any], name: str, A: Array, cut: Array | None = None) -> Any:
    if cut is None:
        return function(A)
    return function(np.broadcast_to(A, np.broadcast_shapes(A.shape, cut.shape)), **{name: cut[..., 0, 0]})


def pinv(
    A: Any,
    rcond: ArrayLike | None = None,
    hermitian: bool = False,
    *,
    rtol: ArrayLike | None = None,
    errors: ErrorsOption = "raise",
) -> Lazy:
    """`hypersvd.pinv`, as a lazy array."""
    is_lenient(errors)
    return _with_cut(least_squares.pinv, A, hermitian, {"errors": errors}, rcond=rcond, rtol=rtol)


def matrix_rank(
    A: Any, tol: ArrayLike | None = None, hermitian: bool = False, *, rtol: ArrayLike | None = None
) -> Lazy:
    """`hypersvd.matrix_rank`, as a lazy array."""
    return _with_cut(least_squares.matrix_rank, A, hermitian, {}, tol=tol, rtol=rtol)
