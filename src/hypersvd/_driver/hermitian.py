"""Hermitian eigenproblems: H = G J G*, and then the HSVD of G."""

from hypersvd._driver.job import Job
from hypersvd._driver.plan import Stage
from hypersvd._driver.stack import solve_stack
from hypersvd._factor import bunch_parlett
from hypersvd._runtime.progress import SILENT, Reporter
from hypersvd._types import Array, Factors, Origin, Problem

# The factorisation's share of the time, for the progress bar.
FACTOR_SHARE = 0.4


def factor_stack(H: Array, report: Reporter = SILENT) -> tuple[Array, Array]:
    """G and J for the Hermitian part of each slice."""
    return bunch_parlett.factor(H, None, report)


def solve_hermitian(H: Array, origin: Origin, job: Job, report: Reporter) -> Factors:
    """U, and the eigenvalues as ``signs * s**2``, for each slice."""
    G, J = factor_stack(H, report.part(0, FACTOR_SHARE))
    stage = Stage.GIVEN if job.method.two_sided else Stage.FACTOR  # G may be singular
    return solve_stack(Problem(G, J, origin), stage, job, report.part(FACTOR_SHARE, 1))
