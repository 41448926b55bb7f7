"""The modes of boson Hamiltonians H = K* K, from the HSVD of K with J = diag(I, -I).

Until the end, a mode t is held as a row of Vinv, which is t* J up to its sign, and its energy as s².
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from hypersvd._cholesky.binding import factor, nearly_singular
from hypersvd._cholesky.nearly_singular import WELL_CONDITIONED, pivoted_factors
from hypersvd._core import ordinary
from hypersvd._core.progress import SILENT, Reporter
from hypersvd._core.scaling import EPSILON, squares
from hypersvd._core.scan import largest_part
from hypersvd._core.symmetry import diagonal_spread
from hypersvd._core.tolerances import MILD_SPREAD, negligible_pivot
from hypersvd._core.vectors import adjoint
from hypersvd._hsvd.binding import Stage
from hypersvd._hsvd.driver import solve_stack
from hypersvd._hsvd.job import JACOBI, Job
from hypersvd._symplectic.modes import arrange_modes
from hypersvd._types import Array, Factors, Origin, Problem, Want

# One rounding of a singular H can give a Goldstone mode a J-norm of this fraction of its squared length.
LEAST_J_NORM = 2.0**-26

# The J-products of two modes may be off by this, times their lengths.
MOST_J_DEFECT = 128 * EPSILON

# Each correction squares the defect. Six take it from 1/2 to rounding.
MOST_CORRECTIONS = 8

# From so many modes in all, the route of half the order makes up for its calls to NumPy.
LEAST_HALVED = 24

# Every job here is lenient, so no error names a slice.
NO_ORIGIN = Origin()


@cache
def commutators(n: int) -> Array:
    """J, as one row that nothing writes to."""
    return np.repeat([[1.0, -1.0]], n // 2, axis=1)


def _lenient_hsvd(G: Array, J: Array, want: Want, report: Reporter, needs_u: bool = True) -> Factors:
    return solve_stack(Problem(G, J, NO_ORIGIN), Stage.GIVEN, Job(JACOBI, want, True, needs_u), report)


class Hamiltonians(NamedTuple):
    """A checked stack, with K* K = H."""

    H: Array
    K: Array
    nullity: Array  # the zero rows of each K
    plain: Array  # whether K is well-conditioned or singular, and so has been found in double precision
    least_norm: float  # as LEAST_J_NORM, for a singular H whose entries may be less exact than doubles


def factored(
    H: Array, K: Array, noise: float, low_part: Callable[[list[int]], Array] | None = None
) -> Hamiltonians:
    """From triangular factors, which are replaced where they are ill-conditioned. `noise` is the uncertainty
    of H's entries, and `low_part` gives the errors of forming some slices."""
    nullity, plain = np.zeros(len(K), np.int64), np.ones(len(K), bool)
    if doubtful := nearly_singular(K, H, WELL_CONDITIONED):
        nullity = (K.diagonal(0, 1, 2) == 0).sum(axis=1)
        if ill := np.compress(nullity[doubtful] == 0, doubtful).tolist():
            factors, _, sound = pivoted_factors(H[ill], low_part and low_part(ill))
            plain[ill] = ~sound
            K[~plain] = factors[sound]
    return Hamiltonians(H, K, nullity, plain, noise**0.5)


