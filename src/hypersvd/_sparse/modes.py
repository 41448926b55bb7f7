"""The modes of a sparse pencil that are nearest to σ.

1. K - shift M gets an LU whose refinement converges. The shift is σ, unless that is nearly an eigenvalue.
2. ARPACK finds the vectors nearest to the shift, and runs again while a copy of a value may be missing.
3. Rayleigh–Ritz gives the values, with products in double-double.
4. Each vector is corrected by the LU's solution for its residual. That correction must be tiny."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackError

from hypersvd._cholesky.nearly_singular import pivoted_factors
from hypersvd._core import ordinary
from hypersvd._core.progress import SILENT
from hypersvd._core.tolerances import ROUNDINGS
from hypersvd._core.vectors import adjoint
from hypersvd._eigh.driver import solve_hermitian
from hypersvd._errors import ConvergenceError, NotPositiveDefiniteError
from hypersvd._hsvd.job import AUTO, Job
from hypersvd._sparse.arpack import SAME
from hypersvd._sparse.refined_lu import RefinedLU, SparsePencil
from hypersvd._sparse.shift_invert import Rest
from hypersvd._types import Array, Origin, Want

# A shift that has been moved cannot tell the rigid modes of a body apart, so it takes so many more values.
RIGID_MODES = 6

# In turn, the shift is moved by the first share of the distance to the farthest wanted value. That distance
# is noise if σ is a value with many copies, so the move is at least the second share of σ, or of the softest
# K / M.
MOVES = (1 / 64, 0), (1 / 4, 2.0**-30), (4, 2.0**-15)

# The longest correction of a vector that is accepted, and the largest of a value, beside its distance from
# the shift. So many are tried.
SETTLED, MOST_EXCESS = 2.0**-34, 2.0**-36
MOST_CORRECTIONS = 3

# A vector is dropped if the others span it but for this share of its squared length.
DEPENDENT = 2.0**-20

TOO_STIFF = (
    "The LU of A - sigma M is too inexact to be refined, also with sigma moved. As a rule the contrast in A "
    "is too high: its soft parts are lost in the rounding of the stiff ones. Lower the contrast, or call the "
    "dense eigh. A vector that both A and M annihilate has the same effect."
)


class Modes(NamedTuple):
    values: Array
    X: Array

    def nearest(self, point: float, count: int) -> "Modes":
        own = np.argsort(abs(self.values - point), kind="stable")[:count]
        return Modes(self.values[own], self.X[:, own])


def least_order(k: int) -> int:
    """The number of masses from which the vectors that are found and ARPACK's own leave room."""
    return 6 * (k + RIGID_MODES) + 20


def _dots(X: Array, Y: Array) -> Array:
    result: Array = np.einsum("ij,ij->j", X.conj(), Y).real
    return result


def _ritz_pairs(pencil: SparsePencil, X: Array) -> Modes:
    """The vectors are M-orthonormal."""
    X = X / np.sqrt(abs(_dots(X, pencil.M @ X)))
    if not np.isfinite(X).all():
        raise ConvergenceError("A vector is not finite.")
    squares, directions = ordinary.eigenpairs(ordinary.product(adjoint(X), pencil.times_m(X)))
    if squares.min() < -DEPENDENT:
        raise NotPositiveDefiniteError("M is not positive semidefinite: x* M x is negative for a mode x")
    kept = squares > DEPENDENT
    basis = adjoint(directions[kept]) / np.sqrt(squares[kept])
    X = ordinary.product(
        X, ordinary.product(basis, directions) if kept.all() else basis
    )  # which stays near X
    H = ordinary.product(adjoint(X), pencil.times_k(X))
    [values], Z = solve_hermitian(H[None], None, range(len(H)), Origin(), Job(AUTO, Want.LEFT), SILENT)
    assert Z is not None
    return Modes(values, ordinary.product(X, Z[0]))


def _with_copies(inverse: RefinedLU, modes: Modes, count: int) -> Modes:
    """So many modes that are nearest to the shift, from some that are known."""
    for _ in range(count + 1):  # each round finds a wanted one, or is the last
        reach = abs(modes.values - inverse.shift).max(initial=0) if len(modes.values) == count else np.inf
        found = _ritz_pairs(inverse.pencil, np.c_[modes.X, Rest(inverse, modes.X).nearest(count)])
        before, after = (
            np.sum(abs(own.values - inverse.shift) < (1 - SAME) * reach) for own in (modes, found)
        )
        modes = found.nearest(inverse.shift, count)
        if len(modes.values) == count and not (
            after > before and Rest(inverse, found.X).may_lack_copies(modes.values - inverse.shift)
        ):
            return modes
    raise ConvergenceError("The search for repeated values did not end.")


