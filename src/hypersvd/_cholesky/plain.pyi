from typing import Literal

from hypersvd._types import Array

def plain_factor(
    A: object, X: object, J: object, upper: object, hermitian: bool, tol: float | None, out: object = None
) -> Array | Literal[False] | None: ...
