"""Lets pickles find what has moved since they were written: progress records, and the tasks of a lazy
result."""

import importlib
import sys
from types import ModuleType

# For each former module: its successor, and the names that a pickle can hold.
MOVED = {
    "hypersvd._progress": ("hypersvd._runtime.progress", "Progress"),
    "hypersvd._chunked": ("hypersvd.dask._svd", "_as_matrices _checked _merge _narrowed _of_chunk _select"),
    "hypersvd._tsqr": (
        "hypersvd.dask._tsqr",
        "_bring_forward _fill_head _find _heaviest _heaviest_of_chunk _send_back",
    ),
}


class _Forwarder(ModuleType):
    """It imports the successor only on demand, so that Dask stays optional."""

    def __getattr__(self, name: str) -> object:
        successor, names = MOVED[self.__name__]
        if name not in names.split():
            raise AttributeError(name)
        return getattr(importlib.import_module(successor), name)


def install() -> None:
    sys.modules.update({name: _Forwarder(name) for name in MOVED})
