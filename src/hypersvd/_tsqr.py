"""Dask's tall-and-skinny QR, with the heaviest rows put first so that light ones keep their digits."""

from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from hypersvd._types import Array

Lazy = Any  # a Dask array or a Delayed


def qr(A: Lazy) -> tuple[Lazy, Lazy]:
    """A = Q R, for an A whose chunks hold whole rows, and no fewer rows than columns.

    Householder's QR spreads the rounding errors of a heavy row into the light rows above it. Only the k
    heaviest of a matrix with k columns can do harm, so they change places with the first k.
    """
    given, k = A.chunks[0], A.shape[1]
    if min(given) < k:
        count = max(A.shape[0] // max(*given, k), 1)
        A = A.rechunk((tuple(A.shape[0] // count + (i < A.shape[0] % count) for i in range(count)), -1))
    moves = delayed(_exchange)(da.argtopk(abs(A).max(axis=1), k))
    Q, R = da.linalg.tsqr(_move_rows(A, moves[0], moves[1]))
    return _move_rows(Q, moves[1], moves[0]).rechunk((given, -1)), R


def _exchange(heaviest: Array) -> tuple[Array, Array]:
    """The sources and targets of a permutation that brings the given rows first, and moves few others."""
    first = np.arange(len(heaviest))
    displaced, vacated = np.setdiff1d(first, heaviest), np.setdiff1d(heaviest, first)
    return np.concatenate([heaviest, displaced]), np.concatenate([first, vacated])


def _move_rows(A: Lazy, sources: Lazy, targets: Lazy) -> Lazy:
    """A, with A[targets] = A[sources] for lazy indices. Only those few rows travel."""
    blocks, starts = A.to_delayed(optimize_graph=False).ravel(), np.cumsum((0, *A.chunks[0][:-1]))
    found = [delayed(_pick)(block, start, sources) for block, start in zip(blocks, starts, strict=True)]
    rows = delayed(_in_order)(found)
    return da.map_blocks(_put, A, targets, rows, dtype=A.dtype, meta=np.empty((0, 0), A.dtype))


def _pick(block: Array, start: int, sources: Array) -> tuple[Array, Array]:
    here = np.flatnonzero((start <= sources) & (sources < start + len(block)))
    return here, block[sources[here] - start]


def _in_order(found: list[tuple[Array, Array]]) -> Array:
    places, rows = (np.concatenate(parts) for parts in zip(*found, strict=True))
    result: Array = rows[np.argsort(places)]
    return result


def _put(block: Array, targets: Array, rows: Array, block_info: Any = None) -> Array:
    start, stop = block_info[0]["array-location"][0]
    here = (start <= targets) & (targets < stop)
    if here.any():
        block = block.copy()
        block[targets[here] - start] = rows[here]
    return block
