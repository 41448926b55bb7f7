"""One large matrix by implicit Jacobi: the iteration, and the factors that its rows give."""

from typing import NamedTuple

import numpy as np

from hypersvd._dense import blas
from hypersvd._dense.adjoint import adjoint
from hypersvd._dense.scaling import exponent_of, row_exponents, scale_in_place
from hypersvd._runtime.progress import Reporter
from hypersvd._solvers.jacobi.pointwise import SHORTEST_ROW
from hypersvd._solvers.jacobi.products import Rows
from hypersvd._solvers.jacobi.spans import SEGMENT, TOP_EXPONENT, spans
from hypersvd._types import Array, Factors, longest


class Effort(NamedTuple):
    """What the plan expects and allows."""

    window: tuple[int, int] | None  # the bits that one spans and settles, if G is the R of a QR
    least_guess: float  # the least ratio of two eigenvalues of the first guess with which it goes on
    passes: int  # on products, after the first guess
    sweeps: int  # after those


def solve(G: Array, J: Array, vectors: bool, effort: Effort, report: Reporter) -> Factors | None:
    """The thin HSVD with its values in no order, or None if it gives up."""
    if effort.window is None:
        return _solve_in_range(G.copy(), J, [slice(0, len(G))], vectors, effort, report)
    sizes = row_exponents(G)
    segments = spans(sizes, *SEGMENT)
    if len(segments) == 1:
        return _solve_in_range(G.copy(), J, spans(sizes, *effort.window), vectors, effort, report)

    # An R that spans more than Jacobi's range is solved a segment at a time, the last rows of each again.
    parts, again = [], G[:0]
    for rows, following in zip(segments, [*segments[1:], slice(len(G), None)], strict=True):
        share, windows = (
            report.part(rows.start / len(G), following.start / len(G)),
            spans(sizes[rows], *effort.window),
        )
        part = _solve_in_range(np.vstack([again, G[rows][len(again) :]]), J, windows, vectors, effort, share)
        if part is None or part.Vinv is None:
            return None
        order = np.argsort(-part.s)
        U = None if part.U is None else part.U[:, order]
        part = Factors(U, part.s[order], Vinv := part.Vinv[order], part.signs[order], part.info)
        done = following.start - rows.start
        again = Vinv[done:] * part.s[done:, None]
        parts.append(part)
    del U, Vinv, part
    return _joined(parts, segments, G, vectors)


def _joined(parts: list[Factors], segments: list[slice], G: Array, vectors: bool) -> Factors:
    U = np.eye(len(G), dtype=G.dtype) if vectors else None
    s, Vinv, signs = np.empty(len(G)), np.empty_like(G), np.empty(len(G))
    info = longest(*(part.info for part in parts))
    for rows in segments:
        part = parts.pop(0)
        s[rows], Vinv[rows], signs[rows] = part.s, part.Vinv, part.signs
        if U is not None and part.U is not None:
            U[: rows.stop, rows] = blas.product(U[: rows.stop, rows], part.U) if rows.start else part.U
    return Factors(U, s, Vinv, signs, info)


def _solve_in_range(
    W: Array, J: Array, windows: list[slice], vectors: bool, effort: Effort, report: Reporter
) -> Factors | None:
    """W is overwritten."""
    exponent = TOP_EXPONENT - exponent_of(W)
    rows = Rows(scale_in_place(W, exponent), J, vectors)
    del W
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
