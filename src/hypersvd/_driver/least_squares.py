"""Least squares and pseudoinverses. What the first try leaves takes the HSVD A* = U Σ V⁻¹.

Then A* J A = U Σ² U*, and the shortest solution is U Σ⁺ V⁻¹ J b. The route has decided the rank, so the
values that are not zero all count, unless the caller cuts some off. Where zeros or grading ask more of the
vectors than they promise, csrc/route/inverse.c puts other factors in their place.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hypersvd._dense import ordinary
from hypersvd._dense.scaling import column_squares
from hypersvd._dense.vectors import adjoint
from hypersvd._driver import fit
from hypersvd._driver.job import Job
from hypersvd._driver.route import Stage
from hypersvd._driver.stack import solve_stack
from hypersvd._runtime.progress import SILENT
from hypersvd._types import Array, Origin, Problem, Want, plus_signs

# The tiny components of the vectors underflow if the values span more than 1000 bits. A step of refinement
# makes up for that over half as many, which leaves room for the sizes of b and x.
BITS_OF_STEP = 500

# From so many rows on, it pays to set dependent columns aside. They may miss the others by so many roundings.
LEAST_ROWS_APART = 500
ROUNDINGS = 32

# A projection takes 50 bits or so from the errors of heavy rows, so these cover the range of a double.
MOST_PROJECTIONS = 45


class Fits(NamedTuple):
    """For a stack. A slice without an HSVD has the rank -1. The job that solves them asks for values
    alone."""

    x: Array
    residuals: Array
    rank: Array
    s: Array  # descending, and negative where A* J A has a negative eigenvalue


class _Inverse(NamedTuple):
    """The pseudoinverse U Σ⁺ W. The rows of W are zero for the values that do not count."""

    U: Array
    divisors: Array  # a column of the values, with 1 in place of those
    W: Array
    sound: Array  # otherwise its errors are so uneven that refinement could magnify them


def singular_values(A: Array, origin: Origin, job: Job, stage: Stage = Stage.GIVEN) -> Array:
    return solve_stack(Problem(A, plus_signs(A.shape[2]), origin), stage, job, SILENT).s


def solve(A: Array, B: Array, J: Array | None, cut: float | None, origin: Origin, job: Job) -> Fits:
    """A and B have one dtype. J is None for all +1. Values up to `cut` times the largest do not count."""
    count, m, n = A.shape
    if J is not None or m < n or not A.size or not B.size:
        return _by_factors(A, B, J, cut, origin, job)
    x, residuals, R, rank, left = fit.first_try(A, B, job)
    if len(left) == count:
        long = count == 1 and cut is None and m >= LEAST_ROWS_APART + 2 * n
        return (long and _without_dependent(A, B, R[0], job)) or _by_factors(A, B, J, cut, origin, job)
    if left:
        R[left] = np.eye(n)
    s = singular_values(R, origin, job, Stage.FACTOR)
    fits = Fits(x, residuals, rank, s)
    if cut is not None:
        left = sorted({*left, *np.flatnonzero(s[:, -1] <= cut * s[:, 0]).tolist()})
    if left:
        for whole, part in zip(fits, _by_factors(A[left], B[left], None, cut, Origin(), job), strict=True):
            whole[left] = part
    return fits


@np.errstate(all="ignore")
def _without_dependent(A: Array, B: Array, R: Array, job: Job) -> Fits | None:
    """For one long A whose triangle R shows some columns to depend on the others, as the indicators of groups
    do.

    The first try then fits both B and those columns with the others, C. That gives A = C T, which is checked
    entry by entry, so that no scaling can have made it seem so. The shortest solution is that of T x = y.
    A faint entry of T is dropped before the check: it would let huge multiples of heavy columns stand in for
    a light one.
    """
    n, k, noise = len(R), B.shape[2], ROUNDINGS * job.rounding
    sizes = abs(R).max(axis=0)
    free = abs(R.diagonal()) > noise * n * sizes
    if free.all() or not free.any():
        return None
    C, others = A.compress(free, axis=2), A.compress(~free, axis=2)
    y, residuals, triangle, rank, left = fit.first_try(C, np.concatenate([B, others], axis=2), job)
    if left:
        return None
    links = y[:, :, k:] * (abs(y[:, :, k:]) * sizes[free, None] > noise**0.5 * sizes[~free])
    misfit = abs(ordinary.product(C, links) - others)
    if not (misfit <= noise * ordinary.product(np.abs(C, out=C).real, abs(links))).all():
        return None
    T = np.zeros((1, rank[0], n), A.dtype)
    T[:, :, free], T[:, :, ~free] = np.eye(rank[0]), links
    s, exact = np.zeros((1, n)), replace(job, rounding=0)
    s[:, : rank[0]] = singular_values(ordinary.product(triangle, T), Origin(), exact)
    return Fits(_by_factors(T, y[:, :, :k], None, None, Origin(), exact).x, residuals[:, :k], rank, s)


def _factor(
    G: Array, J: Array, cut: Array | float | None, origin: Origin, job: Job
) -> tuple[_Inverse, Array, Array]:
    """The pseudoinverse of G*, and the rank and the values of G. Those that count carry their signs."""
    U, s, W, signs, _ = solve_stack(Problem(G, J, origin), Stage.GIVEN, replace(job, want=Want.THIN), SILENT)
    assert U is not None
    assert W is not None
    void = s == 0 if cut is None else s <= cut * s.max(axis=1, keepdims=True, initial=0)
    rank, divisors = np.full(len(s), s.shape[1], np.intc), s.copy()
    if void.any():
        W[void] *= 0
        divisors[void], signs[void] = 1, 1
        rank -= void.sum(axis=1, dtype=np.intc)
    if job.lenient:
        rank[np.isnan(W[:, :1, :1]).any(axis=(1, 2))] = -1
    factors, uncut = (
        (U, divisors[:, :, None], W),
        rank if cut is None else rank * ~(void & (s > 0)).any(axis=1),
    )
    return _Inverse(*factors, fit.mend_inverses(G, J, s, uncut, factors, job)), rank, s * signs


@np.errstate(all="ignore")
def _by_factors(A: Array, B: Array, J: Array | None, cut: float | None, origin: Origin, job: Job) -> Fits:
    _, m, n = A.shape
    signs, job = np.ones((1, m)) if J is None else J, replace(job, lenient=job.lenient or J is not None)
    (U, divisors, W, sound), rank, values = _factor(
        np.conjugate(A.swapaxes(1, 2), order="C"), signs, cut, origin, job
    )
    s = np.take_along_axis(values, np.argsort(-abs(values), axis=1, kind="stable"), axis=1)

    def coordinates(R: Array) -> Array:
        return ordinary.product(W, R if J is None else R * J[:, :, None])

    def solution(R: Array) -> Array:
        return ordinary.product(U, coordinates(R) / divisors)

    x = solution(B)
    for _ in range(1 + int(np.ptp(np.frexp(s)[1], axis=1).max() if s.size else 0) // BITS_OF_STEP):
        step = solution(B - ordinary.product(A, x))
        np.add(x, step, out=x, where=sound[:, None, None] & np.isfinite(step).all(axis=1, keepdims=True))
    R = B - ordinary.product(A, x)

    # In a heavy row, the rounding of A x can outweigh the whole true residual. That error lies in A's range.
    lengths = abs(R).max(axis=1, initial=0)
    for _ in range(MOST_PROJECTIONS if m > n else 0):
        R -= ordinary.product(W.swapaxes(1, 2), coordinates(R).conj()).conj()
        before, lengths = lengths, abs(R).max(axis=1, initial=0)
        if not (lengths < before / 2).any():
            break
    return Fits(x, column_squares(R, signs), rank, s)


@np.errstate(all="ignore")
def pseudoinverse(
    A: Array, J: Array, cut: Array | None, origin: Origin, job: Job
) -> tuple[Array, Array, Array]:
    """A* (A J A*)⁺ for each slice, and its rank and values. `cut` has a row for each slice."""
    (U, divisors, W, sound), rank, s = _factor(A, J, cut, origin, job)
    W /= divisors
    P = ordinary.product(adjoint(W), adjoint(U))
    if not A.all() and (sparse := sound & (rank == min(A.shape[1:])) & ~A.all(axis=(1, 2))).any():
        P[sparse] = _refined(A[sparse] * (J[sparse] if len(J) > 1 else J)[:, None], P[sparse])
    return P, rank, s


def _refined(A: Array, P: Array) -> Array:
    """One step of refinement, for an A of full rank. If it has zeros, P may have entries that are zero or
    tiny by cancellation, and elimination leaves them errors that its entries do not explain."""
    if A.shape[1] > A.shape[2]:
        return adjoint(_refined(adjoint(A), adjoint(P)))
    step = ordinary.product(P, np.eye(A.shape[1]) - ordinary.product(A, P))
    return np.where(np.isfinite(step), P + step, P)
