"""A result of lazy arrays. It is a Dask collection in its own right, so that `dask.compute` and
`dask.persist` keep its attributes: they would rebuild any other named tuple from its fields alone."""

from collections.abc import Callable, Mapping
from typing import Any

import dask.array as da
from dask.base import is_dask_collection, tokenize
from dask.core import flatten
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from hypersvd._result import HSVDResult

# How a part comes back from its keys' results, or from a graph: a function, and its further arguments.
Recipe = tuple[Callable[..., Any], tuple[Any, ...]]


class LazyResult(HSVDResult):
    """Any of its parts may have been replaced by an ordinary value."""

    __dask_optimize__ = staticmethod(da.Array.__dask_optimize__)
    __dask_scheduler__ = staticmethod(da.Array.__dask_scheduler__)

    def _parts(self) -> tuple[Any, ...]:
        return *self, self.signs, self._J, self.info

    def _lazy_parts(self) -> list[Any]:
        return [part for part in self._parts() if is_dask_collection(part)]

    def _known_parts(self) -> dict[int, Any]:
        return {i: part for i, part in enumerate(self._parts()) if not is_dask_collection(part)}

    def to_delayed(self) -> Delayed:
        """The whole result as one Delayed, for the parts of Dask that take any tuple for a list."""
        key, (rebuild, arguments) = f"hsvd-result-{self.__dask_tokenize__()}", self.__dask_postcompute__()
        layer: dict[Any, Any] = {key: (rebuild, self.__dask_keys__(), *arguments)}
        return Delayed(key, HighLevelGraph.from_collections(key, layer, self._lazy_parts()))

    def __dask_graph__(self) -> HighLevelGraph:
        return HighLevelGraph.merge(*(part.__dask_graph__() for part in self._lazy_parts()))

    def __dask_layers__(self) -> tuple[str, ...]:
        return tuple(layer for part in self._lazy_parts() for layer in part.__dask_layers__())

    def __dask_keys__(self) -> list[Any]:
        return [part.__dask_keys__() for part in self._lazy_parts()]

    def __dask_tokenize__(self) -> str:
        return tokenize(*self._parts())

    def __dask_postcompute__(self) -> Recipe:
        return _computed, (_Parts([part.__dask_postcompute__() for part in self._lazy_parts()], self),)

    def __dask_postpersist__(self) -> Recipe:
        recipes = [part.__dask_postpersist__() for part in self._lazy_parts()]
        return _persisted, (_Parts(recipes, self), self.__dask_keys__())


class _Parts:
    """Dask would search a list or a tuple for tasks, but passes an object along as it is."""

    def __init__(self, recipes: list[Recipe], result: LazyResult) -> None:
        self.recipes, self.known = recipes, result._known_parts()

    def rebuild(self, sources: list[Any], **keywords: Any) -> list[Any]:
        pairs = zip(self.recipes, sources, strict=True)
        made = (function(source, *arguments, **keywords) for (function, arguments), source in pairs)
        return [
            self.known[i] if i in self.known else next(made) for i in range(len(self.known) + len(sources))
        ]


def _computed(results: list[Any], parts: _Parts) -> HSVDResult:
    return HSVDResult._with(*parts.rebuild(results))


def _persisted(graph: Mapping[Any, Any], parts: _Parts, keys: list[Any], **keywords: Any) -> LazyResult:
    """After `dask.persist` the graph holds nothing but results, and each part keeps only its own alive."""
    own = [list(flatten(of_part)) for of_part in keys]
    finished = len(graph) == len({key for of_part in own for key in of_part}) and not keywords
    graphs = [{key: graph[key] for key in of_part} if finished else graph for of_part in own]
    return LazyResult._with(*parts.rebuild(graphs, **keywords))
