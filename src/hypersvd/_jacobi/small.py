"""Small matrices by implicit Jacobi: the whole stack in compiled code."""

from hypersvd._jacobi import pointwise
from hypersvd._methods import Path
from hypersvd._progress import Reporter
from hypersvd._types import Array, Factors, Info, Want, allocate


def solve(
    G: Array, J: Array, reduced: bool, path: Path, want: Want, report: Reporter
) -> tuple[Factors, list[int]]:
    """The ordered, thin factors of a stack, and the slices that they leave out for needing the reduction."""
    U, s, Vinv, signs = allocate(G, want)
    across = path is Path.ACROSS_LANES
    left, sweeps, steps = pointwise.solve_stack(G, J, U, s, Vinv, signs, reduced, across, report)
    rounds = (s.shape[1] - 1) | 1
    return Factors(U, s, Vinv, signs, Info("jacobi", float(sweeps), sweeps * rounds, steps)), left
