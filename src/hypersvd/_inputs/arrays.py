"""Whatever array the caller has becomes one of NumPy's, or is refused with the reason."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._core.scan import largest_part
from hypersvd._errors import index_name
from hypersvd._types import Array

# The largest min(m, n). One such matrix takes 8 GB.
LARGEST_ORDER = 32_766

# The largest max(m, n): the J-LQ's lists of columns are 32-bit.
LONGEST_SIDE = 2**31 - 1

# NumPy's limit on the axes of an array. It ends the search of a list that contains itself.
MOST_AXES = 64


def _unwrapped(value: Any, name: str, depth: int) -> Any:
    """What `numpy.asarray` can take without loss. It would drop masks without a word: NumPy's own, astropy's,
    those in a Dask array's chunks, and those of the rows in a list."""
    if isinstance(value, (list, tuple)):
        if not value or not depth or isinstance(value[0], (float, int, complex)):
            return value
        return [_unwrapped(item, name, depth - 1) for item in value]
    if type(value) is np.ndarray:
        return value
    if hasattr(value, "__dask_graph__") and hasattr(value, "compute"):
        value = value.compute()
    mask = getattr(value, "mask", None)
    if isinstance(mask, np.ndarray | np.bool_ | bool) and np.asarray(mask).dtype == bool and np.any(mask):
        raise ValueError(f"{name} has masked entries; fill them or drop their rows or columns first")
    return value.float() if str(getattr(value, "dtype", "")) == "torch.bfloat16" else value


def _from_objects(array: Array, name: str) -> Array:
    """Object arrays come from mixed data frames, and from Python's long integers and fractions."""
    field: type = float
    for item in array.flat:
        if isinstance(item, str | bytes):
            raise TypeError(f"{name} holds text ({item!r}); convert it to numbers first")
        if not isinstance(item, numbers.Number | np.bool_):
            hint = "; for a sparse matrix, pass its .toarray()" if hasattr(item, "toarray") else ""
            raise TypeError(f"{name} must hold numbers, but it holds a {type(item).__name__}{hint}")
        if isinstance(item, numbers.Complex) and not isinstance(item, numbers.Real):
            field = complex
    try:
        return array.astype(field)
    except OverflowError:
        raise ValueError(f"{name} holds a number beyond the range of double precision") from None


def as_numbers(value: ArrayLike, name: str) -> Array:
    """A numeric array, with no copy if `value` is one."""
    if type(value) is not np.ndarray:
        value = np.asarray(_unwrapped(value, name, MOST_AXES))
    check_dtype(value.dtype, name)
    return _from_objects(value, name) if value.dtype.kind == "O" else value


def _is_short_float(dtype: np.dtype[Any]) -> bool:
    """bfloat16 and its like, which come from the package ml_dtypes and which NumPy takes for raw bytes."""
    return dtype.kind == "V" and "float" in dtype.name and np.can_cast(dtype, np.float32)


def check_dtype(dtype: np.dtype[Any], name: str) -> None:
    if dtype.char in "dDfFl" or _is_short_float(dtype):  # the commonest first
        return
    if dtype.kind in "USTV":
        raise TypeError(f"{name} holds text or records (dtype {dtype}); convert it to numbers first")
    if dtype.kind not in "fciubO":
        raise TypeError(f"{name} must hold numbers, but its dtype is {dtype}")
    if dtype.itemsize > (16 if dtype.kind == "c" else 8):
        raise TypeError(
            f"{name} has dtype {dtype} (long double), which is wider than the double precision used here; "
            "round it with .astype(float) or .astype(complex) if that is what you want"
        )


def check_shape(shape: tuple[int, ...], name: str, any_length: bool = False) -> None:
    if len(shape) < 2:
        raise ValueError(f"{name} must be a matrix or a stack of matrices, but its shape is {shape}")
    m, n = shape[-2:]
    if min(m, n) > LARGEST_ORDER or (max(m, n) > LONGEST_SIDE and not any_length):
        raise ValueError(
            f"{name} is {m}×{n}, which is too large: the limit is {LARGEST_ORDER} for the shorter side and "
            f"{LONGEST_SIDE} for the longer"
        )


def check_square(shape: tuple[int, ...], name: str) -> None:
    if len(shape) < 2 or not shape[-1] == shape[-2] <= LARGEST_ORDER:
        check_shape(shape, name)
        raise ValueError(f"{name} must be square, but it is {shape[-2]}×{shape[-1]}")


def check_vectors(shape: tuple[int, ...], name: str, n: int, reason: str, what: str) -> None:
    """One vector of length n, or a stack of matrices with such columns."""
    if shape != (n,) and shape[-2:-1] != (n,):
        hint = f"; for a stack of single vectors, pass {name}[..., None]" if shape[-1:] == (n,) else ""
        raise ValueError(
            f"{reason}, so {name} must have shape ({n},) or (..., {n}, k) with the {what} as columns, "
            f"not {shape}{hint}"
        )


def common_stack(**stacks: tuple[int, ...]) -> tuple[int, ...]:
    """The stack to which those of the named arguments broadcast."""
    axes = max(len(stack) for stack in stacks.values())
    common = [1] * axes
    for stack in stacks.values():  # in plain Python, which takes a framework's symbolic lengths too
        for axis, length in enumerate(stack, axes - len(stack)):
            if common[axis] == 1:
                common[axis] = length
            elif length not in (1, common[axis]):
                *others, last = (f"{name}'s stack of shape {own}" for name, own in stacks.items() if own)
                raise ValueError(f"{last} does not broadcast with {' and '.join(others)}")
    return tuple(common)


def is_single(dtype: np.dtype[Any]) -> bool:
    """Whether results go back in single precision. The dtype has passed the check above."""
    return dtype.kind in "fcV" and dtype.itemsize < (16 if dtype.kind == "c" else 8)


def epsilon_of(single: bool) -> float:
    return 2.0**-23 if single else 2.0**-52


def as_doubles(array: Array) -> Array:
    """The array, or a copy if need be: contiguous, aligned, and in native double precision."""
    doubles = np.ascontiguousarray(array, np.complex128 if array.dtype.kind == "c" else np.float64)
    return doubles if doubles.flags.aligned else doubles.copy()


def finite_slices(array: Array, name: str, lenient: bool = False) -> Array | None:
    """None if every entry is finite. Otherwise it raises, or if `lenient`, marks the finite slices."""
    if array.dtype.char in "dD" and largest_part(array) < math.inf:
        return None
    finite = np.isfinite(array)
    if finite.all():
        return None
    if lenient:
        return np.ravel(finite.all(axis=(-2, -1)))
    flat = int(np.argmin(finite))
    kind = "NaN" if np.isnan(array.flat[flat]) else "infinite (inf)"
    raise ValueError(f"{index_name(name, flat, array.shape)} is {kind}; every entry must be finite")
