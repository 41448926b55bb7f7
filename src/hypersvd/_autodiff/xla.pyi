from collections.abc import Callable, Sequence

from hypersvd._types import Array

KERNELS: dict[str, int]

def handler(function: Callable[..., Sequence[Array]]) -> object: ...
def thread_limit(count: int | None = None) -> int: ...
