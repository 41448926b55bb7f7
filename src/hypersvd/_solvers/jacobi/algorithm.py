"""One large matrix by implicit Jacobi: the iteration, and the factors that its rows give."""

from typing import NamedTuple

import numpy as np

from hypersvd._dense import blas
from hypersvd._dense.adjoint import adjoint
from hypersvd._dense.scaling import exponent_of, row_exponents, scale_in_place, scaled
from hypersvd._runtime.progress import Reporter
from hypersvd._solvers.jacobi.pointwise import SHORTEST_ROW
from hypersvd._solvers.jacobi.products import Rows
from hypersvd._solvers.jacobi.spans import SEGMENT, TOP_EXPONENT, spans
from hypersvd._types import Array, Factors, Info, longest


class Effort(NamedTuple):
    """What the plan expects and allows."""

    window: tuple[int, int] | None  # the bits that one spans and settles, if G is the R of a QR
    least_guess: float  # the least ratio of two eigenvalues of the first guess with which it goes on
    passes: int  # on products, after the first guess
    sweeps: int  # after those


def solve(G: Array, J: Array, vectors: bool, effort: Effort, report: Reporter) -> Factors | None:
    """The thin HSVD with its values in no order, or None if it gives up."""
    if effort.window is None:
        return _solve_in_range(G, J, [slice(0, len(G))], vectors, effort, report)
    sizes = row_exponents(G)
    segments = spans(sizes, *SEGMENT)
    if len(segments) == 1:
        return _solve_in_range(G, J, spans(sizes, *effort.window), vectors, effort, report)

    # An R that spans more than Jacobi's range is solved a segment at a time.
    U = np.eye(len(G), dtype=G.dtype) if vectors else None
    s, Vinv, signs, info = np.ones(len(G)), G.copy(), np.empty(len(G)), Info("jacobi")
    for rows in segments:
        share = report.part(rows.start / len(G), rows.stop / len(G))
        part = _solve_in_range(Vinv[rows] * s[rows, None], J, spans(sizes[rows], *effort.window), vectors, effort, share)
        if part is None or part.Vinv is None:
            return None
        order = np.argsort(-part.s)
        s[rows], Vinv[rows], signs[rows] = part.s[order], part.Vinv[order], part.signs[order]
        if U is not None and part.U is not None:
            U[: rows.stop, rows] = blas.product(U[: rows.stop, rows], part.U[:, order])
        info = longest(info, part.info)
    return Factors(U, s, Vinv, signs, info)


def _solve_in_range(
    G: Array, J: Array, windows: list[slice], vectors: bool, effort: Effort, report: Reporter
) -> Factors | None:
    exponent = TOP_EXPONENT - exponent_of(G)
    rows = Rows(scaled(G, exponent), J, vectors)
    if not rows.guess(windows, effort.least_guess):
        return None
    if not rows.converge(effort.passes, report) and not rows.sweep_until_done(effort.sweeps, report):
        return None
    s, parts = np.sqrt(abs(rows.diagonal)), rows.W.view(np.float64)
    if not s.min() >= SHORTEST_ROW:
        return None
    parts /= s[:, None]
    U = None if rows.Uh is None else adjoint(rows.Uh)
    return Factors(U, scale_in_place(s, -exponent), rows.W, np.sign(rows.diagonal), rows.info())
