"""What the public functions return, and the last stage, which puts it in the caller's shape and precision."""

import math
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from hypersvd._errors import in_slice
from hypersvd._rules import largest_part
from hypersvd._types import Array, Factors, Info, Problem


class _Triple(NamedTuple):
    U: Array
    s: Array
    Vinv: Array


class HSVDResult(_Triple):
    """The named tuple ``(U, s, Vinv)`` with ``G == U * s @ Vinv``, and three more attributes.

    Attributes
    ----------
    U : (..., m, k) ndarray
        Orthonormal columns, where k = min(m, n).
    s : (..., k) ndarray
        The hyperbolic singular values. They fall along the + places and rise along the - places.
    Vinv : (..., k, n) ndarray
        J-orthonormal rows: ``Vinv J Vinv* = diag(signs)``.
    signs : (..., k) ndarray of int
        ``signs * s**2`` are eigenvalues of G J G*. If k = n this is J; otherwise the + signs come first.
    V : (..., n, k) ndarray
        ``J Vinv* diag(signs)``, so that ``Vinv @ V = I``. It is made on first use.
    info : Info
        The method, and its counts of cycles, multi-steps and steps.
    """

    __module__ = "hypersvd"
    signs: Array
    info: Info
    _J: Array

    @classmethod
    def _with(cls, U: Array, s: Array, Vinv: Array, signs: Array, J: Array, info: Info) -> Self:
        result = cls(U, s, Vinv)
        result.signs, result._J, result.info = signs, J, info
        return result

    @cached_property
    def V(self) -> Array:
        real = self.s.dtype
        V: Array = self.Vinv.conj().swapaxes(-1, -2) * self._J.astype(real)[..., :, None]
        V *= self.signs.astype(real)[..., None, :]
        return V


class HSVDValues(NamedTuple):
    """The hyperbolic singular values and their signs, as in `HSVDResult`."""

    s: Array
    signs: Array


class HSVD2x2Result(NamedTuple):
    """``G == U * s[..., None, :] @ Vinv`` wherever `defined` is true."""

    U: Array
    s: Array
    Vinv: Array
    defined: Array


class JURVResult(NamedTuple):
    """``G == U @ R @ Vinv`` and ``Vinv J Vinv* == diag(signs)``."""

    U: Array
    R: Array
    Vinv: Array
    signs: Array


class EighResult(NamedTuple):
    """Ascending eigenvalues, and the eigenvectors as columns."""

    eigenvalues: Array
    eigenvectors: Array


class IndefiniteFactor(NamedTuple):
    """``H == G J G*``, with J as a vector of signs."""

    G: Array
    J: Array


def deliver(array: Array | None, stack: tuple[int, ...], single: bool) -> Array:
    """An array with one stack axis, in the caller's shape and precision."""
    assert array is not None
    if single:
        with np.errstate(all="ignore"):
            array = array.astype(np.complex64 if array.dtype.kind == "c" else np.float32)
    return array.reshape(stack + array.shape[1:])


def deliver_values(values: Array, stack: tuple[int, ...], single: bool, what: str = "A value") -> Array:
    """The same, for numbers that can be too large for the output type."""
    limit = float(np.finfo(np.float32).max) if single else math.inf
    values = np.ascontiguousarray(values)
    if not largest_part(values) < limit:
        fits: Any = (abs(values.view(np.float64)) < limit).reshape(len(values), -1).all(axis=1)
        advice = "pass the input in double precision" if single else "scale the input down"
        message = f"{what} overflows {'single' if single else 'double'} precision; {advice}"
        raise OverflowError(in_slice(message, int(fits.argmin()), stack))
    return deliver(values, stack, single)


def assemble(problem: Problem, factors: Factors) -> HSVDResult:
    _, J, stack, single, _ = problem
    return HSVDResult._with(
        deliver(factors.U, stack, single),
        deliver_values(factors.s, stack, single),
        deliver(factors.Vinv, stack, single),
        deliver(factors.signs, stack, False),
        J[0] if len(J) == 1 else deliver(J, stack, False),
        factors.info,
    )
