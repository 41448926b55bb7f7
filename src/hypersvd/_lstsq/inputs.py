"""The check of a linear system A x ≈ b, with a sign for each row."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._inputs.arrays import (
    as_doubles,
    as_numbers,
    check_shape,
    check_vectors,
    common_stack,
    finite_slices,
    is_single,
)
from hypersvd._inputs.plain import plain_system
from hypersvd._inputs.signs import check_signs
from hypersvd._types import Array, Origin, Sides, System


def check_sides(of_A: tuple[int, ...], of_b: tuple[int, ...]) -> None:
    check_vectors(of_b, "b", of_A[-2], f"A has {of_A[-2]} rows", "right sides")


def check_row_signs(J: ArrayLike, of_A: tuple[int, ...]) -> Array:
    signs, m = as_numbers(J, "J"), of_A[-2]
    if signs.shape[-1:] != (m,):
        raise ValueError(f"J must hold one sign for each of A's {m} rows, but its shape is {signs.shape}")
    return check_signs(signs, (*of_A[:-2], of_A[-1], m), "A")


def check_system(A: ArrayLike, b: ArrayLike, J: ArrayLike | None, lenient: bool) -> System:
    if J is None and (plain := plain_system(A, b, lenient)) is not None:
        return plain
    given, sides = as_numbers(A, "A"), as_numbers(b, "b")
    check_shape(given.shape, "A")
    check_sides(given.shape, sides.shape)
    signs = None if J is None else check_row_signs(J, given.shape)
    rounded, is_vector = is_single(given.dtype), sides.ndim == 1
    origin = Origin((), rounded and is_single(sides.dtype), lenient)

    # A copy in double precision would take half of the memory that a tall problem may have.
    is_ready = given.dtype in (np.float32, np.complex64) and given.flags.aligned
    matrices, B = np.ascontiguousarray(given) if is_ready else as_doubles(given), as_doubles(sides)
    if matrices.dtype.kind == "c":
        B = B.astype(complex, copy=False)
    if not lenient:
        finite_slices(matrices, "A")
        finite_slices(B, "b")
    B, shared = B[:, None] if is_vector else B, None
    of_J = () if signs is None else signs.shape[:-1]
    if B.ndim > 2 and matrices.ndim == 2 and not of_J:
        B, shared = _side_by_side(B)
    stack = common_stack(A=matrices.shape[:-2], b=B.shape[:-2], J=of_J)
    matrices, B = _flat(matrices, stack, 2), _flat(B, stack, 2)
    if signs is not None:
        signs = _flat(signs, stack, 1) if of_J else signs[None]

    masks = [mask for X in (matrices, B) if lenient and (mask := finite_slices(X, "", True)) is not None]
    kept = np.logical_and.reduce(masks) if masks else None
    if kept is not None:
        matrices, B, signs = matrices[kept], B[kept], signs[kept] if signs is not None and of_J else signs
    return System(matrices, B, origin._replace(stack=stack, kept=kept), is_vector, rounded, signs, shared)


def _flat(X: Array, stack: tuple[int, ...], axes: int) -> Array:
    own = X.shape[-axes:]
    whole = X if X.shape[:-axes] == stack else np.ascontiguousarray(np.broadcast_to(X, stack + own))
    return whole.reshape(math.prod(stack), *own)


def _side_by_side(B: Array) -> tuple[Array, Sides]:
    stack, (m, k), finite = B.shape[:-2], B.shape[-2:], finite_slices(B, "b", True)
    if finite is not None:
        B = np.where(finite.reshape(*stack, 1, 1), B, 0)
    columns = np.ascontiguousarray(np.moveaxis(B, -2, 0)).reshape(m, math.prod(stack) * k)
    return columns, Sides(stack, k, finite)
