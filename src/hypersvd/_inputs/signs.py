"""The first stage: the caller's G and J become a Problem, or are refused with the reason."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._core.scan import all_signs
from hypersvd._errors import index_name
from hypersvd._inputs.arrays import (
    as_doubles,
    as_numbers,
    check_shape,
    common_stack,
    finite_slices,
    is_single,
)
from hypersvd._inputs.plain import plain_problem
from hypersvd._types import Array, Origin, Problem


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


def check_signs(J: ArrayLike | None, shape: tuple[int, ...], name: str = "G") -> Array:
    """J as a new array of doubles ±1, with shape (..., n), for a G of the given shape."""
    m, n = shape[-2:]
    if J is None:
        return np.ones(n)
    given = _diagonal_if_matrix(as_numbers(J, "J"), n, stacked=len(shape) > 2)
    if given.ndim == 0:
        raise ValueError(f"J must hold one sign for each of G's {n} columns, but it is the scalar {given}")
    if given.shape[-1] != n:
        hint = f"; J applies to columns, so pass {name}.conj().T if yours are on rows" * (
            given.shape[-1] == m
        )
        raise ValueError(f"J has {given.shape[-1]} signs but {name} has {n} columns{hint}")
    return check_entries(given)


def check_entries(given: Array) -> Array:
    """Those of a J of any shape, as a new array of doubles."""
    signs = given.real.astype(np.float64, order="C")
    if not all_signs(signs) or (given.dtype.kind == "c" and given.imag.any()):
        flat = int(np.argmax((given != 1) & (given != -1)))
        raise ValueError(
            f"{index_name('J', flat, given.shape)} is {given.flat[flat]}; each sign must be +1 or -1"
        )
    return signs


def check_signs_or_one(J: ArrayLike | None, shape: tuple[int, ...], name: str) -> Array:
    """The same, where one sign may stand for all."""
    given = as_numbers(1 if J is None else J, "J")
    if given.ndim:
        return check_signs(given, shape, name)
    if (sign := given.item()) not in (1, -1):
        raise ValueError(f"J is {sign}; a sign must be +1 or -1. For a weight w, scale {name} by sqrt(|w|)")
    signs = np.empty(shape[-1])
    signs.fill(sign.real)
    return signs


def check_problem(G: ArrayLike, J: ArrayLike | None, lenient: bool = False, name: str = "G") -> Problem:
    if (plain := plain_problem(G, J, lenient)) is not None:
        return plain
    given = as_numbers(G, name)
    check_shape(given.shape, name)
    signs, matrices = check_signs(J, given.shape), as_doubles(given)
    finite = finite_slices(matrices, name, lenient)
    stack, (m, n) = given.shape[:-2], given.shape[-2:]
    if signs.ndim > 1:
        stack = common_stack(G=stack, J=signs.shape[:-1])
        matrices = np.ascontiguousarray(np.broadcast_to(matrices, (*stack, m, n)))
        signs = np.ascontiguousarray(np.broadcast_to(signs, (*stack, n)))
        finite = None if finite is None else np.broadcast_to(finite.reshape(given.shape[:-2]), stack).ravel()
    matrices, signs = matrices.reshape(math.prod(stack), m, n), signs.reshape(math.prod(signs.shape[:-1]), n)
    if finite is not None:
        matrices, signs = matrices[finite], signs[finite] if len(signs) > 1 else signs
    return Problem(matrices, signs, Origin(stack, is_single(given.dtype), lenient, finite))
