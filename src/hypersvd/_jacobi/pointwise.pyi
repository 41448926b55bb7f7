from hypersvd._progress import Reporter
from hypersvd._types import Array

def solve_stack(
    G: Array,
    J: Array,
    U: Array | None,
    s: Array,
    Vinv: Array | None,
    signs: Array,
    reduced: bool,
    across: bool,
    report: Reporter,
) -> tuple[list[int], int, int]: ...
def sweep(W: Array, Uh: Array | None, J: Array) -> int: ...
