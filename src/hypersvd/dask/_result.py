"""A result of lazy arrays, as one Dask collection. It is no tuple, since Dask takes any tuple for a list of
separate collections, and would rebuild it from its fields alone."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self, cast

import dask.array as da
from dask.base import DaskMethodsMixin, is_dask_collection, tokenize
from dask.core import flatten
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

# How a part comes back from its keys' results, or from a graph: a function, and its further arguments.
Recipe = tuple[Callable[..., Any], tuple[Any, ...]]


class LazyResult(DaskMethodsMixin):
    """It has the fields and attributes of a named tuple whose parts are lazy, and unpacks like it. Computing
    it gives such a tuple of arrays."""

    __dask_optimize__ = staticmethod(da.Array.__dask_optimize__)
    __dask_scheduler__ = staticmethod(da.Array.__dask_scheduler__)

    def __init__(self, held: Any) -> None:
        self._held = held

    def __getattr__(self, name: str) -> Any:
        if name == "_held" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._held, name)

    def __iter__(self) -> Iterator[Any]:
        yield from self._held

    def __len__(self) -> int:
        return len(self._held)

    def __getitem__(self, index: int | slice) -> Any:
        return self._held[index]

    def __repr__(self) -> str:
        return f"Lazy{self._held!r}"

    def _replace(self, /, **fields: Any) -> Self:
        return type(self)(self._held._replace(**fields))

    def _parts(self) -> dict[str, Any]:
        """The fields, and then the attributes that do not follow from them."""
        attributes = getattr(self._held, "__dict__", {})
        return {name: x for name, x in (self._held._asdict() | attributes).items() if name != "V"}

    def _lazy_parts(self) -> list[Any]:
        return [part for part in self._parts().values() if is_dask_collection(part)]

    def to_delayed(self) -> Delayed:
        """The whole result as one Delayed."""
        key, (rebuild, arguments) = f"result-{self.__dask_tokenize__()}", self.__dask_postcompute__()
        layer: dict[Any, Any] = {key: (rebuild, self.__dask_keys__(), *arguments)}
        return Delayed(key, HighLevelGraph.from_collections(key, layer, self._lazy_parts()))

    def __dask_graph__(self) -> HighLevelGraph:
        return HighLevelGraph.merge(*(part.__dask_graph__() for part in self._lazy_parts()))

    def __dask_layers__(self) -> tuple[str, ...]:
        return tuple(layer for part in self._lazy_parts() for layer in part.__dask_layers__())

    def __dask_keys__(self) -> list[Any]:
        return [part.__dask_keys__() for part in self._lazy_parts()]

    def __dask_tokenize__(self) -> str:
        return tokenize(type(self._held).__name__, *self._parts().values())

    def __dask_postcompute__(self) -> Recipe:
        return _computed, (_Parts([part.__dask_postcompute__() for part in self._lazy_parts()], self),)

    def __dask_postpersist__(self) -> Recipe:
        recipes = [part.__dask_postpersist__() for part in self._lazy_parts()]
        return _persisted, (_Parts(recipes, self), self.__dask_keys__())


def collected(result: Any) -> LazyResult:
    """The arrays of Dask's query planning cannot be parts of a collection, so there the named tuple stays."""
    return LazyResult(result) if hasattr(result[0], "to_delayed") else cast(LazyResult, result)


class _Parts:
    """Dask would search a list or a tuple for tasks, but passes an object along as it is."""

    def __init__(self, recipes: list[Recipe], result: LazyResult) -> None:
        self.kind, self.recipes, self.names = type(result._held), recipes, list(result._parts())
        self.known = {name: x for name, x in result._parts().items() if not is_dask_collection(x)}

    def rebuild(self, sources: list[Any], **keywords: Any) -> Any:
        pairs = zip(self.recipes, sources, strict=True)
        made = (function(source, *arguments, **keywords) for (function, arguments), source in pairs)
        parts = {name: self.known[name] if name in self.known else next(made) for name in self.names}
        result = self.kind(*(parts.pop(name) for name in self.kind._fields))
        for name, attribute in parts.items():
            setattr(result, name, attribute)
        return result


def _computed(results: list[Any], parts: _Parts) -> Any:
    return parts.rebuild(results)


def _persisted(graph: Mapping[Any, Any], parts: _Parts, keys: list[Any], **keywords: Any) -> LazyResult:
    """After `dask.persist` the graph holds nothing but results, and each part keeps only its own alive."""
    own = [list(flatten(of_part)) for of_part in keys]
    finished = len(graph) == len({key for of_part in own for key in of_part}) and not keywords
    graphs = [{key: graph[key] for key in of_part} if finished else graph for of_part in own]
    return LazyResult(parts.rebuild(graphs, **keywords))
