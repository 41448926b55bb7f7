"""Hermitian eigenproblems that the first try leaves: H = G J G*, and then the HSVD of G, or of K⁻* G for a
pencil. Where the check is against Bunch and Parlett's G, exact deflation makes another."""

import numpy as np

from hypersvd._core import ordinary
from hypersvd._core.progress import SILENT, Reporter
from hypersvd._core.scaling import scale_in_place
from hypersvd._core.vectors import adjoint
from hypersvd._eigh import binding
from hypersvd._eigh.tails import refine_tails
from hypersvd._errors import ConvergenceError
from hypersvd._hsvd.binding import Stage
from hypersvd._hsvd.driver import solve_stack
from hypersvd._hsvd.job import Job
from hypersvd._rrd.binding import bunch_parlett, lower_factor, split_hermitian
from hypersvd._types import Array, Metric, Origin, Problem

# Of the progress bar: the first try's share, and the factorisation's share of the rest.
TRY_SHARE = 0.8
FACTOR_SHARE = 0.4


def factor_stack(H: Array) -> tuple[Array, Array]:
    """A block triangular G and its J, for the Hermitian part of each slice."""
    G, J, conditions, _ = bunch_parlett(H, None, SILENT)
    for i in np.flatnonzero(conditions == np.inf):
        G[i], J[i] = _triangular(*_deflated_factor(H[i]))
    return G, J


def solve_hermitian(
    H: Array, metric: Metric | None, wanted: range, origin: Origin, job: Job, report: Reporter
) -> tuple[Array, Array | None]:
    """The wanted range of each slice's ascending eigenvalues, and their vectors if the job wants them."""
    tried = binding.first_try(H, metric, wanted, job, report.part(0, TRY_SHARE))
    values, X, left = tried or (*_by_factors(H, metric, wanted, origin, job, report), [])
    if left:
        values[left], rest = _by_factors(
            H[left], metric and metric.of(left), wanted, Origin(), job, report.part(TRY_SHARE, 1)
        )
        if X is not None:
            X[left] = rest
    if X is not None and metric is None:
        refine_tails(H, values, X)
    return values, X


def solve_pencil(
    H: Array,
    B: Array,
    K: Array,
    order: Array | None,
    wanted: range,
    origin: Origin,
    job: Job,
    report: Reporter,
) -> tuple[Array, Array | None]:
    """The same for H x = λ B x, where B = K* K as in a Metric, and K is not singular. There is one B for each
    slice, or one for all. B and K may be overwritten."""
    H, metric, shifts = binding.balance(H, B, K)
    if order is None:
        values, X = solve_hermitian(H, metric, wanted, origin, job, report)
    else:
        values, X = _by_factors(H, metric._replace(order=order), wanted, origin, job, report)
    if shifts is None:
        return values, X
    with np.errstate(all="ignore"):
        return np.ldexp(values, shifts), X


def reduced_factor(K: Array, order: Array | None, G: Array) -> Array:
    """K⁻* G."""
    if order is not None:
        return ordinary.solve_triangular(_rows(adjoint(K), order), _rows(G, order), lower=True)
    return ordinary.solve_triangular(adjoint(K), G, lower=True)


def unreduced_vectors(K: Array, order: Array | None, U: Array) -> Array:
    """K⁻¹ U."""
    if order is None:
        return ordinary.solve_triangular(K, U)
    X = ordinary.solve_triangular(_rows(K.swapaxes(1, 2), order).swapaxes(1, 2), U)
    return np.ascontiguousarray(_rows(X, order.argsort(axis=1)))


def _rows(A: Array, order: Array) -> Array:
    """Of each slice, in its own order or in one for all."""
    result: Array = A[np.arange(len(A))[:, None], order]
    return result


def _by_factors(
    H: Array, metric: Metric | None, wanted: range, origin: Origin, job: Job, report: Reporter
) -> tuple[Array, Array | None]:
    """Pivoting puts all the grading into the columns of G, and solving with K* changes each column alone."""
    thresholds, late = job.method.thresholds, report.part(FACTOR_SHARE, 1)
    G, J, conditions, _ = bunch_parlett(H, None, report.part(0, FACTOR_SHARE))
    for i in thresholds.failed_factors(conditions, H.shape[-1]):
        (G[i], J[i]), conditions[i] = _deflated_factor(H[i]), 1

    def solve(slices: list[int] | slice) -> tuple[Array | None, Array]:
        own = metric and metric.of(slices)
        F, stage = (
            (reduced_factor(own.K, own.order, G[slices]), Stage.GIVEN) if own else (G[slices], Stage.FACTOR)
        )
        return solve_stack(Problem(F, J[slices], origin), stage, job, late, eigenvalues=True)[:2]

    X, values = solve(slice(None))
    if again := thresholds.needless_factors(conditions, values):
        for i in again:
            G[i], J[i] = _deflated_factor(H[i])
        better, values[again] = solve(again)
        if X is not None:
            X[again] = better
    G = G[:0].copy()  # lets its memory go
    if X is not None:
        X = X if metric is None else unreduced_vectors(metric.K, metric.order, X)
        binding.finish(H, metric, values, X)
    if len(wanted) == values.shape[1]:
        return values, X
    return values.take(wanted, axis=1), None if X is None else X.take(wanted, axis=2)


def _deflated_factor(H: Array) -> tuple[Array, Array]:
    """G and J for one H that is not zero. G's columns are nearly orthogonal."""
    with np.errstate(all="ignore"):
        X, M, exponent = split_hermitian(H)
        [F], [signs], [condition], _ = bunch_parlett(M[None], None, SILENT)
        if condition == np.inf:
            raise ConvergenceError(
                "A nearly diagonal matrix could not be factored. This is a fault in hypersvd."
            )
        G, J = np.zeros_like(H), np.ones(len(H))
        G[:, : len(F)], J[: len(F)] = ordinary.product(X, F), signs
        return scale_in_place(G, -exponent // 2), J


def _triangular(G: Array, J: Array) -> tuple[Array, Array]:
    """A block triangular factor of the same G J G*."""
    L, signs, exponent = lower_factor(G, J)
    with np.errstate(all="ignore"):
        return scale_in_place(L, -exponent), signs
