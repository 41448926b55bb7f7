"""The operations that a framework differentiates: their values from the compiled core, and their formulas.

All inputs of one have equally many stack axes, and the first has the whole stack. Its options are constants,
so that a string can name a call.
"""

from ast import literal_eval
from collections.abc import Callable, Container, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hypersvd._autodiff import formulas, inverses, spectral, ties
from hypersvd._autodiff.arithmetic import Arithmetic, Options, Point, Tensors, Ties
from hypersvd._cholesky.api import cholesky, cholesky_factored, cholesky_update
from hypersvd._core.threads import with_subnormals
from hypersvd._eigh.api import eigh
from hypersvd._eigh.matrix_functions import root_and_spectrum
from hypersvd._hsvd.api import hsvd, hsvdvals
from hypersvd._inputs.signs import check_entries
from hypersvd._kogbetliantz.options import Kogbetliantz
from hypersvd._lstsq import api as least_squares
from hypersvd._operations import FORMS, Form, Shape, dtype_of
from hypersvd._symplectic.api import bogoliubov, symplectic_eigvals, williamson
from hypersvd._types import Array, Tensor

# The options that concern only the derivative.
OF_DERIVATIVE = "ties", "subset", "order"


class Operation(NamedTuple):
    function: Callable[..., Sequence[Array]]
    forms: Callable[[int, int, int], list[Form]]
    formula: Callable[[Point, Tensors], Tensors] | None  # None if its inputs are constants
    back: Callable[[Point, Tensor], Tensors] | None = None  # a faster transpose, for the first output alone
    kernel: str = ""  # of xla.pyx
    ties: Callable[[Point], Ties] | None = None  # if the first output has values, and the next their vectors

    def at(
        self, on: Arithmetic, options: Options, inputs: Tensors, outputs: Tensors, used: Container[int]
    ) -> Point:
        at = Point(on, dict(options), inputs, outputs, used)
        if self.ties is None or not (1 in used or 2 in used or at.keeps_spans):
            return at
        if 0 in outputs[0].shape:
            pairs = outputs[0][..., :, None] == outputs[0][..., None, :]
            return at._replace(ties=Ties(pairs, outputs[0] == 0, near_zero=pairs))
        constants = [[on.constant(A) for A in arrays] for arrays in (inputs, outputs)]
        return at._replace(ties=self.ties(at._replace(inputs=constants[0], outputs=constants[1])))

    def tangents(self, at: Point, given: Tensors) -> Tensors:
        """Before those of tied vectors are refused."""
        if self.formula is None:
            raise NotImplementedError(
                "This graph has lost its derivative; differentiate it before it is decomposed"
            )
        return ties.of_first_order(at, self.formula(at, given))


@lru_cache(256)
def read_call(call: str) -> tuple[str, Options]:
    """From the `repr` of the two."""
    name, options = literal_eval(call)
    return name, options


def run(name: str, options: Options, arrays: Sequence[Array]) -> Sequence[Array]:
    """A framework may have told the processor to flush subnormal numbers, which NumPy's steps need too."""
    keywords = {key: value for key, value in options if key not in OF_DERIVATIVE}
    if isinstance(method := keywords.get("method"), tuple):
        keywords["method"] = Kogbetliantz(**dict(method))
    return with_subnormals(lambda: OPERATIONS[name].function(*arrays, **keywords))


def run_quietly(name: str, options: Options, arrays: Sequence[Array]) -> Sequence[Array]:
    """Each slice that fails is NaN, also one that is not Hermitian or has a wrong sign."""
    try:
        return run(name, (*options, ("errors", "nan")), arrays)
    except ValueError:
        return _by_slices(name, lambda *own: run_quietly(name, options, own), arrays)


def _by_slices(
    name: str, function: Callable[..., Sequence[Array]], arrays: Sequence[Array]
) -> Sequence[Array]:
    """Without a stack, all is NaN."""
    stack = arrays[0].shape[:-2]
    outputs = [np.full(shape, np.nan, dtype) for shape, dtype in types_of(name, arrays)]
    for index in np.ndindex(stack if stack else 0):
        slices = [np.broadcast_to(A, stack + A.shape[len(stack) :])[index] for A in arrays]
        for whole, part in zip(outputs, function(*slices), strict=True):
            whole[index] = part
    return outputs


def forms_of(name: str, inputs: Sequence[Any]) -> list[Form]:
    """With the stack, for anything that has a shape. Whole numbers travel as real ones, which can be NaN."""
    *stack, m, n = inputs[0].shape
    own = OPERATIONS[name].forms(m, n, inputs[1].shape[-1] if name == "lstsq" else min(m, n))
    return [((*stack, *shape), kind if isinstance(kind, str) else "real") for shape, kind in own]


def types_of(name: str, inputs: Sequence[Any]) -> list[tuple[Shape, np.dtype[Any]]]:
    """The same with dtypes, for inputs that have NumPy's."""
    return [(shape, dtype_of(kind, np.dtype(inputs[0].dtype))) for shape, kind in forms_of(name, inputs)]


def _shared_signs(J: Array) -> Array:
    """One set of signs for all slices lets them share the SIMD lanes. A stack is never a diagonal matrix
    here."""
    if J.ndim == 1:
        return J
    check_entries(J)
    first = J[(0,) * (J.ndim - 1)] if J.size else np.ones(J.shape[-1])
    return first if (first == J).all() else J


