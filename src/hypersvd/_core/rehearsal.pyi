from collections.abc import Callable
from typing import TypeVar

_T = TypeVar("_T")

def rehearse(function: Callable[[], _T], threads: int) -> tuple[_T, list[tuple[str, float]]]: ...
