"""What the public functions return. Pickles name these classes and their attributes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

from hypersvd._types import Array, Info, Tensor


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
        The hyperbolic singular values. Those with sign +1 descend, and those with sign -1 ascend.
    Vinv : (..., k, n) ndarray
        J-orthonormal rows: ``Vinv J Vinv* = diag(signs)``.
    signs : (..., k) ndarray of int
        ``signs * s**2`` are eigenvalues of G J G*. If k = n this is J; otherwise the + signs come first.
    V : (..., n, k) ndarray
        ``J Vinv* diag(signs)``, so that ``Vinv @ V = I``. It is made on first use.
    info : Info
        The `method` that was used, and how long it worked: `cycles` over all pairs of columns, `multisteps`
        of simultaneous rotations, and single `steps`.
    """

    signs: Array
    info: Info
    _J: Array

    @classmethod
    def _with(cls, U: Array, s: Array, Vinv: Array, signs: Array, J: Array, info: Info) -> Self:
        result = tuple.__new__(cls, (U, s, Vinv))  # in half the time of cls(...)
        result.signs, result._J, result.info = signs, J, info
        return result

    def _replace(self, /, **fields: Any) -> Self:
        """As for any named tuple. The attributes are kept, and V follows a new Vinv."""
        result = super()._replace(**fields)
        vars(result).update({key: x for key, x in vars(self).items() if key != "V" or "Vinv" not in fields})
        return result

    __replace__ = _replace

    @cached_property
    def V(self) -> Array:
        real = self.s.dtype
        V: Array = self.Vinv.conj().swapaxes(-1, -2) * self._J.astype(real)[..., :, None]
        V *= self.signs.astype(real)[..., None, :]
        return V


@dataclass(frozen=True, eq=False)
class HSVDTensors:
    """The result of `hsvd` in JAX and PyTorch. It unpacks to ``U, s, Vinv``, and has `signs` and `V`.

    It is no named tuple, since a framework would rebuild one from those three alone.
    """

    U: Tensor
    s: Tensor
    Vinv: Tensor
    signs: Tensor
    _J: Tensor

    @property
    def V(self) -> Tensor:
        return self._J[..., :, None] * self.Vinv.conj().mT * self.signs[..., None, :]

    def __iter__(self) -> Iterator[Tensor]:
        return iter((self.U, self.s, self.Vinv))

    def __len__(self) -> int:
        return 3

    def __getitem__(self, index: int | slice) -> Tensor:
        return (self.U, self.s, self.Vinv)[index]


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


class Bounds(NamedTuple):
    """The ends of intervals that hold the exact values."""

    lower: Array
    upper: Array


class LstsqResult(NamedTuple):
    """As from `numpy.linalg.lstsq`: the solution, its squared residuals, and the rank and the values of A."""

    x: Array
    residuals: Array
    rank: Array
    s: Array


class IndefiniteFactor(NamedTuple):
    """``H == G J G*``, with J as a vector of signs."""

    G: Array
    J: Array


class BogoliubovResult(NamedTuple):
    """``T* H T == diag(energies)`` and ``T* J T == J``, for J = diag(I, -I)."""

    energies: Array
    T: Array


class WilliamsonResult(NamedTuple):
    """``M == S diag(nu, nu) Sᵀ``, with a symplectic S."""

    nu: Array
    S: Array
