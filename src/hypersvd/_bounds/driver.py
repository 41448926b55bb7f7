"""The stages around the proofs: an exact scaling, and vectors from the solvers. No bound trusts those."""

from functools import partial

import numpy as np

from hypersvd._bounds import balls, hermitian, hyperbolic
from hypersvd._bounds.balls import Ball, above
from hypersvd._core import ordinary
from hypersvd._core.progress import SILENT
from hypersvd._core.scaling import exponents_of, times_powers
from hypersvd._core.vectors import adjoint
from hypersvd._eigh.driver import solve_hermitian
from hypersvd._eigh.pencil import driver as pencils
from hypersvd._eigh.pencil.driver import Pencils
from hypersvd._hsvd.binding import Stage
from hypersvd._hsvd.driver import solve_stack
from hypersvd._hsvd.job import check_job
from hypersvd._types import Array, Origin, Problem, Want

FOR_EIGENVECTORS = check_job("auto", Want.LEFT, "raise")

# Each correction of the eigenvectors gains 16 decades, so these would cross the range of their components.
MOST_CORRECTIONS = 20

# A G without an HSVD takes the vectors of a neighbour, whose + columns are longer by this fraction. It
# balances the couplings that this leaves with the rounding errors of a V that long.
NUDGE = 2.0**-26

# A thin basis leaves each value a residual of ε² times the largest, if the longer side is graded. Values
# that span more than this get a square one. It may have so many entries, or four times as many as G.
THIN_RANGE, SQUARE_ENTRIES = 2.0**-70, 2**20