def _settled(inverse: RefinedLU, X: Array) -> Modes:
    """With r = K x - λ M x, the error of x is about w = (K - shift M)⁻¹ r outside the span, and that of λ is
    r* w. So the rounding of x itself, which a stiff part magnifies, does not reach λ."""
    pencil = inverse.pencil
    for _ in range(MOST_CORRECTIONS):
        modes = _ritz_pairs(pencil, X)
        KX, MX = pencil.times_k(modes.X), pencil.times_m(modes.X)
        values = _dots(modes.X, KX) / _dots(modes.X, MX)
        R = KX - MX * values
        R -= ordinary.product(MX, ordinary.product(adjoint(modes.X), R))
        W = inverse.solve_once(R)
        W -= ordinary.product(modes.X, ordinary.product(adjoint(MX), W))
        excess = _dots(R, W)
        is_short = abs(_dots(W, pencil.M @ W)) <= SETTLED**2
        if (is_short & (abs(excess) <= MOST_EXCESS * abs(values - inverse.shift))).all():
            return Modes(values - excess, modes.X - W)
        X = modes.X - W
    raise ConvergenceError("The modes do not satisfy their equation.")


def _of_few_masses(inverse: RefinedLU, masses: Array, count: int) -> Modes:
    """In place of ARPACK, the inverse is formed where M is not zero. With M = C C* there, it is C* (K - shift
    M)⁻¹ C."""
    M = inverse.M[masses][:, masses].toarray()
    [K], _, _ = pivoted_factors(M[None], None)
    loads = np.zeros((inverse.M.shape[0], len(masses)), M.dtype)
    loads[masses] = adjoint(K)
    X = inverse.solve(loads := loads[:, K.any(axis=1)])
    directions = ordinary.eigenpairs(ordinary.product(adjoint(loads), X))[1]
    modes = _ritz_pairs(inverse.pencil, ordinary.product(X, adjoint(directions[:count])))
    if len(modes.values) < len(directions[:count]):
        raise ConvergenceError("The values are too far apart for one shift.")
    return modes


def _by_shift(inverse: RefinedLU, sigma: float, k: int) -> Modes:
    masses, moved = np.flatnonzero(inverse.M.diagonal()), sigma - inverse.shift
    modes = Modes(np.empty(0), np.empty((inverse.M.shape[0], 0), inverse.M.dtype))
    for count in (k + RIGID_MODES, 2 * (k + RIGID_MODES)) if moved else (k,):
        if len(masses) > least_order(k):
            modes = _with_copies(inverse, modes, count)
        else:
            modes = _of_few_masses(inverse, masses, count)
        radius = abs(modes.nearest(sigma, k).values - sigma).max()
        if (
            len(modes.values) < count
            or radius + moved <= (1 + SAME) * abs(modes.values - inverse.shift).max()
        ):
            return _settled(inverse, modes.X).nearest(sigma, k)
    raise ConvergenceError("The values nearest to the moved shift are not those nearest to sigma.")


def _inverse(pencil: SparsePencil, shift: float, rng: np.random.Generator) -> RefinedLU:
    for roundings in 0, ROUNDINGS:
        try:
            return RefinedLU(pencil, shift, roundings, rng)
        except RuntimeError:
            continue
    raise ConvergenceError(TOO_STIFF)


def nearest_modes(pencil: SparsePencil, k: int, sigma: float, rng: np.random.Generator) -> Modes:
    """There are fewer than k only if no more values are finite."""
    shift, distance, failure = sigma, 0.0, TOO_STIFF
    for move in *MOVES, None:
        inverse = _inverse(pencil, shift, rng)
        if inverse.calibrate():
            try:
                return _by_shift(inverse, sigma, k)
            except (ConvergenceError, ArpackError) as error:
                failure = f"{error} A sigma that is nearer to the wanted values may help."
        count = min(k + RIGID_MODES + 1, int(np.count_nonzero(pencil.M.diagonal())))
        if move is None or not 0 < (distance := max(distance, inverse.rough_distance(count))) < np.inf:
            break
        shift = sigma - max(move[0] * distance, move[1] * max(abs(sigma), 1))
        del inverse  # its LU is most of the memory
    raise ConvergenceError(failure)
