"""Times Jacobi on both sides of the crossovers in csrc/analysis/thresholds.h, as multiples of the best
time."""

from functools import partial
from timeit import timeit

from timing import gaussian, graded, in_turns, table

import hypersvd
from hypersvd._core.tolerances import Thresholds
from hypersvd._hsvd.job import Method

STACKS = [(2, 8, 8), (4, 8, 8), *((256, n, n) for n in (8, 16, 24, 32)), (256, 6, 200)]
LANES = {"lanes": {"batch_count": 1, "batch_entries": 10**9}, "one at a time": {"batch_entries": 0}}
COSTS = {f"`sweep_cost={cost}`": {"sweep_cost": cost} for cost in (0, 3, 6, 12, 48)}


def row(name, problem, choices):
    calls = (
        partial(hypersvd.hsvd, *problem, method=Method(None, Thresholds(**changes)))
        for changes in choices.values()
    )
    times = in_turns(*(partial(timeit, call, number=10) for call in calls), seconds=0.3)
    return name, *(times / times.min())


if __name__ == "__main__":
    for field in (float, complex):
        table([field.__name__, *LANES], (row(shape, gaussian(shape, field), LANES) for shape in STACKS))
        cases = ((n, decades) for n in (16, 50, 200) for decades in (0, 12, 100))
        table(
            [field.__name__, *COSTS],
            (row(f"order {n}, {d} decades", graded((n, n), 0, d, field), COSTS) for n, d in cases),
        )
