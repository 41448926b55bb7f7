"""One large matrix by implicit Jacobi: the iteration, and the factors that its rows give."""

from typing import NamedTuple

import numpy as np

from hypersvd._dense.adjoint import adjoint
from hypersvd._runtime.progress import Reporter
from hypersvd._solvers.jacobi.products import Rows
from hypersvd._types import Factors

__all__ = ["Effort", "Rows", "solve"]


class Effort(NamedTuple):
    """What the plan expects and allows."""

    decades: float  # that the values span
    passes: int | None  # on products, after the first guess; None for sweeps from the start
    sweeps: int  # after those


def solve(rows: Rows, effort: Effort, report: Reporter) -> Factors | None:
    """The thin HSVD with its values in no order, or None if it did not converge."""
    by_passes = effort.passes is not None and rows.converge(effort.decades, effort.passes, report)
    if not by_passes and not rows.sweep_until_done(effort.sweeps, report):
        return None
    s, parts = np.sqrt(abs(rows.diagonal)), rows.W.view(np.float64)
    parts /= s[:, None]
    return Factors(
        None if rows.Uh is None else adjoint(rows.Uh), s, rows.W, np.sign(rows.diagonal), rows.info()
    )
