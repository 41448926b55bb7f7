from hypersvd._driver.job import Job
from hypersvd._driver.plan import Form, Stage
from hypersvd._runtime.progress import Reporter
from hypersvd._types import Array, Info

def solve(
    G: Array,
    J: Array,
    out: tuple[Array | None, Array, Array | None, Array],
    stage: Stage,
    form: Form,
    job: Job,
    report: Reporter,
    reducing: bool = True,
) -> tuple[Info, list[int], int | None]: ...
