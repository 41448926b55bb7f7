"""A result that has failed the check of csrc/lstsq/check.c is held beside safer ones. NumPy's is one of
them."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hypersvd._core import ordinary
from hypersvd._core.scaling import EPSILON, column_squares, exponents_of, times_powers
from hypersvd._lstsq import truncation
from hypersvd._lstsq.binding import TOO_LONG, VISIBLE_MISFIT, Aim, Found, find
from hypersvd._types import Array, plus_signs

# An equation holds to rounding if it misses by up to so many times NumPy's cut, beside its own terms.
ROUNDINGS = 16

# For a shorter solution, the fit may lose so many times that cut, beside b.
MOST_LOSS = 4096

# Cancellation is the cause of a misfit if another solution has terms that are so many times smaller.
SMALLER = 16


@dataclass(frozen=True)
class Doubted:
    """Some slices, the ε of their entries, and whether their result is to be single."""

    A: Array
    J: Array | None
    rounding: float
    single: bool

    @property
    def numpys_cut(self) -> float:
        return float(max(self.A.shape[1:]) * self.rounding)

    @property
    def epsilon(self) -> float:
        """Of the result."""
        return 2.0**-23 if self.single else EPSILON

    @property
    def moduli(self) -> Array:
        result: Array = np.abs(self.A, dtype=float)
        return result

    @cached_property
    def row_sizes(self) -> Array:
        return self.sizes(2)

    def sizes(self, axis: int) -> Array:
        """Of the rows or columns. The errors of a subnormal one are those of the least normal number."""
        least = np.finfo(np.float32 if self.rounding > EPSILON else float).smallest_normal
        result: Array = np.maximum(self.moduli.max(axis=axis, keepdims=True), least)
        return result

    def as_stored(self, X: Array) -> Array:
        return X.astype(np.complex64 if X.dtype.kind == "c" else np.float32) if self.single else X


def _lengths(X: Array) -> Array:
    """Of the columns, with no undue overflow. One that is not finite is infinitely long."""
    scales = np.maximum(abs(X).max(axis=1, keepdims=True), 2.0**-1022)
    lengths = scales * np.sqrt((abs(X / scales) ** 2).sum(axis=1, keepdims=True))
    return np.where(np.isnan(lengths), np.inf, lengths)


class _Fit(NamedTuple):
    """Each member has a column for each right side."""

    x: Array
    misfit: Array  # the length of the residual, over that of b
    terms: Array  # the length of |A| |x|
    is_exact: Array  # each equation holds to rounding

    def unless(self, better: Array, other: "_Fit") -> "_Fit":
        return _Fit(*(np.where(better, theirs, own) for own, theirs in zip(self, other, strict=True)))


def _constraints(problem: Doubted, B: Array, terms: Array, deficient: Array) -> Array:
    """The rows whose rounding error is no misfit, however heavy they are. Those have the right side 0. Or
    they stand apart in an overdetermined problem: no row's terms have lost half of b's digits and not all, as
    they would where a kernel fades."""
    has_spare_rows = problem.A.shape[1] > problem.A.shape[2]
    lost = terms * problem.epsilon / abs(B).max(axis=1, keepdims=True)
    has_gap = ~((problem.epsilon**0.5 < lost) & (lost < VISIBLE_MISFIT / ROUNDINGS)).any(
        axis=1, keepdims=True
    )
    result: Array = (B == 0) | (has_gap & has_spare_rows & ~deficient)
    return result


def _judge(problem: Doubted, B: Array, x: Array, deficient: Array) -> _Fit:
    R, terms = B - ordinary.product(problem.A, problem.as_stored(x)), ordinary.product(problem.moduli, abs(x))
    allowed = ROUNDINGS * problem.numpys_cut * (problem.row_sizes * _lengths(x) + abs(B))
    is_constraint = _constraints(problem, B, terms, deficient) & (
        abs(R) < ROUNDINGS * problem.numpys_cut * terms
    )
    likely = np.maximum(abs(R), terms * (problem.epsilon / 4))  # another order of summation may be less lucky
    misfit = _lengths(np.where(is_constraint, 0, likely)) / _lengths(B)
    return _Fit(x, misfit, _lengths(terms), (abs(R) <= allowed).all(axis=1, keepdims=True))


def _in_common_units(problem: Doubted, B: Array) -> Array:
    """The solution that is shortest once the columns have been scaled alike. It cancels none against
    another."""
    exponents = exponents_of(problem.sizes(1))
    A = times_powers(problem.A.astype(B.dtype, copy=False), -exponents)
    x = find(Aim.SOLUTION, A, problem.rounding, B, problem.J).x
    return times_powers(x, -exponents.swapaxes(1, 2))


def _without_weights(problem: Doubted, B: Array) -> Array:
    """NumPy's, once the rows have been scaled alike. Where all equations can hold, weights do not matter."""
    exponents = -exponents_of(problem.row_sizes)
    A, B = times_powers(problem.A, exponents), np.nan_to_num(times_powers(B, exponents), posinf=0, neginf=0)
    return truncation.solve(A, B, None, problem.numpys_cut)[0].x


@np.errstate(all="ignore")
def safest_solution(problem: Doubted, B: Array, found: Found) -> tuple[Array, Array]:
    """x and its residuals. Each right side has its own choice."""
    deficient = (found.rank < problem.A.shape[2])[:, None, None]
    judge = partial(_judge, problem, B, deficient=deficient)
    best = judge(found.x)
    if (deficient & (best.misfit > problem.epsilon**0.5)).any():
        other = judge(_in_common_units(problem, B))
        loss = best.misfit - (1 + VISIBLE_MISFIT) * other.misfit
        is_cause = (SMALLER * other.terms < best.terms) & (loss > problem.epsilon**0.5)
        best = best.unless(deficient & (is_cause | (loss > VISIBLE_MISFIT)), other)
    too_long = deficient & (found.flags & TOO_LONG > 0)[:, None, None]
    if (too_long & (best.misfit <= VISIBLE_MISFIT)).any():
        other = judge(_without_weights(problem, B))
        fits = other.is_exact & (other.misfit <= best.misfit + MOST_LOSS * problem.numpys_cut)
        best = best.unless(too_long & fits & (_lengths(other.x) < _lengths(best.x)), other)
    residuals = found.residuals
    if (best.misfit > VISIBLE_MISFIT).any():
        numpys = truncation.solve(problem.A, B, problem.J, problem.numpys_cut)[0]
        other = judge(numpys.x)
        better = (other.misfit + VISIBLE_MISFIT < best.misfit) & (numpys.flags == 0)[:, None, None]
        best = best.unless(better, other)
        R = B - ordinary.product(problem.A, problem.as_stored(best.x))
        sums = column_squares(R, plus_signs(B.shape[1]) if problem.J is None else problem.J)
        residuals = np.where(better[:, 0], sums, residuals)
    return best.x, residuals


@np.errstate(all="ignore")
def safest_inverse(problem: Doubted, P: Array) -> Array:
    """That, or NumPy's if it brings A P A visibly closer to A."""
    A, numpys = problem.A, truncation.pseudoinverse(problem.A, problem.J, problem.numpys_cut)

    def misfit(P: Array) -> Array:
        P, product = problem.as_stored(P), ordinary.product
        image = product(A, product(P, A)) if A.shape[1] > A.shape[2] else product(product(A, P), A)
        return _lengths((image - A).reshape(len(A), -1, 1))

    better = misfit(numpys.x) + VISIBLE_MISFIT * _lengths(A.reshape(len(A), -1, 1)) < misfit(P)
    return np.where(better & (numpys.flags == 0)[:, None, None], numpys.x, P)
