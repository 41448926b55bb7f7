"""The reduction of one matrix, by the cheapest means that passes its verdict: the J-LQ alone, elimination
before it, or the careful route before it."""

from hypersvd._driver.job import Job
from hypersvd._driver.plan import Plan, Route
from hypersvd._errors import no_hsvd
from hypersvd._factor.elimination import eliminate
from hypersvd._factor.lower import LowerFactor, SplitFactor
from hypersvd._factor.reveal import reveal
from hypersvd._runtime.progress import Reporter
from hypersvd._types import Array, Split, Want

# Of the time, for the progress bar.
SPLIT_SHARE = 0.7


def reduce(G: Array, J: Array, plan: Plan, job: Job, report: Reporter) -> LowerFactor:
    lower = _by_jlq(G, J, plan, report) if plan.route is Route.JLQ else None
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


def _split(G: Array, job: Job, report: Reporter) -> Split:
    split, condition = eliminate(G, report)
    if job.method.thresholds.factor_holds(condition, max(G.shape)):
        return split
    del split
    return reveal(G, report)