def _hsvd(G: Array, J: Array, **options: Any) -> Sequence[Array]:
    U, s, Vinv = result = hsvd(G, _shared_signs(J), **options)
    return s, U, Vinv, result.signs.astype(s.dtype)


def _hsvd_for_values(G: Array, J: Array, errors: Any, method: Any = "auto") -> Sequence[Array]:
    """Where there is no HSVD, the values that are not zero still have their rows of Vinv. One that is zero
    grows like a root, and keeps its NaN."""
    try:
        return _hsvd(G, J, method=method)
    except (ValueError, OverflowError):
        hsvdvals(G, _shared_signs(J), errors=errors, method=method)  # raises what there is to raise
    s, U, Vinv, signs = _hsvd(G, J, errors="nan", method=method)
    with np.errstate(all="ignore"):
        rows = U.conj().swapaxes(-1, -2) @ G / np.where(s == 0, np.nan, s)[..., None]
    return s, U, np.where(np.isnan(Vinv), rows, Vinv), signs


def _values_first(m: int, n: int, k: int) -> list[Form]:
    U, s, *others = FORMS["hsvd"](m, n, k)
    return [s, U, *others]


def _of_triangle(function: Callable[..., Array], formula: Callable[[Point, Tensors], Tensors]) -> Operation:
    def triangle(*inputs: Array, **options: Any) -> Sequence[Array]:
        """If there are several inputs, the last has the signs."""
        return [function(*inputs[:-1], _shared_signs(inputs[-1]) if inputs[1:] else inputs[0], **options)]

    return Operation(triangle, FORMS["cholesky"], formula, kernel="cholesky")


def _complex_modes(M: Array, tol: float | None, errors: Any) -> Sequence[Array]:
    """Each ν twice, and the T with T* M T = diag(ν, ν) whose second half is the conjugate of its first."""
    nu, S = williamson(M, tol=tol, errors="nan")
    if np.isnan(nu).any():
        symplectic_eigvals(M, tol=tol, errors=errors)
    n = nu.shape[-1]
    modes = (S[..., n:] - 1j * S[..., :n]) * 0.5**0.5
    modes = np.concatenate([modes[..., n:, :], -modes[..., :n, :]], axis=-2)
    return np.concatenate([nu, nu], axis=-1), np.concatenate([modes, modes.conj()], axis=-1)


def _lstsq(
    A: Array, B: Array, J: Array, cut: Array, signed: bool, truncated: bool, errors: Any
) -> Sequence[Array]:
    if truncated and len(np.unique(cut)) > 1:
        return _by_slices("lstsq", lambda *own: _lstsq(*own, signed, truncated, errors), [A, B, J, cut])  # type: ignore[call-arg]
    rcond = float(cut.flat[0]) if truncated and cut.size else None
    result = least_squares.lstsq(A, B, rcond, J=_shared_signs(J) if signed else None, errors=errors)
    x, residuals, rank, s = least_squares.of_known_shape(result)
    return x, residuals, rank.astype(s.dtype), s


def _pinv(A: Array, J: Array, cut: Array, signed: bool, truncated: bool, errors: Any) -> Sequence[Array]:
    P, rank = least_squares.pinv_and_rank(
        A, _shared_signs(J) if signed else None, cut[..., 0] if truncated else None, errors
    )
    return P, rank.astype(cut.dtype)


_HSVD = Operation(
    _hsvd, _values_first, formulas.of_hsvd, formulas.back_from_singular_values, "hsvd", ties.of_hsvd
)
_PENCIL = Operation(eigh, FORMS["eigh"], formulas.of_eigh, formulas.back_from_eigenvalues, ties=ties.of_eigh)

OPERATIONS = {
    "hsvd": _HSVD,
    "hsvd for values": _HSVD._replace(function=_hsvd_for_values),
    "eigh": _PENCIL._replace(kernel="eigh"),
    "definite pencil": _PENCIL,
    "any pencil": _PENCIL._replace(formula=formulas.of_any_pencil, back=None),
    "bogoliubov": Operation(bogoliubov, FORMS["eigh"], formulas.of_bogoliubov, ties=ties.of_modes),
    "symplectic": Operation(
        _complex_modes,
        lambda m, n, k: [((n,), "real"), ((n, n), "complex")],
        formulas.of_modes,
        ties=ties.of_modes,
    ),
    "cholesky": _of_triangle(cholesky, formulas.of_cholesky),
    "factored": _of_triangle(cholesky_factored, formulas.of_factored),
    "update": _of_triangle(cholesky_update, formulas.of_factored),
    "lstsq": Operation(_lstsq, FORMS["lstsq"], inverses.of_lstsq),
    "pinv": Operation(
        _pinv, lambda *sizes: FORMS["pinv"](*sizes) + FORMS["matrix_rank"](*sizes), inverses.of_pinv
    ),
    "root": Operation(
        root_and_spectrum, lambda *sizes: FORMS["sqrtmh"](*sizes) + FORMS["eigh"](*sizes), None
    ),
    "zeros": Operation(
        lambda A, **_: [np.zeros_like(A)],
        FORMS["sqrtmh"],
        spectral.of_zeros,
        lambda at, gradient: spectral.of_zeros(at, [gradient]),
    ),
}
