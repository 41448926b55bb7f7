"""The two methods, as the driver sees them."""

import numpy as np

from hypersvd._driver import batch
from hypersvd._driver.job import Job, Method
from hypersvd._driver.pivot import PivotsByJacobi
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
            return _in_batch_of_one(G, J, plan, job, report)
        window = self.thresholds.window if plan.stage is Stage.TRIANGLE else None
        effort = jacobi.Effort(window, plan.least_guess, plan.most_passes, self.thresholds.most_sweeps)
        return jacobi.solve(G, J, job.want >= Want.LEFT, effort, report)


def _in_batch_of_one(G: Array, J: Array, plan: Plan, job: Job, report: Reporter) -> Factors | None:
    """A square or tall G, with the QR that its route may have."""
    n, stage = len(J), Stage.GIVEN if plan.stage is Stage.GIVEN else Stage.FACTOR
    U = np.empty_like(G) if job.want >= Want.LEFT else None
    room = _, s, Vinv, signs = U, np.empty(n), np.empty((n, n), G.dtype), np.empty(n, np.int64)
    info, unsolved, lacking = batch.solve(
        G[None], J[None], room, stage, plan.form, job, report, reducing=stage is Stage.FACTOR
    )
    return None if unsolved or lacking is not None else Factors(U, s, Vinv, signs.astype(float), info)


class ByKogbetliantz:
    name, two_sided, reduction_share = "kogbetliantz", True, 0.02

    def __init__(self, options: Kogbetliantz, thresholds: Thresholds = DEFAULTS) -> None:
        self.options, self.thresholds, self.preconditioned = options, thresholds, options.precondition

    def solve(self, G: Array, J: Array, plan: Plan, job: Job, report: Reporter) -> Factors:
        return kogbetliantz.solve(G, J, self.options, PivotsByJacobi(self.thresholds), job.want, report)


JACOBI, KOGBETLIANTZ = ByJacobi(), ByKogbetliantz(Kogbetliantz())

# Jacobi is as accurate, and faster at every size.
BY_NAME: dict[str, Method] = {"auto": JACOBI, "jacobi": JACOBI, "kogbetliantz": KOGBETLIANTZ}
