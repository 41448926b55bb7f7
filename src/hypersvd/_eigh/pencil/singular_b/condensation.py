"""One pencil H x = λ B x whose B is positive semidefinite and singular, and which exchange.py leaves.

1. A pivoted factor of B picks as many *heavy* coordinates as its rank. The others become null vectors of B.
2. Combinations of those that H annihilates too take no part. For each, one coordinate is dropped.
3. Bunch and Parlett's factorisation of H eliminates the rest first, in double-double. That is static
   condensation. Where H is zero on them they are multipliers of constraints, and each takes a heavy
   coordinate with it.
4. The remaining columns of the factor, and B on what the constraints leave, are a definite pencil.
"""

from typing import NamedTuple

import numpy as np

from hypersvd._cholesky.nearly_singular import pivoted_factors
from hypersvd._core import extended, ordinary
from hypersvd._core.progress import SILENT
from hypersvd._core.scaling import EPSILON, exponents_of, squares, times_powers
from hypersvd._core.tolerances import ROUNDINGS
from hypersvd._core.vectors import adjoint, unit_columns, with_fixed_phases
from hypersvd._eigh.driver import reduced_factor, unreduced_vectors
from hypersvd._errors import ConvergenceError
from hypersvd._hsvd.binding import Stage
from hypersvd._hsvd.driver import solve_stack
from hypersvd._hsvd.job import JACOBI, Job
from hypersvd._lstsq import driver as least_squares
from hypersvd._lstsq.driver import Rule
from hypersvd._rrd.binding import bunch_parlett
from hypersvd._types import Array, Origin, Problem, Want, plus_signs

# The heavy part of H is scaled to 2^TOP, and the rows of the null vectors are lifted by 2^LIFT more, so that
# they are the first pivots. That leaves room for 400 decades below.
TOP, LIFT = 400, 200

# A coordinate whose row of H is so many bits above the least, beside its mass, yields to others as a pivot of
# B. As a heavy one it would enter each null vector, and drown it in H.
STIFF = 4

# So many halvings close any gap between two exponents.
MOST_PASSES = 14

# Settles the scales that the entries leave free, and moves no other by a bit.
RIDGE = 2.0**-30

# If exact cancellation defeats the factorisation, the eigenvalues are shifted by this times H's lightest row.
SHIFT = 2.0**-30

# The shares of the noise by which the null vectors are told apart, until they satisfy their equations.
SHARES = 1, 2.0**-4, 2.0**-8

TINY = 2.0**-1000


class Noise(NamedTuple):
    """What stands for zero."""

    of_h: float  # a product with a vector, beside its terms
    of_b: float  # an eigenvalue, with a unit diagonal


class _Basis(NamedTuple):
    """The scaled matrices, with the heavy coordinates first."""

    H: Array
    B: Array
    order: Array  # the caller's coordinate for each
    exponents: Array  # of those scales
    shift: float  # the eigenvalues have been divided by 2 to this power
    null: Array  # the null vectors of B, with the identity below the heavy coordinates
    inverse: Array  # of the heavy part of B


def _fault() -> ConvergenceError:
    return ConvergenceError("A singular pencil could not be factored. This is a fault in hypersvd.")


def _fitted_exponents(bits: Array, rank: int) -> Array:
    """For a matrix with these exponents, those of the rows after the first `rank` that take their entries
    nearest to 2^TOP, by least squares (Curtis and Reid). Unlike a scaling by the largest entries, that is the
    same in any units."""
    present = np.isfinite(bits[rank:])
    normal = np.diag(present.sum(axis=1) + RIDGE) + present[:, rank:]
    sums = np.where(present, bits[rank:] - TOP, 0).sum(axis=1, keepdims=True)
    return np.pad(ordinary.product(ordinary.inverse(normal), sums)[:, 0].round(), (rank, 0))


