"""Least squares with a *cut* in NumPy's sense: a share of the largest singular value, below which none
counts.

A is projected on the singular vectors that the cut keeps. That leaves a problem of full rank, in which
csrc/lstsq keeps every direction. A cut is one number, or has a row for each slice."""

from typing import NamedTuple

import numpy as np

from hypersvd._core import ordinary
from hypersvd._core.progress import SILENT
from hypersvd._core.scaling import EPSILON
from hypersvd._core.vectors import adjoint
from hypersvd._hsvd.binding import Stage
from hypersvd._hsvd.driver import solve_stack
from hypersvd._hsvd.job import JACOBI, Job
from hypersvd._lstsq.binding import OVERFLOW, Aim, Found, find
from hypersvd._types import Array, Origin, Problem, Want, plus_signs

VALUES, VECTORS = Job(JACOBI, Want.VALUES), Job(JACOBI, Want.LEFT)
FACTOR, NO_ORIGIN = Stage.FACTOR, Origin()

# Columns of a factor that are this far below the cut, and rounding errors beside the first, need no vectors.
FAR_BELOW_CUT = 2.0**-16


def values_of(found: Found) -> Array:
    F = found.factor
    s = solve_stack(Problem(F, plus_signs(F.shape[2]), NO_ORIGIN), FACTOR, VALUES, SILENT).s
    if found.any_flags & OVERFLOW:
        s[found.flags & OVERFLOW > 0] = np.inf
    return s


def singular_values(A: Array) -> Array:
    """None is taken for rounding error."""
    return values_of(find(Aim.GRAM_FACTOR, A, 0))


class _Projection(NamedTuple):
    """The columns of `basis` are the vectors of the shorter side, or with signs the right ones. Those that a
    slice does not keep are zero. It is None if all are kept."""

    basis: Array | None
    on_left: bool
    rank: Array
    s: Array

    def of(self, A: Array) -> Array:
        if self.basis is None:
            return A
        return ordinary.product(adjoint(self.basis), A) if self.on_left else ordinary.product(A, self.basis)


@np.errstate(all="ignore")
def _project(A: Array, J: Array | None, cut: Array | float) -> _Projection:
    if J is None:
        found = find(Aim.GRAM_FACTOR, A, 0)
        problem, stage = Problem(found.factor, plus_signs(min(A.shape[1:])), NO_ORIGIN), FACTOR
        s, on_left = values_of(found), A.shape[1] < A.shape[2]
    else:
        G = np.conjugate(A.swapaxes(1, 2), order="C", dtype=np.result_type(A, float))
        problem, stage = Problem(G, J, NO_ORIGIN), Stage.GIVEN
        s, on_left = -np.sort(-solve_stack(problem, stage, VALUES, SILENT).s), False
    kept = s > np.maximum(cut * s[:, :1], 0)
    rank = kept.sum(axis=1, dtype=np.intc)
    if kept.all():
        return _Projection(None, on_left, rank, s)
    if J is None:
        F = problem.G
        rest = np.maximum.accumulate(abs(F).max(axis=1)[:, ::-1], axis=1)[:, ::-1]
        F *= (rest > np.minimum(EPSILON, FAR_BELOW_CUT * cut) * s[:, :1])[:, None]
    U, values, *_ = solve_stack(problem, stage, VECTORS, SILENT)
    assert U is not None
    basis = np.take_along_axis(U, np.argsort(-values, kind="stable")[:, None], axis=2) * kept[:, None]
    basis[rank == U.shape[1]] = np.eye(*U.shape[1:])
    return _Projection(basis[..., : rank.max()], on_left, rank, s)


def solve(A: Array, B: Array, J: Array | None, cut: Array | float) -> tuple[Found, Array]:
    """Also returns all the singular values."""
    projection = basis, on_left, rank, s = _project(A, J, cut)
    found = find(Aim.SOLUTION, projection.of(A), 0, projection.of(B) if on_left else B, J)
    x = found.x if basis is None or on_left else ordinary.product(basis, found.x)
    return found._replace(x=x, rank=rank), s


def pseudoinverse(A: Array, J: Array | None, cut: Array | float) -> Found:
    projection = basis, on_left, rank, s = _project(A, J, cut)
    found = find(Aim.PSEUDOINVERSE, projection.of(A), 0, None, J)
    P = found.x
    if basis is not None:
        P = ordinary.product(P, adjoint(basis)) if on_left else ordinary.product(basis, P)
    P[np.isinf(s).any(axis=1)] = np.inf
    return found._replace(x=P, rank=rank)


def kept_rows(A: Array, cut: Array | float) -> tuple[Array, Array]:
    """For a stack of one: a matrix of full rank with the null space of the truncated A, and that rank."""
    projection = basis, on_left, rank, _ = _project(A, None, cut)
    return projection.of(A) if on_left or basis is None else np.ascontiguousarray(adjoint(basis)), rank
