from typing import Any

from hypersvd._types import Array

class ExactProduct:
    def __init__(self, A: Any) -> None: ...
    def __call__(self, X: Array) -> Array: ...
