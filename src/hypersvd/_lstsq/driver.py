"""Least squares for a stack: by the package's rank in csrc/lstsq, or by a cut. A may be in single precision,
and J is None if all rows have the sign +1."""

from typing import NamedTuple

import numpy as np

from hypersvd._lstsq import truncation
from hypersvd._lstsq.binding import DOUBTFUL, Aim, Found, find
from hypersvd._lstsq.safer_solutions import Doubted, safest_inverse, safest_solution
from hypersvd._types import Array

SOLUTION = Aim.SOLUTION


class Rule(NamedTuple):
    """How the rank is decided, and whether the result will be stored in single precision."""

    rounding: float  # the ε of A's entries
    single: bool = False
    cut: Array | float | None = None
    rows: int = 0  # from which a tall A has been compressed, if it has


def _doubted(A: Array, J: Array | None, rule: Rule, found: Found) -> tuple[Array, Doubted]:
    these = found.flags & DOUBTFUL > 0
    signs = J if J is None or len(J) == 1 else J[these]
    return these, Doubted(A if these.all() else A[these], signs, rule.rounding, rule.single)


def solve(A: Array, B: Array, J: Array | None, rule: Rule) -> tuple[Found, Array]:
    """Also returns the singular values."""
    found = find(SOLUTION, A, rule.rounding, B, J, rule.single, 0, rule.rows)
    if rule.cut is not None:  # which as a rule cuts nothing off
        if not found.any_flags and (found.rank == min(A.shape[1:])).all():
            s = truncation.values_of(found)
            if (s[:, -1:] > rule.cut * s[:, :1]).all():
                return found, s
        return truncation.solve(A, B, J, rule.cut)
    if found.any_flags & DOUBTFUL:
        these, problem = _doubted(A, J, rule, found)
        x, residuals, rank, _, flags, any_flags = found
        some = Found(x[these], residuals[these], rank[these], found.factor, flags[these], any_flags)
        x[these], residuals[these] = safest_solution(problem, B[these], some)
    return found, truncation.values_of(found)


def pseudoinverse(A: Array, J: Array | None, rule: Rule) -> Found:
    if rule.cut is not None:
        return truncation.pseudoinverse(A, J, rule.cut)
    found = find(Aim.PSEUDOINVERSE, A, rule.rounding, None, J, rule.single)
    if found.any_flags & DOUBTFUL:
        these, problem = _doubted(A, J, rule, found)
        found.x[these] = safest_inverse(problem, found.x[these])
    return found


def null_space(A: Array, rule: Rule) -> Found:
    """For a stack of one."""
    rounding = rule.rounding if rule.cut is None else 0
    A, [rank] = (
        (A, find(Aim.RANK, A, rounding).rank) if rule.cut is None else truncation.kept_rows(A, rule.cut)
    )
    found = find(Aim.NULL_SPACE, A, rounding, nullity=A.shape[2] - rank)
    return found if A.size else found._replace(x=np.eye(A.shape[2], dtype=A.dtype)[None])
