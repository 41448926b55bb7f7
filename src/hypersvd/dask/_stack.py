"""Any function of the package on a stack of matrices, a chunk of the stack at a time.

It uses `blockwise` and `rechunk` alone, which Dask's query planning has too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from hypersvd._core.threads import on_one_thread
from hypersvd._errors import in_slice
from hypersvd._inputs import arrays
from hypersvd._operations import Form, dtype_of
from hypersvd._types import Array

Lazy = Any  # a Dask array or a Delayed

FAILURES = ValueError, OverflowError, np.linalg.LinAlgError


def as_lazy(value: Any, name: str) -> Lazy:
    """A Dask array of numbers. An xarray gives up the one that it holds, and nothing is computed."""
    held = getattr(value, "data", None) if hasattr(value, "dims") else None
    A = held if isinstance(held, da.Array) else value
    A = A if isinstance(A, da.Array) else da.from_array(arrays.as_numbers(A, name))
    if np.isnan(A.shape).any():
        raise ValueError(f"{name} has chunks of unknown size; call its compute_chunk_sizes() first")
    arrays.check_dtype(A.dtype, name)
    if A.dtype.kind == "O":
        raise TypeError(f"{name} has dtype object; convert it with astype(float) or astype(complex)")
    return A


def result_dtype(*operands: Lazy) -> np.dtype[Any]:
    single = all(arrays.is_single(A.dtype) for A in operands)
    return np.dtype(("DF" if any(A.dtype.kind == "c" for A in operands) else "df")[single])


@dataclass(frozen=True)
class Task:
    function: Callable[..., Any]
    stack: tuple[int, ...]

    def __call__(self, *blocks: Array) -> tuple[Any, ...]:
        """The blocks of the operands, and then for each stack axis the indices in this chunk. Dask runs many
        tasks at once, so each stays on its own thread."""
        operands, indices = blocks[: len(blocks) - len(self.stack)], blocks[len(blocks) - len(self.stack) :]
        try:
            result = on_one_thread(partial(self.function, *operands))
        except FAILURES:
            self.name_the_slice(operands, indices)
            raise
        return tuple(result) if isinstance(result, tuple) else (np.asarray(result),)

    def name_the_slice(self, operands: Sequence[Array], indices: Sequence[Array]) -> None:
        """By its place in the whole stack."""
        for index in np.ndindex(*map(len, indices)) if indices else ():
            slices = [
                A[tuple(i % length for i, length in zip(index, A.shape, strict=False))] for A in operands
            ]
            try:
                self.function(*slices)
            except FAILURES as error:
                place = [along[i] for along, i in zip(indices, index, strict=True)]
                flat = int(np.ravel_multi_index(place, self.stack))
                raise type(error)(in_slice(str(error), flat, self.stack)) from None


def _with_signs(function: Callable[..., Any], *operands: Array) -> Any:
    return function(*operands[:-1], J=operands[-1][..., 0, :])


def by_chunks(function: Callable[..., Any], named: dict[str, Lazy], J: Array | None = None) -> Lazy:
    """An array over the stack, whose chunks are tuples of the function's results. Each operand is a stack of
    matrices, and the stacks broadcast. The signs travel as a matrix of one row."""
    if J is not None:
        function, named = partial(_with_signs, function), named | {"J": da.from_array(J[..., None, :])}
    stack = arrays.common_stack(**{name: A.shape[:-2] for name, A in named.items()})
    operands = list(named.values())
    axes = tuple(range(len(stack)))
    operands = [A[(None,) * (len(stack) + 2 - A.ndim)] if A.ndim < len(stack) + 2 else A for A in operands]
    operands = [A.rechunk({A.ndim - 2: -1, A.ndim - 1: -1}) for A in operands]
    chunks = [max((A.chunks[i] for A in operands if A.shape[i] == stack[i]), key=len) for i in axes]

    arguments: list[Any] = []
    for number, A in enumerate(operands):
        A = A.rechunk((*(chunks[i] if A.shape[i] == stack[i] else -1 for i in axes), -1, -1))
        arguments += [A, (*axes, len(axes) + 2 * number, len(axes) + 2 * number + 1)]
    for i in axes:
        arguments += [da.arange(stack[i], chunks=(chunks[i],)), (i,)]
    task, meta = Task(function, stack), np.empty((0,) * len(stack), object)
    return da.blockwise(task, axes, *arguments, concatenate=True, dtype=object, meta=meta)


def parts_of(results: Lazy, forms: Sequence[Form], field: np.dtype[Any]) -> list[Lazy]:
    """The first members of those tuples, each as an array."""
    axes, parts = tuple(range(results.ndim)), []
    for index, (shape, kind) in enumerate(forms):
        own, dtype = dict(enumerate(shape, len(axes))), dtype_of(kind, field)
        meta = np.empty((0,) * (len(axes) + len(own)), dtype)
        member = partial(_member, index)
        parts.append(da.blockwise(member, (*axes, *own), results, axes, new_axes=own, dtype=dtype, meta=meta))
    return parts


def _member(index: int, result: tuple[Any, ...]) -> Any:
    return result[index]