def paired_energies(K: Array, report: Reporter) -> Array:
    """The ascending energies of one half."""
    n = K.shape[1]
    return _lenient_hsvd(K, commutators(n), Want.VALUES, report).s[:, : n // 2][:, ::-1] ** 2


def solve_modes(problem: Hamiltonians, paired: Array, report: Reporter) -> tuple[Array, Array]:
    """The energies and T, which takes the memory of K.

    A Goldstone mode has the energy 0 and NaN in its columns. A slice that does not converge is all NaN.
    """
    H, K, nullity, plain, least_norm = problem
    count, n, _ = K.shape
    if K.size == 0:
        return np.empty((count, n)), K
    graded = diagonal_spread(H) > MILD_SPREAD**2  # so K is, and the whole HSVD finds its tiny components
    halved = not graded and K.dtype.kind == "f" and count * n >= 2 * LEAST_HALVED
    if halved and len(
        tried := np.flatnonzero(paired & plain & ((nullity == 0) | (least_norm <= LEAST_J_NORM)))
    ):
        s, Vinv, rest = np.empty((count, n)), np.empty_like(K), np.ones(count, bool)
        found = _by_halves(H[tried], nullity[tried], report.part(0, 0.8))
        s[tried, : n // 2], Vinv[tried, : n // 2], rest[tried] = *found[:2], ~found[2]
        if rest.any():
            s[rest], Vinv[rest] = _whole(
                K[rest], nullity[rest], least_norm, paired[rest], graded, report.part(0.8, 1)
            )
    else:
        s, Vinv = _whole(K, nullity, least_norm, paired, graded, report)
    return arrange_modes(s, Vinv, paired, K), K


def _by_halves(H: Array, nullity: Array, report: Reporter) -> tuple[Array, Array, Array]:
    """For real [[A, B], [B, A]], the energies are the singular values of FᵀG, where A + B = F Fᵀ and
    A - B = G Gᵀ. Forming that product can cost small values their digits. The J-products of the modes show
    whether it has, so the third result says which slices are sound. In those, each null vector of H is a
    Goldstone mode."""
    count, half = len(H), H.shape[1] // 2
    A, B = H[:, :half, :half], H[:, :half, half:]
    negligible = negligible_pivot(half, False)
    (F, without_F), (G, without_G) = (
        factor(X, None, None, (count,), False, (negligible, negligible, 0)) for X in (A + B, A - B)
    )
    product = ordinary.product(adjoint(F), G)
    product[without_F + without_G] = 0
    product[~np.isfinite(product).all(axis=(1, 2))] = 0
    U, energies, Vinv, _, _ = _lenient_hsvd(product, np.ones((1, half)), Want.THIN, report)
    assert U is not None
    assert Vinv is not None
    s = np.sqrt(energies)
    sums = ordinary.product(Vinv / s[:, :, None], adjoint(G))  # the rows u + v, and u - v
    differences = ordinary.product(adjoint(U) / s[:, :, None], adjoint(F))
    rows = np.concatenate([differences + sums, differences - sums], axis=2) / 2
    lacking = ~(_squared_lengths(rows) < 1 / LEAST_J_NORM)
    sums[lacking] = differences[lacking] = rows[lacking] = s[lacking] = 0
    defect = ordinary.product(sums, adjoint(differences)) - np.eye(half) * ~lacking[:, None]
    sound = _is_negligible(defect, rows) & (lacking.sum(axis=1) == nullity)
    sound[without_F + without_G] = False
    rows[lacking] = np.nan
    return s, rows, sound


def _squared_lengths(rows: Array) -> Array:
    parts = rows.view(np.float64)
    lengths: Array = np.einsum("ijk,ijk->ij", parts, parts)
    return lengths


def _is_negligible(defect: Array, rows: Array) -> Array:
    lengths = _squared_lengths(rows)
    small = squares(defect) <= MOST_J_DEFECT**2 * lengths[:, :, None] * lengths[:, None, :]
    return np.ravel(small.all(axis=(1, 2)) & (lengths.max(axis=1) < 1 / LEAST_J_NORM))


def _whole(
    K: Array, nullity: Array, least_norm: float, paired: Array, needs_u: bool, report: Reporter
) -> tuple[Array, Array]:
    """U serves to find the tiny components of a graded H, and the modes beside a Goldstone mode."""
    n, singular = K.shape[1], bool(np.count_nonzero(nullity))
    U, s, Vinv, _, _ = _lenient_hsvd(K, commutators(n), Want.THIN, report, needs_u or singular)
    assert Vinv is not None
    s, Vinv = np.ascontiguousarray(s), np.ascontiguousarray(Vinv)
    if not 2 * n * largest_part(Vinv) ** 2 < 1 / (least_norm if singular else LEAST_J_NORM):
        norms = np.where(nullity > 0, least_norm, LEAST_J_NORM)
        odd = ~(_squared_lengths(Vinv).max(axis=1) < 1 / norms) & ~np.isnan(s[:, 0])
        if U is not None:
            s[odd], rows = _beside_goldstone_modes(K[odd], nullity[odd], norms[odd, None], U[odd], s[odd])
            Vinv[odd] = _j_orthonormal(rows, s[odd])
        elif odd.any():  # although no pivot of K is zero
            s[odd], Vinv[odd] = _whole(
                K[odd], nullity[odd], least_norm, np.zeros(odd.sum(), bool), True, SILENT
            )
    if np.count_nonzero(paired):
        Vinv[paired, : n // 2] = _apart_from_mirrors(Vinv[paired, : n // 2])
    return s, Vinv


def _beside_goldstone_modes(
    K: Array, nullity: Array, least_norms: Array, U: Array, s: Array
) -> tuple[Array, Array]:
    """A mode with an energy still follows from U. The others lie in the null space of K: those with a J-norm
    take the places that are left, and the Goldstone modes leave NaN."""
    n = K.shape[1]
    rows = ordinary.product(adjoint(U), K) / s[:, :, None]
    gapped = _squared_lengths(rows) < 1 / least_norms
    rows[~gapped] = np.nan

    # A Goldstone mode has one null vector, and takes two places.
    more = np.flatnonzero(gapped.sum(axis=1) + 2 * nullity > n)
    if not len(more):
        return s * gapped, rows
    _, values, basis, _, _ = _lenient_hsvd(K[more], np.ones((1, n)), Want.THIN, SILENT)
    assert basis is not None
    basis = basis * (values == 0)[:, :, None]
    norms, Qh = ordinary.eigenpairs(ordinary.product(basis * commutators(n), adjoint(basis)))
    modes = ordinary.product(Qh, basis) * commutators(n) / np.sqrt(abs(norms))[:, :, None]
    for sign in (1, -1):
        free, found = ~gapped[more] & (commutators(n) == sign), sign * norms > least_norms[more]
        most = np.minimum(free.sum(axis=1), found.sum(axis=1))[:, None]
        slices, places = np.nonzero(free & (free.cumsum(axis=1) <= most))
        rows[more[slices], places] = modes[found & (found.cumsum(axis=1) <= most)]
    return s * gapped, rows


def _j_orthonormal(rows: Array, s: Array) -> Array:
    """A mode that follows from U has errors of ε ‖K‖ / s. Of two, the softer takes most of the correction,
    which leaves their residuals small. Rows of NaN stay as they are."""
    J, lacking = commutators(s.shape[1]), np.isnan(rows[:, :, :1])
    weights = s[:, None, :] + np.finfo(float).tiny
    shares = weights / (weights + weights.swapaxes(1, 2))
    for _ in range(MOST_CORRECTIONS):
        norms = (squares(rows) * J).sum(axis=2, keepdims=True)
        rows = np.where(lacking, 0, rows / np.sqrt(abs(norms)))
        defect = ordinary.product(rows * J, adjoint(rows)) * J - np.eye(J.size) * ~lacking
        rows -= ordinary.product(shares * defect, rows)
        if not largest_part(defect) ** 2 > EPSILON:
            break
    return np.where(lacking, np.nan, rows)


def _apart_from_mirrors(rows: Array) -> Array:
    """Makes the + modes J-orthogonal to their mirror images, which are to be the - modes.

    Where two energies are as small as the errors, the solver is free to mix a mode with the other's mirror.
    With F their J-products, the Gram matrix of modes and mirrors is J (I + N), for N = [[0, F], [-F*, 0]].
    Multiplying by the inverse root of I + N treats both alike, and moves them as little as can be.
    """
    half, lacking = rows.shape[1], np.isnan(rows[:, :, :1])
    rows = np.where(lacking, 0, rows)
    F = ordinary.product(rows[:, :, :half], rows[:, :, half:].swapaxes(1, 2))
    F = F - F.swapaxes(1, 2)
    if (mixed := ~_is_negligible(F, rows)).any():
        F, modes = F[mixed], rows[mixed]
        values, Qh = ordinary.eigenpairs(ordinary.product(F, adjoint(F)))
        x = np.sqrt(np.maximum(values, EPSILON**2))[:, None, :]
        root = (1 + 1j * x) ** -0.5
        own, other = (ordinary.product(adjoint(Qh) * f, Qh) for f in (root.real - 1, root.imag / x))
        mirrors = np.roll(modes, half, axis=2).conj()
        rows[mixed] = (
            modes + ordinary.product(own, modes) - ordinary.product(ordinary.product(other, F), mirrors)
        )
    return np.where(lacking, np.nan, rows)
