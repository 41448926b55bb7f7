"""The reduction of one matrix, by the cheapest means that passes its verdict: the J-LQ alone, elimination
before it, or the careful route before it."""

from contextlib import suppress

import numpy as np

from hypersvd._dense import blas
from hypersvd._dense.scaling import exponent_of, row_squares, scaled
from hypersvd._driver.job import Job
from hypersvd._driver.plan import Plan, Route
from hypersvd._errors import no_hsvd
from hypersvd._factor.elimination import eliminate
from hypersvd._factor.lower import LowerFactor, SplitFactor
from hypersvd._factor.reveal import reveal
from hypersvd._runtime.progress import SILENT, Reporter
from hypersvd._types import Array, Split, Want

# Of the time, for the progress bar.
SPLIT_SHARE = 0.7

# For a Gaussian matrix, `_condition` is so many times the condition that the verdict on a factor expects.
OVERESTIMATE = 3


def reduce(G: Array, J: Array, plan: Plan, job: Job, report: Reporter) -> LowerFactor:
    lower = _by_jlq(G, J, plan, report) if plan.route is Route.JLQ else None
    if plan.route is Route.ELIMINATION and job.method.two_sided and J.min() < J.max() and len(G) <= len(J):
        lower = _if_well_conditioned(G, J, plan, job)
    if lower is None:
        lower = SplitFactor(
            _split(G, job, report.part(0, SPLIT_SHARE)), J, plan.block_width, report.part(SPLIT_SHARE, 1)
        )
    if lower.isotropic and job.want >= Want.THIN and not job.lenient:
        raise no_hsvd()
    return lower


def _by_jlq(G: Array, J: Array, plan: Plan, report: Reporter) -> LowerFactor | None:
    lower = LowerFactor(G, J, plan.block_width, report)
    return lower if plan.trusts_pivots(lower.factor, lower.exponent) else None


def _if_well_conditioned(G: Array, J: Array, plan: Plan, job: Job) -> LowerFactor | None:
    """The J-LQ of G itself, if errors in its zeros can move a value no further than in a Gaussian matrix.
    Elimination is blind to J, so the J-LQ after it has steeper rotations, and a residual several times
    larger. Jacobi has no need of this: it tries such a G as it is."""
    lower = LowerFactor(G, J, plan.block_width, SILENT)
    if lower.rank < len(G) or lower.isotropic:
        return None
    return lower if job.method.thresholds.factor_holds(_condition(G, lower) / OVERESTIMATE, len(G)) else None


def _condition(G: Array, lower: LowerFactor) -> float:
    """G's longest row times the Frobenius norm of the inverse of L."""
    shift = -exponent_of(np.ascontiguousarray(G))
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        inverse = blas.inverse(scaled(lower.factor, shift - lower.exponent))
        return float(np.sqrt(row_squares(scaled(G, shift)).max() * row_squares(inverse).sum()))
    return np.inf


def _split(G: Array, job: Job, report: Reporter) -> Split:
    split, condition = eliminate(G, report)
    if job.method.thresholds.factor_holds(condition, max(G.shape)):
        return split
    del split
    return reveal(G, report)
