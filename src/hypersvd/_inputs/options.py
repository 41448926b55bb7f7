"""The keywords that several functions share."""

import math
import operator
from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._inputs.arrays import as_numbers
from hypersvd._types import Array

ErrorsOption = Literal["raise", "nan"]
Subset = Iterable[int] | None


def check_flag(value: bool, name: str) -> bool:
    if value is not False and value is not True and not isinstance(value, np.bool_ | int):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def is_lenient(errors: ErrorsOption) -> bool:
    if not isinstance(errors, str) or errors not in ("raise", "nan"):
        raise ValueError(f'errors must be "raise" or "nan", not {errors!r}')
    return errors == "nan"


def check_subset(subset: Subset, n: int) -> range:
    """The indices of the wanted eigenvalues."""
    if subset is None:
        return range(n)
    try:
        low, high = map(operator.index, subset)
    except (TypeError, ValueError):
        raise ValueError(
            f"subset_by_index must be two whole numbers, the first index and the last, not {subset!r}"
        ) from None
    if not 0 <= low <= high < n:
        raise ValueError(f"subset_by_index is [{low}, {high}], but must have 0 <= first <= last <= {n - 1}")
    return range(low, high + 1)


def check_cut(value: ArrayLike, name: str) -> Array:
    """A bound on singular values, or one for each slice."""
    cut = as_numbers(value, name)
    if cut.dtype.kind == "c" or np.isnan(cut := cut.astype(float)).any():
        raise ValueError(f"{name} must be a real number, not {value!r}")
    return cut


def check_tol(tol: float | None, name: str = "tol", finite: bool = True) -> float | None:
    if tol is None:
        return None
    given = tol if type(tol) in (float, int) else as_numbers(tol, name)
    if isinstance(given, np.ndarray) and (given.ndim or given.dtype.kind in "bc"):
        raise TypeError(f"{name} must be one real number or None, not {tol!r}")
    if not given >= 0 or (finite and given == math.inf):
        raise ValueError(
            f"{name} must be {'finite and' if finite else 'a number that is'} not negative, but it is {tol}"
        )
    return float(given)


def check_atol(atol: float | None) -> float | None:
    return check_tol(atol, "atol", finite=False)
