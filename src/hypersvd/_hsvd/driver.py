"""The factors of a whole stack, and what is raised or filled in for the slices that have none."""

import numpy as np

from hypersvd._core.progress import SILENT, Reporter
from hypersvd._errors import ConvergenceError, NoHSVDError, in_slice, no_hsvd
from hypersvd._hsvd import binding
from hypersvd._hsvd.binding import Stage
from hypersvd._hsvd.job import Job, Method
from hypersvd._types import Factors, Info, Problem, Want


def solve_stack(
    problem: Problem, stage: Stage, job: Job, report: Reporter, eigenvalues: bool = False
) -> Factors:
    """The ordered factors of every slice. The ascending `eigenvalues` of G J G* can take the place of s."""
    if problem.G.size == 0:
        return _empty(problem, job)
    factors, unsolved, lacking = binding.solve(problem, stage, job, report, eigenvalues)
    if not unsolved and lacking is None:
        return factors
    if not job.lenient:
        raise _failure(problem, unsolved, lacking)
    for part in factors[:4]:
        if part is not None:
            part[unsolved] = 0 if part is factors.signs else np.nan
    return factors


def triangular_form(problem: Problem, method: Method) -> Factors:
    """The J-URV factorisation of a stack of one, with R in place of the values."""
    job = Job(method, Want.THIN)
    if problem.G.size == 0:
        return _empty(problem, job)._replace(s=problem.G[:, :0, :0])
    factors, unsolved, lacking = binding.triangular_form(problem, job, SILENT)
    if unsolved or lacking is not None:
        raise _failure(problem, unsolved, lacking)
    if factors.U is not None:
        return factors
    U, [s], Vinv, signs, info = solve_stack(problem, Stage.GIVEN, job, SILENT)  # its vectors tell the rank
    assert U is not None
    assert Vinv is not None
    kept = np.flatnonzero(s)
    return Factors(U[..., kept], np.diag(s[kept]).astype(U.dtype)[None], Vinv[:, kept], signs[:, kept], info)


def _failure(problem: Problem, unsolved: list[int], lacking: int | None) -> np.linalg.LinAlgError:
    if lacking is not None:
        return NoHSVDError(in_slice(str(no_hsvd()), lacking, problem.origin.stack))
    message = (
        "The rank-revealing decomposition has failed, or its signs contradict J. This is a fault in hypersvd."
    )
    return ConvergenceError(in_slice(message, unsolved[0], problem.origin.stack))


def _empty(problem: Problem, job: Job) -> Factors:
    """With no rows or no columns there are no values, and a full basis is a permutation."""
    G, J, _ = problem
    count, m, n = G.shape
    k = min(m, n)
    columns, rows = (m, n) if job.want == Want.FULL else (k, k)
    U, Vinv = np.empty((count, m, columns), G.dtype), np.empty((count, rows, n), G.dtype)
    signs = np.empty((count, rows), np.int64)
    if job.want == Want.FULL and count:
        order = np.argsort(-J, kind="stable")
        U[...], Vinv[...], signs[...] = np.eye(m), np.eye(n)[order], np.take_along_axis(J, order, axis=1)
    wanted = U if job.want >= Want.LEFT else None, Vinv if job.want >= Want.THIN else None
    return Factors(wanted[0], np.empty((count, k)), wanted[1], signs, Info(job.method.name))
