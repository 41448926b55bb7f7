from hypersvd._core.progress import Reporter
from hypersvd._types import Array

def factor(H: Array, H_low: Array | None, report: Reporter) -> tuple[Array, Array, Array, Array]: ...