def _light_exponents(bits: Array, rank: int) -> Array:
    """For a matrix with these exponents, those that take each row after the first `rank` up to 2^TOP. Such
    rows scale each other, so a pass closes only half of a row's gap."""
    exponents = np.zeros(len(bits))
    for _ in range(MOST_PASSES):
        rows = (bits - exponents[:, None] - exponents)[rank:] - TOP
        most = np.maximum(rows[:, :rank].max(axis=1, initial=-np.inf), rows[:, rank:].max(axis=1) / 2)
        if not (steps := np.where(np.isfinite(most), np.ceil(most), 0)).any():
            break
        exponents[rank:] += steps
    return exponents[rank:]


def _basis(H: Array, B: Array, rank: int) -> _Basis:
    n, used = len(B), B.diagonal().real > 0
    exponents = np.where(used, exponents_of(B.diagonal()), 0) // 2
    B = times_powers(B, -exponents[:, None] - exponents)
    bits = exponents_of(H) - exponents[:, None] - exponents
    sizes = bits.max(axis=1, where=used, initial=-np.inf)
    least = sizes.min(where=used & np.isfinite(sizes), initial=np.inf)
    weights = np.where(sizes > least + STIFF, 0.25, 1)
    [K], [order], [sound] = pivoted_factors((B * weights[:, None] * weights)[None], None, rank)
    if not sound:
        raise _fault()
    order = np.r_[order[:rank], sorted(order[rank:], key=lambda i: not used[i])].astype(int)
    K, exponents, count = (K / weights)[:, order], exponents[order], used.sum()
    B, H, bits = (A[order][:, order] for A in (B, H, bits))

    shift = np.nan_to_num(bits[:count, :count].max(initial=-np.inf), neginf=0) - TOP
    if count < n:
        fitted = _fitted_exponents(bits - shift, count)
        exponents[count:] = fitted[count:] + _light_exponents(bits - shift - fitted[:, None] - fitted, count)
    H = times_powers(H, -exponents[:, None] - exponents - shift)

    null = np.eye(n, n - rank, -rank, dtype=B.dtype)
    null[:rank] -= ordinary.solve_triangular(K[:, :rank], K[:, rank:])
    inverse = ordinary.solve_triangular(K[:, :rank], np.eye(rank, dtype=K.dtype))
    return _Basis(H, B, order, exponents, shift, null, ordinary.product(inverse, adjoint(inverse)))


def _likely_product(A: Array, B: Array) -> Array:
    """The size of A B if the signs of the terms are mixed, as those of errors are. Where their squares
    underflow, the mean term stands in."""
    A, B = abs(A), abs(B)
    rows, columns = A.max(axis=1, keepdims=True, initial=TINY), B.max(axis=0, initial=TINY)
    likely = np.sqrt(ordinary.product((A / rows) ** 2, (B / columns) ** 2)) * rows * columns
    result: Array = np.maximum(likely, ordinary.product(A, B) / max(len(B), 1))
    return result


def _annihilated(products: Array, bounds: Array) -> tuple[Array, Array]:
    """The combinations of some columns that are zero to within the bounds on their entries, and the indices
    of the columns that remain if one is dropped for each."""
    if not products.size:
        return np.empty((0, 0)), np.arange(0)
    rows = np.maximum(bounds.max(axis=1, keepdims=True), TINY)
    columns = (bounds / rows).max(axis=0)
    columns[columns == 0] = 1
    products, bounds = products / rows / columns, bounds / rows / columns
    problem = Problem(products[None], plus_signs(len(columns)), Origin())
    U, [s], Vinv, _, _ = solve_stack(problem, Stage.GIVEN, Job(JACOBI, Want.THIN), SILENT)
    assert U is not None
    assert Vinv is not None
    V = adjoint(Vinv[0])
    allowed = _likely_product(bounds, V)
    within = squares(ordinary.product(products, V)).sum(axis=0) <= squares(allowed).sum(axis=0) + EPSILON**2
    V = V[:, within & (s <= (abs(U[0]) * allowed).sum(axis=0) + EPSILON)]
    _, [order], _ = pivoted_factors(ordinary.product(V, adjoint(V))[None], None)
    if len(dropped := order[: V.shape[1]]):  # in echelon form, no scaling makes them parallel
        V = ordinary.product(V, ordinary.inverse(V[dropped]))
        V[abs(V) <= ROUNDINGS * EPSILON] = 0  # the scaling could lift such errors above all else
    V = V / columns[:, None]
    return V / abs(V).max(axis=0), np.sort(order[V.shape[1] :])


