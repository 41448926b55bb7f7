"""The factors of a whole Problem: small slices together, and the others one at a time."""

import numpy as np

from hypersvd._errors import in_slice
from hypersvd._jacobi import small
from hypersvd._kogbetliantz.options import Kogbetliantz
from hypersvd._methods import Path, choose_path, no_work
from hypersvd._progress import Reporter
from hypersvd._solve_matrix import solve_by_reduction, solve_directly
from hypersvd._types import Factors, Problem, Want, allocate, longest

# The progress bar keeps this share for the slices that leave the batch.
STRAGGLERS_SHARE = 0.1


def solve(problem: Problem, method: Kogbetliantz | None, want: Want, report: Reporter) -> Factors:
    """The ordered factors of every slice. `method` None is Jacobi."""
    G, J, stack, _, reduced = problem
    count, m, n = G.shape
    if G.size == 0:
        return _empty(problem, method, want)

    # Jacobi tries each matrix as it is, unless bases must be completed.
    untried = method is None and (want < Want.FULL or m == n)
    path = choose_path(count, m, n)
    if untried and path is not Path.PRODUCTS:
        out, left = small.solve(G, J, reduced, path, want, report.part(0, 1 - STRAGGLERS_SHARE))
        if not left:
            return out
        untried, report = False, report.part(1 - STRAGGLERS_SHARE if count > 1 else 0, 1)
    elif count > 1:
        out, left = Factors(*allocate(G, want), no_work(method)), list(range(count))

    def solve_slice(i: int, report: Reporter) -> Factors:
        signs = J[i % len(J)]
        try:
            with np.errstate(all="ignore"):
                one = solve_directly(G[i], signs, reduced, want, report) if untried else None
                return one or solve_by_reduction(G[i], signs, method, want, report)
        except np.linalg.LinAlgError as error:
            error.args = (in_slice(str(error), i, stack),)
            raise

    if count == 1:
        return _as_stack(solve_slice(0, report))
    for done, i in enumerate(left):
        out = _insert(out, i, solve_slice(i, report.part(done / len(left), (done + 1) / len(left))))
    return out


def _empty(problem: Problem, method: Kogbetliantz | None, want: Want) -> Factors:
    """With no rows or no columns there are no values, and a full basis is a permutation."""
    out = Factors(*allocate(problem.G, want), no_work(method))
    if want == Want.FULL and out.U is not None and out.Vinv is not None and len(out.s):
        order = np.argsort(-problem.J, kind="stable")
        out.U[...], out.Vinv[...] = np.eye(out.U.shape[1]), np.eye(out.Vinv.shape[1])[order]
        out.signs[...] = np.take_along_axis(problem.J, order, axis=1)
    return out


def _insert(out: Factors, i: int, one: Factors) -> Factors:
    for stack, part in zip(out[:4], one[:4], strict=True):
        if stack is not None:
            stack[i] = part
    return out._replace(info=longest(out.info, one.info))


def _as_stack(one: Factors) -> Factors:
    """A stack of one, without a copy."""
    U, Vinv = (None if X is None else X[None] for X in (one.U, one.Vinv))
    return Factors(U, one.s[None], Vinv, one.signs[None].astype(np.int64), one.info)
