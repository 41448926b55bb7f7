"""The adjoints, lengths and phases of vectors that are made in Python."""

import numpy as np

from hypersvd._core.scaling import squares
from hypersvd._core.tolerances import TIE
from hypersvd._types import Array


def adjoint(A: Array) -> Array:
    """Of a matrix, or of each slice. That of a real array is a view."""
    return A.conj().swapaxes(-1, -2)


def unit_columns(X: Array) -> Array:
    X = X / abs(X).max(axis=-2, keepdims=True, initial=0)
    result: Array = X / np.sqrt(squares(X).sum(axis=-2, keepdims=True))
    return result


def with_fixed_phases(X: Array) -> tuple[Array, Array]:
    """In each column of a matrix, the first of the largest components becomes real and positive. Also returns
    the phases that they had."""
    sizes, columns = abs(X), np.arange(X.shape[1])
    rows = (sizes >= (1 - TIE) * sizes.max(axis=0)).argmax(axis=0)
    phases = X[rows, columns] / sizes[rows, columns]
    turned = X * phases.conj() + 0
    turned[rows, columns] = sizes[rows, columns]
    return turned, phases