def _uncertainty(basis: _Basis, null: Array, noise: Noise) -> Array:
    """Of the entries of null vectors. The errors of B leave B x a residual, which the heavy coordinates make
    up for. Solving for those has added errors of its own, also in place of zeros."""
    rank = len(basis.inverse)
    of_data = _likely_product(basis.inverse, _likely_product(basis.B[:rank], null * noise.of_b))
    growth = rank * abs(basis.inverse).max(initial=0) ** 0.5
    of_solving = EPSILON * growth * abs(null[:rank]).max(axis=0, initial=0)
    return np.pad(of_data + of_solving, ((0, len(null) - rank), (0, 0)))


def _multipliers(basis: _Basis, null: Array, errors: Array, noise: Noise) -> tuple[Array, Array]:
    """As `_annihilated`, for H on these null vectors. To first order, an error in x moves x* H x by its
    product with H x, which may have cancelled."""
    H, uncertainty = basis.H, _uncertainty(basis, null, noise) + errors
    products = ordinary.product(H, null)
    bounds = _likely_product(null.T, _likely_product(H, null * noise.of_h))
    bounds += _likely_product(uncertainty.T, abs(products) + _likely_product(H, uncertainty))
    return _annihilated(ordinary.product(adjoint(null), products), bounds + bounds.T)


def _null_spaces(basis: _Basis, noise: Noise) -> tuple[Array, Array, Array]:
    """B's null vectors, in three kinds: those on which H is nonsingular, the multipliers, and those that H
    annihilates."""
    H, null = basis.H, basis.null
    bounds = _likely_product(H, abs(null) * noise.of_h + _uncertainty(basis, null, noise))
    common, kept = _annihilated(ordinary.product(H, null), bounds)
    common, null = ordinary.product(null, common), null[:, kept]

    # A combination has errors of its own size, which can be far below its terms'. So it is judged again.
    V, kept = _multipliers(basis, null, np.zeros(null.shape), noise)
    found, errors = ordinary.product(null, V), _likely_product(null, np.full(V.shape, noise.of_h))
    V, doubted = _multipliers(basis, found, errors, noise)
    return np.c_[null[:, kept], found[:, doubted]], ordinary.product(found, V), common


def _vanishes(A: Array, X: Array, tolerance: float) -> bool:
    """Whether A X does, beside the largest entry in each row of A and the length of each column of X."""
    sizes = abs(A).max(axis=1, keepdims=True) * np.sqrt(squares(X).sum(axis=0))
    return bool((abs(ordinary.product(A, X)) <= tolerance * sizes).all())


def _checked_null_spaces(basis: _Basis, noise: Noise) -> tuple[Array, Array, Array]:
    """Each kind must satisfy its equation to a third of the digits that the data have. An ill-conditioned B
    can cost its null vectors more than half."""
    tolerance = max(noise) ** (1 / 3)
    for share in SHARES if _vanishes(basis.B, basis.null, tolerance) else ():
        regular, multipliers, common = _null_spaces(basis, Noise(share * noise.of_h, share * noise.of_b))
        if (
            _vanishes(basis.H, common, tolerance)
            and multipliers.shape[1] <= len(basis.H) - basis.null.shape[1]
        ):
            return regular, multipliers, common
    raise _fault()


def _congruence(A: Array, T: Array) -> tuple[Array, Array]:
    """T* A T, as a high and a low part."""
    if np.count_nonzero(T) == (T == 1).sum() == T.shape[1]:  # it only picks coordinates
        picked = abs(T).argmax(axis=0) if T.size else []
        return np.ascontiguousarray(A[picked][:, picked]), np.zeros((len(picked),) * 2, A.dtype)
    high, low = extended.product(A, T)
    high, more = extended.product(adjoint(T), high)
    return high, more + ordinary.product(adjoint(T), low)


