from enum import IntEnum

from hypersvd._core.progress import Reporter
from hypersvd._hsvd.job import Job
from hypersvd._types import Factors, Problem

class Stage(IntEnum):
    GIVEN = ...
    FACTOR = ...

PARTS_OF_ROUTE: tuple[str, ...]

def solve(
    problem: Problem, stage: Stage, job: Job, report: Reporter, eigenvalues: bool
) -> tuple[Factors, list[int], int | None]: ...
def triangular_form(
    problem: Problem, job: Job, report: Reporter
) -> tuple[Factors, list[int], int | None]: ...
