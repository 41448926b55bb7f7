"""The first stage: whatever the caller has becomes a Problem, or is refused by name."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._errors import index_name
from hypersvd._rules import all_signs, largest_part
from hypersvd._types import Array, Problem

# The largest min(m, n). LAPACK's eigensolver counts a workspace of 2n² + 6n + 1 in a 32-bit integer in many
# builds of NumPy. One such matrix takes 8 GB. The package's own offsets are 64-bit.
LARGEST_ORDER = 32_766

# The largest max(m, n): LAPACK's dimensions, and the J-LQ's lists of columns, are 32-bit.
LONGEST_SIDE = 2**31 - 1

# H may differ from H* by this many roundings of its largest entry for each of its rows, and 8 at the least:
# room for the errors of a few products such as Q @ D @ Q.T.
HERMITIAN_ROUNDINGS = 16


def _has_masked(value: object, depth: int) -> bool:
    """numpy.asarray drops masks without a word, also from the rows in a list."""
    if (
        isinstance(value, list | tuple)
        and value
        and depth
        and not isinstance(value[0], float | int | complex)
    ):
        return any(_has_masked(item, depth - 1) for item in value)
    return isinstance(value, np.ma.MaskedArray) and bool(np.ma.is_masked(value))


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
        if _has_masked(value, depth=32):
            raise ValueError(f"{name} has masked entries; fill them or drop their rows or columns first")
        value = np.asarray(value)
    check_dtype(value.dtype, name)
    return _from_objects(value, name) if value.dtype.kind == "O" else value


def check_dtype(dtype: np.dtype[Any], name: str) -> None:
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


def is_single(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "fc" and dtype.itemsize < (16 if dtype.kind == "c" else 8)


def finite_doubles(array: Array, name: str) -> Array:
    """The array, or a copy if need be: contiguous, aligned, in native double precision, and finite."""
    doubles = np.ascontiguousarray(array, np.complex128 if array.dtype.kind == "c" else np.float64)
    if not doubles.flags.aligned:
        doubles = doubles.copy()
    if not largest_part(doubles) < math.inf:
        flat = int(np.argmin(np.isfinite(doubles)))
        kind = "NaN" if np.isnan(doubles.flat[flat]) else "infinite (inf)"
        raise ValueError(f"{index_name(name, flat, doubles.shape)} is {kind}; every entry must be finite")
    return doubles


def _diagonal_if_matrix(J: Array, n: int, stacked: bool) -> Array:
    """No sign is zero, so a diagonal matrix cannot be taken for a stack of signs."""
    if J.ndim < 2 or J.shape[-2:] != (n, n):
        return J
    diagonal = J.diagonal(axis1=-2, axis2=-1)
    if np.count_nonzero(J) == np.count_nonzero(diagonal) and (n > 1 or not stacked):
        return diagonal
    if not stacked:
        raise ValueError(
            "J is a square matrix but not a diagonal one; it must be diag(±1), or the list of signs"
        )
    return J


def check_signs(J: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    """J as a new array of doubles ±1, with shape (..., n), for a G of the given shape."""
    m, n = shape[-2:]
    if J is None:
        return np.ones(n)
    given = _diagonal_if_matrix(as_numbers(J, "J"), n, stacked=len(shape) > 2)
    if given.ndim == 0:
        raise ValueError(f"J must hold one sign for each of G's {n} columns, but it is the scalar {given}")
    if given.shape[-1] != n:
        hint = (
            "; J applies to columns, so pass G.conj().T if yours are on rows" if given.shape[-1] == m else ""
        )
        raise ValueError(f"J has {given.shape[-1]} signs but G has {n} columns{hint}")
    signs = given.real.astype(np.float64, order="C")
    if not all_signs(signs) or (given.dtype.kind == "c" and given.imag.any()):
        flat = int(np.argmax((given != 1) & (given != -1)))
        raise ValueError(
            f"{index_name('J', flat, given.shape)} is {given.flat[flat]}; each sign must be +1 or -1"
        )
    return signs


def common_stack(of_G: tuple[int, ...], of_J: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(of_G, of_J)
    except ValueError:
        raise ValueError(f"J's stack of shape {of_J} does not broadcast with G's of shape {of_G}") from None


def check_problem(G: ArrayLike, J: ArrayLike | None) -> Problem:
    given = as_numbers(G, "G")
    check_shape(given.shape, "G")
    signs = check_signs(J, given.shape)
    matrices = finite_doubles(given, "G")
    stack, (m, n) = given.shape[:-2], given.shape[-2:]
    if signs.ndim > 1:
        stack = common_stack(stack, signs.shape[:-1])
        matrices = np.ascontiguousarray(np.broadcast_to(matrices, (*stack, m, n)))
        signs = np.ascontiguousarray(np.broadcast_to(signs, (*stack, n)))
    matrices, signs = matrices.reshape(math.prod(stack), m, n), signs.reshape(math.prod(signs.shape[:-1]), n)
    return Problem(matrices, signs, stack, is_single(given.dtype))


def check_hermitian(H: ArrayLike) -> tuple[Array, tuple[int, ...], bool]:
    """H with one stack axis, the caller's leading axes, and whether H was in single precision."""
    given = as_numbers(H, "H")
    check_shape(given.shape, "H")
    stack, (m, n) = given.shape[:-2], given.shape[-2:]
    if m != n:
        raise ValueError(f"H must be square, but it is {m}×{n}")
    matrices = finite_doubles(given, "H").reshape(math.prod(stack), n, n)
    single = is_single(given.dtype)

    mirror = matrices.conj().swapaxes(1, 2)
    if not np.array_equal(matrices, mirror):
        with np.errstate(all="ignore"):
            mismatch = abs(matrices / 4 - mirror / 4)
            rounding = HERMITIAN_ROUNDINGS * max(n, 8) * 2.0 ** (-23 if single else -52)
            excess = mismatch - rounding * abs(matrices / 4).max(axis=(1, 2), keepdims=True)
        flat = int(excess.argmax())
        if excess.flat[flat] > 2.0**-1074:
            index, i, j = np.unravel_index(flat, matrices.shape)
            other = int(np.ravel_multi_index((index, j, i), matrices.shape))
            raise ValueError(
                f"H is not Hermitian: {index_name('H', flat, given.shape)} differs from the conjugate of "
                f"{index_name('H', other, given.shape)} by {4 * float(mismatch.flat[flat]):.3g}. "
                "If you mean its Hermitian part, pass (H + H*) / 2"
            )
    return matrices, stack, single
