"""The rows of one long matrix are compressed chunk by chunk, and then in a tree, as in a TSQR.

How many rows a node keeps depends on the data. So they travel as one object, in an array with an entry for
each node. The factors that lead back stay in the node's own tuple, whose size Dask can see, so that it can
spill them."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from hypersvd._core.threads import on_one_thread
from hypersvd._inputs import arrays
from hypersvd._types import Array
from hypersvd.dask._compression import Group, Rows, compress, expand, stacked
from hypersvd.dask._stack import Lazy, result_dtype

# The children of a node.
FAN_IN = 8

OBJECTS = np.empty(0, object)


# A node's rows, the groups that lead back from them, and how many rows have come from each child.
Node = tuple[Rows, list[Group], list[int]]


class Reading(NamedTuple):
    """What a leaf needs to know. The columns of the operands stand side by side, and the first has the
    weights."""

    names: tuple[str, ...]
    is_adjoint: bool  # the operands are the adjoints of what the caller has given
    lenient: bool
    with_steps: bool


def _objects(values: list[Any]) -> Array:
    return np.fromiter(values, object, len(values))


def _checked(block: Array, name: str, start: int, how: Reading) -> Array:
    try:
        doubles = arrays.as_doubles(arrays.as_numbers(block, name))
        arrays.finite_slices(doubles, "chunk", how.lenient)
    except ValueError as error:
        corner = (0, start) if how.is_adjoint else (start, 0)
        raise ValueError(f"In {name}'s chunk that starts at {corner}: {error}") from None
    return doubles.conj().T if how.is_adjoint else doubles


def _node(parts: list[Rows], weighed: int, how: Reading) -> Node:
    rows, groups = on_one_thread(partial(compress, stacked(parts), weighed, how.with_steps))
    if not how.lenient and not np.isfinite(rows.A).all():
        name = how.names[0]
        raise OverflowError(
            f"The length of a row or column of {name} overflows double precision; scale {name} down"
        )
    return rows, groups * how.with_steps, [len(part.A) for part in parts]


def _leaf(weighed: int, how: Reading, start: Array, signs: Array, *blocks: Array) -> Node:
    parts = [_checked(block, name, int(start[0]), how) for block, name in zip(blocks, how.names, strict=True)]
    return _node([Rows(np.ascontiguousarray(np.hstack(parts)), signs)], weighed, how)


def _branch(weighed: int, how: Reading, children: Array) -> Node:
    return _node(list(children), weighed, how)


def _rows_of(node: Node) -> Array:
    return _objects([node[0]])


def _for_children(node: Node, Y: Array) -> Array:
    _, groups, counts = node
    return _objects(np.split(on_one_thread(partial(expand, groups, Y[0])), np.cumsum(counts)[:-1]))


def _for_chunk(dtype: Any, node: Node, Y: Array) -> Array:
    result: Array = _for_children(node, Y)[0].astype(dtype)
    return result


def _along(function: Callable[..., Any], *operands: Lazy, chunks: Any = 1) -> Lazy:
    """Chunk by chunk, for operands with one axis and as many chunks."""
    indexed = [item for A in operands for item in (A, "i")]
    return da.blockwise(
        function, "i", *indexed, adjust_chunks={"i": chunks}, align_arrays=False, meta=OBJECTS
    )


class Tree:
    """`signs` has one for each row, or is None."""

    def __init__(self, operands: list[Lazy], signs: Array | None, how: Reading) -> None:
        long, short = (1, 0) if how.is_adjoint else (0, 1)
        self.chunks, weighed = operands[0].chunks[long], operands[0].shape[short]
        self.dtype = result_dtype(*operands)
        self.signs = (
            da.ones(sum(self.chunks), chunks=(self.chunks,), dtype=np.int8)
            if signs is None
            else da.from_array(signs, (self.chunks,))
        )
        indexed = [da.from_array(np.cumsum((0, *self.chunks[:-1])), 1), "i", self.signs, "i"]
        for A, own in zip(operands, "jk", strict=False):
            indexed += [A.rechunk({long: self.chunks, short: -1}), own + "i" if how.is_adjoint else "i" + own]
        options = {"adjust_chunks": {"i": 1}, "align_arrays": False, "concatenate": True, "meta": OBJECTS}
        self.levels = [da.blockwise(partial(_leaf, weighed, how), "i", *indexed, **options)]
        while self.levels[-1].shape[0] > 1:
            children = _along(_rows_of, self.levels[-1]).rechunk(FAN_IN)
            self.levels.append(_along(partial(_branch, weighed, how), children))

    def solved(self, function: Callable[[Rows], Any]) -> Lazy:
        """An array without axes, whose chunk is what the function makes of the rows at the root."""
        root, meta = _along(_rows_of, self.levels[-1]), np.empty((), object)
        return da.blockwise(partial(_at_root, function), "", root, "i", concatenate=True, meta=meta)

    def expanded(self, results: Lazy, index: int, width: int) -> Lazy:
        """Q Y, where Y is that member of the results."""
        Y = da.blockwise(partial(_member, index), "i", results, "", new_axes={"i": 1}, meta=OBJECTS)
        for level, below in zip(self.levels[:0:-1], self.levels[-2::-1], strict=True):
            fans = tuple(np.diff([*range(0, below.shape[0], FAN_IN), below.shape[0]]).tolist())
            Y = _along(_for_children, level, Y, chunks=fans).rechunk(1)
        options = {"new_axes": {"j": width}, "adjust_chunks": {"i": self.chunks}, "align_arrays": False}
        task, meta = partial(_for_chunk, self.dtype), np.empty((0, 0), self.dtype)
        return da.blockwise(task, "ij", self.levels[0], "i", Y, "i", meta=meta, **options)


def _at_root(function: Callable[[Rows], Any], root: Array) -> tuple[Any, ...]:
    return tuple(on_one_thread(partial(function, root[0])))


def _member(index: int, results: tuple[Any, ...]) -> Array:
    return _objects([results[index]])