def eigenvalue_bounds(H: Array, B: Array | None, pencil: Pencils | None, rtol: float, atol: float) -> Array:
    """Both ends. The solver's `pencil` has the rounded Hermitian part of B."""
    n = H.shape[1]
    units = np.zeros((1, 1)) if pencil is None else -(exponents_of(balls.diagonal(pencil.B)) // 2)
    exponents = units[:, :, None] + units[:, None]
    shifts = balls.headroom(H, exponents + np.frexp(max(rtol, 0.5))[1])
    if atol:
        floor = balls.headroom(np.full((len(units), 1, 1), atol), 2 * units[:, None])
        shifts = np.where(H.any(axis=(1, 2)), np.minimum(shifts, floor), floor)
    H = times_powers(H, exponents + shifts[:, None, None])

    def between(A: Array, shifts: Array | int) -> tuple[Array, ...]:
        if not (rtol or atol):
            return (A,)
        return hermitian.extremes(A, rtol, n * above(times_powers(np.array(atol), 2 * units + shifts)))

    metrics: list[Ball | None] = [None]
    if B is not None and pencil is not None:
        pencil = pencil._replace(
            B=times_powers(pencil.B, exponents), K=times_powers(pencil.K, units[:, None])
        )
        metrics = [Ball(np.broadcast_to(A, H.shape)) for A in between(times_powers(B, exponents), 0)]
    ends = []
    for A in between(H, shifts[:, None]):
        M, X = corrected(A, *eigenpairs(A, pencil))
        ends.append(hermitian.enclose(M, metrics, X))
        del M, X
    return balls.unscaled(np.array([ends[0][0], ends[-1][1]]), shifts)


def eigenpairs(H: Array, pencil: Pencils | None) -> tuple[Array, Array]:
    """By falling magnitude."""
    options = range(H.shape[1]), Origin(), FOR_EIGENVECTORS, SILENT
    if pencil is None:
        values, X = solve_hermitian(H, None, *options)
    else:
        values, X, _ = pencils.solve(pencil._replace(H=H, B=pencil.B.copy(), K=pencil.K.copy()), *options)
    assert X is not None
    order = np.argsort(-abs(values))
    return np.take_along_axis(values, order, axis=1), np.take_along_axis(X, order[:, None], axis=2)


def corrected(H: Array, values: Array, X: Array) -> tuple[Ball, Array]:
    """X* H X, and X. A vector may meet its equation, and yet hold enough of a far larger value's to swamp its
    own x* H x. Such parts are taken out, for as long as that helps."""
    M, before = hermitian.congruence(Ball(H), X), np.full(values.shape, np.inf)
    assert isinstance(M.radius, np.ndarray)
    for _ in range(MOST_CORRECTIONS):
        errors = abs(balls.diagonal(M.mid) - values)
        swamped = (errors > 2**10 * balls.diagonal(M.radius)) & (2**10 * errors < before)
        own, before = swamped.any(axis=1), errors
        if not own.any():
            break
        L = _multipliers(M.mid[own])
        X[own] = adjoint(ordinary.solve_triangular(L, adjoint(X[own]), lower=True))
        M.mid[own], M.radius[own] = hermitian.congruence(Ball(H[own]), X[own])
    return M, X


def _multipliers(M: Array) -> Array:
    """The L of M = L D L*, without the entries that would cost X its orthogonality."""
    L, pivots = np.zeros_like(M), np.zeros(M.shape[:2])
    for j in range(M.shape[1]):
        column = M[:, j:, j] - np.einsum("cik,ck->ci", L[:, j:, :j], pivots[:, :j] * L[:, j, :j].conj())
        pivots[:, j] = column[:, 0].real
        column /= pivots[:, j, None]
        L[:, j:, j] = np.where(abs(column) < hermitian.MOST_MULTIPLIER, column, 0)
    balls.diagonal(L)[...] = 1
    return L


def value_bounds(G: Array, J: Array, rtol: float) -> Array:
    """Both ends of the ascending sign × σ. There is a J for each slice."""
    shifts = balls.headroom(G, np.zeros((1, 1, 1)))
    G = times_powers(G, shifts[:, None, None])

    def enclose(slices: Array | slice, want: Want) -> tuple[Array, Array]:
        U, s, V = bases(G[slices], J[slices], want)
        radius = rtol and rtol * above(balls.size(G[slices]))
        return hyperbolic.enclose(Ball(G[slices], radius), J[slices], U, V), s

    (ends, s), (k, longer) = enclose(slice(None), Want.THIN), sorted(G.shape[1:])
    if k < longer and longer**2 <= max(SQUARE_ENTRIES, 4 * k * longer):
        spread = np.flatnonzero(((s > 0) & (s < THIN_RANGE * s.max(axis=1, keepdims=True))).any(axis=1))
        for first in range(0, len(spread), step := max(SQUARE_ENTRIES // longer**2, 1)):
            ends[:, spread[first : first + step]] = enclose(spread[first : first + step], Want.FULL)[0]

    # Step 10: Sylvester's law of inertia.
    (lower, upper), places = balls.unscaled(ends, shifts), np.arange(k)
    lower[(places >= (J < 0).sum(axis=1, keepdims=True)) & (lower < 0)] = 0
    upper[(places < k - (J > 0).sum(axis=1, keepdims=True)) & (upper > 0)] = 0
    return np.array([lower, upper])


def bases(G: Array, J: Array, want: Want) -> tuple[Array, Array, Array]:
    """U, the values and V, by falling value. Vectors without a value come last."""
    solve = partial(solve_stack, stage=Stage.GIVEN, job=check_job("auto", want, "nan"), report=SILENT)
    U, s, Vinv, _, _ = solve(Problem(G, J, Origin()))
    assert U is not None
    assert Vinv is not None
    if (own := ~np.isfinite(Vinv).all(axis=(1, 2))).any():
        nudged = Problem(G[own] * (1 + NUDGE * (J[own, None] > 0)), J[own], Origin())
        U[own], s[own], Vinv[own], _, _ = solve(nudged)
    order, V = np.argsort(-s)[:, None], adjoint(Vinv) * J[:, :, None]
    for X in U, V:
        X[:, :, : s.shape[1]] = np.take_along_axis(X, order, axis=2)
    return U, s, V
