"""What the compiled Cholesky factorisations leave: the slices that they cannot answer, and those that need
more digits. An eigendecomposition judges the first kind: pivoting can magnify rounding errors, so it cannot
prove that a matrix is indefinite."""

from typing import NamedTuple

import numpy as np

from hypersvd._cholesky import binding
from hypersvd._core import ordinary
from hypersvd._core.progress import SILENT
from hypersvd._core.rounding import LEAST_ABSOLUTE, MOST_ABSOLUTE
from hypersvd._core.vectors import adjoint
from hypersvd._eigh.driver import solve_hermitian
from hypersvd._hsvd.job import AUTO, Job
from hypersvd._rrd.binding import bunch_parlett
from hypersvd._types import Array, Limits, Origin, Want

# No scaled entry of a semidefinite matrix exceeds 1. This bound keeps the eigenvalues of the others in range.
LARGEST_ENTRY = 1e100

# A factor in double precision costs a pencil ε over the least eigenvalue of B with a unit diagonal. Below
# this eigenvalue, that would be more than a few 1e-13.
WELL_CONDITIONED = 2.0**-13


class Scaled(NamedTuple):
    """A stack of Hermitian matrices, with rows and columns divided by `scales`."""

    matrices: Array
    scales: Array


def scaled_hermitian(lower: Array) -> Scaled:
    """From finite lower triangles. Beside a zero on the diagonal, any other entry counts as huge."""
    diagonal = lower.diagonal(0, 1, 2).real
    scales, strict = np.sqrt(abs(diagonal)), np.tril(lower, -1)
    parts = strict.view(np.float64).reshape(*strict.shape, -1)
    parts /= scales[:, :, None, None]
    parts /= scales[:, None, :, None]
    parts[...] = np.clip(np.nan_to_num(parts), -LARGEST_ENTRY, LARGEST_ENTRY)
    matrices = strict + adjoint(strict) + np.sign(diagonal)[:, None] * np.eye(lower.shape[1])
    return Scaled(matrices, scales)


def scaled_product(G: Array, J: Array) -> Scaled:
    """G J G* for a finite G, whose rows are scaled to length 1. A length may overflow."""
    parts = G.view(np.float64)
    largest = abs(parts).max(axis=2, keepdims=True, initial=5e-324)
    parts = parts / largest
    lengths = np.linalg.norm(parts, axis=2, keepdims=True)
    G = (parts / np.maximum(lengths, 1)).view(G.dtype)
    return Scaled(ordinary.product(G * J[:, None], adjoint(G)), (lengths * largest)[..., 0])


def judge(problem: Scaled, limits: Limits) -> tuple[Array, Array]:
    """The least eigenvalue of each scaled matrix, and the lower triangular factors of the unscaled ones. A
    factor is NaN if that eigenvalue is beyond the tolerance, and may have overflowed. Eigenvalues up to the
    least pivot are left out of it."""
    spectra, adjoints = ordinary.eigenpairs(problem.matrices)
    least = spectra.min(axis=1)
    X = np.where(problem.scales[:, :, None] == 0, 0, adjoint(adjoints))  # errors there must not take a column
    factors = _factors(spectra, X, spectra > max(limits[1:]), least >= -limits[0], limits)
    return least, factors * problem.scales[:, :, None]


def clipped_factors(lower: Array, epsilon: float, atol: float | None, limits: Limits) -> tuple[Array, Array]:
    """The same without scaling, for the nearest semidefinite matrices. With no `atol`, a negative eigenvalue
    must look like the errors of a difference. One that is far smaller is no such error, unless a whole row
    is."""
    H = np.ascontiguousarray(lower + adjoint(np.tril(lower, -1)))
    spectra, X = solve_hermitian(H, None, range(H.shape[1]), Origin(), Job(AUTO, Want.LEFT, True), SILENT)
    assert X is not None
    least, unit = spectra[:, 0], epsilon * spectra[:, -1:]
    sizes = np.c_[-least, abs(H).max(axis=2)]
    like_errors = (LEAST_ABSOLUTE * unit <= sizes) & (sizes <= MOST_ABSOLUTE * unit)
    usable = (
        -least <= atol
        if atol is not None
        else like_errors.any(axis=1) & (-least <= MOST_ABSOLUTE * unit[:, 0])
    )
    return least, _factors(spectra, X, spectra > 0, usable & np.isfinite(spectra).all(axis=1), limits)


def _factors(spectra: Array, X: Array, kept: Array, usable: Array, limits: Limits) -> Array:
    """From the eigenpairs that are kept, and NaN for a slice that is not usable."""
    (tolerance, negligible, rounding), ranks = limits, np.where(usable, kept.sum(axis=1), -1)
    of_factor = (tolerance, max(negligible, rounding) * (rounding > 0), rounding)
    factors = np.where(ranks[:, None, None] == 0, np.zeros(X.shape, X.dtype), np.nan)
    for rank in np.unique(ranks[ranks > 0]):
        own = ranks == rank
        columns = X[own].swapaxes(1, 2)[kept[own]] * np.sqrt(spectra[own][kept[own]])[:, None]
        G = np.ascontiguousarray(columns.reshape(own.sum(), rank, -1).swapaxes(1, 2))
        factors[own] = binding.factor(None, G, np.ones(rank), (len(G),), False, of_factor)[0]
    return factors


def pivoted_factors(H: Array, H_low: Array | None, rank: int | None = None) -> tuple[Array, Array, Array]:
    """K with K* K = H + H_low, and the order of the columns in which it is upper triangular. The third result
    says which slices are positive definite, or have so many positive pivots.

    The work is in double-double, and pivoting puts the condition of H into the scales of K's rows. So
    rounding K costs no eigenvalue of a pencil its digits.
    """
    F, J, conditions, order = bunch_parlett(H, H_low, SILENT)
    K = np.conjugate(F[:, :, :rank].swapaxes(1, 2), order="C")
    return K, order, ((J[:, :rank] > 0) & K.any(axis=2)).all(axis=1) & (conditions < np.inf)