def _condensed(H: Array, H_low: Array, rank: int) -> tuple[Array, Array, Array] | None:
    """Z, whose columns span the heavy coordinates that the constraints allow, and G and J with G J G* = the
    condensed H on those."""
    lifts = np.zeros(len(H))
    if rank < len(H):
        lifts[rank:] = LIFT - _light_exponents(exponents_of(H), rank)
    lifted = (times_powers(part, lifts[:, None] + lifts)[None] for part in (H, H_low))
    [G], [J], [condition], [order] = bunch_parlett(next(lifted), next(lifted), SILENT)
    if condition == np.inf:
        return None
    first = np.flatnonzero(G[rank:].any(axis=0)).max(initial=-1) + 1
    places = np.flatnonzero(order[:first] < rank)
    bound, free = order[places], order[first:][order[first:] < rank]
    Z = np.eye(rank, dtype=G.dtype)[:, free]
    Z[bound] = -ordinary.solve_triangular(adjoint(G[bound][:, places]), adjoint(G[free][:, places]))
    own = slice(first, first + len(free))
    return Z, G[free, own], J[own]


def _finite_pairs(basis: _Basis, null: Array, regular: int, job: Job) -> tuple[Array, Array]:
    """The eigenvalues and their vectors. All but so many of these null vectors of B are multipliers."""
    n, rank = len(basis.H), len(basis.H) - basis.null.shape[1]
    B, T = basis.B[:rank, :rank], np.c_[np.eye(n, rank), null]
    H, H_low = _congruence(basis.H, T)
    for part in H, H_low:
        part[rank + regular :, rank:] = part[rank:, rank + regular :] = 0
    shift, condensed = 0.0, _condensed(H, H_low, rank)
    if condensed is None:
        sizes = abs(H[:rank]).max(axis=1)
        shift = SHIFT * 2.0 ** np.floor(np.log2(sizes[sizes > 0].min()))
        H, error = extended.add(H, np.pad(shift * B, (0, null.shape[1])))
        condensed = _condensed(H, H_low + error, rank)
    if condensed is None:
        raise _fault()
    Z, G, J = condensed
    if not len(J):
        return np.empty(0), T[:, :0]
    high, low = _congruence(B, Z)
    K, order, [sound] = pivoted_factors(high[None], low[None])
    if not sound:
        raise _fault()
    problem = Problem(reduced_factor(K, order, G[None]), J[None].copy(), Origin())
    U, [values], *_ = solve_stack(problem, Stage.GIVEN, job, SILENT, eigenvalues=True)
    assert U is not None
    heavy = ordinary.product(Z, unreduced_vectors(K, order, U)[0])
    rest = -ordinary.product(H[:, :rank], heavy)
    rest[:rank] += ordinary.product(B, heavy) * values
    [light] = least_squares.solve(H[None, :, rank:].copy(), rest[None], None, Rule(EPSILON))[0].x
    return values - shift, ordinary.product(T, np.r_[heavy, light])


@np.errstate(all="ignore")
def solve_semidefinite(H: Array, B: Array, rank: int, noise: Noise, job: Job) -> tuple[Array, Array, Array]:
    """The members of Spectra, for one slice and a job that wants vectors."""
    basis, n = _basis(H, B, rank), len(H)
    regular, multipliers, common = _checked_null_spaces(basis, noise)
    null = np.c_[regular, multipliers]
    values, X = _finite_pairs(basis, null, regular.shape[1], job)

    # A constraint makes two eigenvalues infinite, which have one vector between them.
    X = times_powers(np.c_[X, null, multipliers, common], -basis.exponents[:, None])[basis.order.argsort()]
    count = len(values)
    if X.shape[1] != n:
        raise _fault()
    X[:, count:] = unit_columns(X[:, count:])
    marks = np.repeat([0, np.inf, np.nan], [count, n - count - common.shape[1], common.shape[1]])
    return np.r_[np.ldexp(values, int(basis.shift)), np.zeros(n - count)], with_fixed_phases(X)[0], marks
