"""What the derivatives ask of a framework, and the small steps that they share."""

from collections.abc import Callable, Container, Sequence
from typing import Any, NamedTuple

from hypersvd._types import Tensor

Tensors = Sequence[Tensor]
Options = tuple[tuple[str, Any], ...]  # of constants that `repr` writes out in full


class Arithmetic(NamedTuple):
    xp: Any  # jax.numpy or torch, of which the formulas use the array API
    solve_lower: Callable[[Tensor, Tensor], Tensor]
    apply: Callable[..., Tensors]  # an operation, by its name, its Options and its inputs
    known: Callable[[Any], Any]  # in a form that NumPy takes, or None if a transformation hides its values
    constant: Callable[[Tensor], Tensor]  # the same values, without a derivative
    may_vary: Callable[[Tensor], bool]  # false only if no derivative by it is being taken
    pull: Callable[[Callable[[Tensor], Tensor], Tensor, Tensor], Tensor]  # vᵀ f'(x), from a real f, x and v
    product: Callable[[Tensor, Tensor], Tensor]  # in its operands' precision, whatever the caller's mode


class Ties(NamedTuple):
    pairs: Tensor  # (..., k, k): the values that count as equal
    vectors: Tensor  # (..., k): those of such values
    arbitrary: Tensor = False  # (..., k): other vectors that the problem does not determine
    near_zero: Tensor = None  # (..., k, k): two singular values that are tied with each other's negatives


class Point(NamedTuple):
    """Where an operation is differentiated."""

    on: Arithmetic
    options: dict[str, Any]
    inputs: Tensors
    outputs: Tensors
    used: Container[int]  # the outputs whose tangents are needed; the others' may be None
    ties: Ties | None = None  # only where they matter

    @property
    def keeps_spans(self) -> bool:
        return self.options.get("ties") == "span"


def is_complex(A: Tensor) -> bool:
    return "complex" in str(A.dtype)


def adjoint(A: Tensor) -> Tensor:
    return A.conj().mT


def hermitian_part(A: Tensor) -> Tensor:
    return (A + adjoint(A)) / 2


def reciprocal(xp: Any, x: Tensor, absent: Tensor) -> Tensor:
    """1 / x, or 0 where `absent`. No infinity arises on the way, which would spoil a higher derivative."""
    return xp.where(absent, 0, 1 / xp.where(absent, 1, x))


def diagonal_of_product(xp: Any, X: Tensor, Y: Tensor) -> Tensor:
    """Re diag(X* Y)."""
    return xp.sum(xp.real(X.conj() * Y), axis=-2)


def identity_like(xp: Any, A: Tensor) -> Tensor:
    return xp.eye(A.shape[-1], dtype=A.dtype)
