"""The two methods, as the driver sees them."""

import numpy as np

from hypersvd._dense.scaling import scale_in_place, scaled
from hypersvd._driver import batch
from hypersvd._driver.job import Job, Method
from hypersvd._driver.plan import Form, Plan, Stage, Thresholds
from hypersvd._runtime.progress import Reporter
from hypersvd._solvers.jacobi import algorithm as jacobi
from hypersvd._solvers.kogbetliantz import algorithm as kogbetliantz
from hypersvd._solvers.kogbetliantz.options import Kogbetliantz
from hypersvd._types import Array, Factors, Want

DEFAULTS = Thresholds()


class ByJacobi:
    """Its result always has Vinv, which costs it nothing and which the verdict reads."""

    name, two_sided, preconditioned, reduction_share = "jacobi", False, True, 0.4

    def __init__(self, thresholds: Thresholds = DEFAULTS) -> None:
        self.thresholds = thresholds

    def solve(self, G: Array, J: Array, plan: Plan, job: Job, report: Reporter) -> Factors | None:
        if plan.form is Form.ALONG_ROWS:
            return _in_batch_of_one(G, J, plan.stage, job, report)
        passes = plan.most_passes if plan.form is Form.PRODUCTS else None
        effort = jacobi.Effort(plan.decades, passes, self.thresholds.most_sweeps)
        factors = jacobi.solve(
            jacobi.Rows(scaled(G, plan.exponent), J, job.want >= Want.LEFT), effort, report
        )
        if factors is not None:
            scale_in_place(factors.s, -plan.exponent)
        return factors


def _in_batch_of_one(G: Array, J: Array, stage: Stage, job: Job, report: Reporter) -> Factors | None:
    m = len(G)
    U = np.empty((m, m), G.dtype) if job.want >= Want.LEFT else None
    s, Vinv, signs = np.empty(m), np.empty_like(G), np.empty(m, np.int64)
    info, unsolved = batch.solve(G[None], J[None], (U, s, Vinv, signs), stage, Form.ALONG_ROWS, job, report)
    return None if unsolved else Factors(U, s, Vinv, signs.astype(float), info)


class ByKogbetliantz:
    name, two_sided, reduction_share = "kogbetliantz", True, 0.02

    def __init__(self, options: Kogbetliantz, thresholds: Thresholds = DEFAULTS) -> None:
        self.options, self.thresholds, self.preconditioned = options, thresholds, options.precondition

    def solve(self, G: Array, J: Array, plan: Plan, job: Job, report: Reporter) -> Factors:
        return kogbetliantz.solve(G, J, self.options, job.want, report)


JACOBI, KOGBETLIANTZ = ByJacobi(), ByKogbetliantz(Kogbetliantz())

# Jacobi is as accurate, and faster at every size.
BY_NAME: dict[str, Method] = {"auto": JACOBI, "jacobi": JACOBI, "kogbetliantz": KOGBETLIANTZ}
