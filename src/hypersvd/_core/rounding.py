"""What rounding the entries of a Hermitian matrix can do to its eigenvalues."""

from collections.abc import Callable
from typing import Any

from hypersvd._types import Tensor

# A difference has errors of ε times its terms in every entry, however small. These are the least and the
# most that such errors are taken to be, as multiples of ε times the norm of the difference.
LEAST_ABSOLUTE, MOST_ABSOLUTE = 1e-3, 1e4


def reach(
    xp: Any, product: Callable[[Tensor, Tensor], Tensor], H: Tensor, X: Tensor, Y: Tensor = None
) -> Tensor:
    """How far a relative change of 1 in each entry moves x* H x, for each column x; or x* H y, for a unit x.

    It is |x|ᵀ |H| |x| at the most. Over many entries the changes have mixed signs, and those of a row then
    act like its length. `xp` is NumPy or a framework's namespace."""
    H, X = xp.abs(H), xp.abs(X)
    Y, of_Y = (X, 1) if Y is None else (xp.abs(Y), xp.linalg.vector_norm(Y, axis=-2))
    largest = xp.amax(H, axis=-1, keepdims=True)
    rows = H / xp.where(largest > 0, largest, 1)
    lengths = largest * xp.sqrt(xp.sum(rows * rows, axis=-1, keepdims=True))
    return xp.minimum(xp.sum(X * product(H, Y), axis=-2), xp.sum(lengths * X * X, axis=-2) * of_Y)
