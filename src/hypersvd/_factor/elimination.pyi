from hypersvd._runtime.progress import Reporter
from hypersvd._types import Array, Split

def eliminate(G: Array, report: Reporter) -> tuple[Split, float]: ...
