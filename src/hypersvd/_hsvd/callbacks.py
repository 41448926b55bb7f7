"""Kogbetliantz's loop, as the route calls it for one slice."""

import numpy as np

from hypersvd._core.progress import Reporter
from hypersvd._errors import ConvergenceError, in_slice
from hypersvd._hsvd.job import Job
from hypersvd._kogbetliantz import algorithm
from hypersvd._kogbetliantz.iterate import Iterate
from hypersvd._kogbetliantz.options import Kogbetliantz
from hypersvd._types import Array, Factors, Problem, Want


def first_iterate(R: Array, J: Array, job: Job, want: Want) -> Iterate:
    return algorithm.start(R, J, job.method.options or Kogbetliantz(), want)


def kogbetliantz(
    problem: Problem, index: int, iterate: Iterate, job: Job, report: Reporter
) -> Factors | None:
    """None gives the slice up."""
    try:
        with np.errstate(all="ignore"):
            return algorithm.solve(
                iterate, job.method.options or Kogbetliantz(), job.method.thresholds, report
            )
    except ConvergenceError as error:
        if job.lenient:
            return None
        error.args = (in_slice(str(error), index, problem.origin.stack),)
        raise
