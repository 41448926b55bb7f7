"""Takes each slice of a Problem through the stages that it needs: reduce, iterate, and put in order."""

import numpy as np

from hypersvd import _rules
from hypersvd._errors import ConvergenceError, in_slice, no_hsvd
from hypersvd._jacobi import large, small
from hypersvd._kogbetliantz import algorithm
from hypersvd._kogbetliantz.options import Kogbetliantz
from hypersvd._methods import Path, choose_path
from hypersvd._progress import Reporter
from hypersvd._reduction.square import Reduced
from hypersvd._scaling import scale_in_place
from hypersvd._threads import serial_blas
from hypersvd._types import Array, Factors, Info, Problem, Want, allocate, longest


def solve(problem: Problem, method: Kogbetliantz | None, want: Want, report: Reporter) -> Factors:
    """The ordered factors of every slice. `method` None is Jacobi."""
    G, J = problem.G, problem.J
    count, m, n = G.shape
    if G.size == 0:
        return _empty(problem, want, Info("kogbetliantz" if method else "jacobi"))

    # Jacobi tries each matrix as it is, unless bases must be completed.
    direct = method is None and (want < Want.FULL or m == n)
    path = choose_path(count, m, n)
    out, left = None, [0]
    if direct and path is not Path.PRODUCTS:
        out, left = small.solve(G, J, problem.reduced, path, want, report.part(0, 0.9))
        direct, report = False, report.part(0.9 if count > 1 else 0, 1)
    elif count > 1:
        out, left = allocate(G, want, Info("kogbetliantz" if method else "jacobi")), list(range(count))

    for done, i in enumerate(left):
        part = report.part(done / len(left), (done + 1) / len(left))
        try:
            with np.errstate(all="ignore"):
                one = _solve_one(G[i], J[i % len(J)], method, direct, problem.reduced, want, part)
        except np.linalg.LinAlgError as error:
            error.args = (in_slice(str(error), i, problem.stack),)
            raise
        out = _insert(out if count > 1 else None, i, one)
    assert out is not None
    return out


def _empty(problem: Problem, want: Want, info: Info) -> Factors:
    """With no rows or no columns there are no values, and a full basis is a permutation."""
    out = allocate(problem.G, want, info)
    if want == Want.FULL and out.U is not None and out.Vinv is not None and len(out.s):
        order = np.argsort(-problem.J, kind="stable")
        out.U[...], out.Vinv[...] = np.eye(out.U.shape[1]), np.eye(out.Vinv.shape[1])[order]
        out.signs[...] = np.take_along_axis(problem.J, order, axis=1)
    return out


def _insert(out: Factors | None, i: int, one: Factors) -> Factors:
    """Puts one slice in a stack, or makes it a stack of one without a copy."""
    if out is None:
        U, Vinv = (None if X is None else X[None] for X in (one.U, one.Vinv))
        return Factors(U, one.s[None], Vinv, one.signs[None].astype(np.int64), one.info)
    for stack, X in zip(out[:4], one[:4], strict=True):
        if stack is not None:
            stack[i] = X
    return out._replace(info=longest(out.info, one.info))


def _solve_one(
    G: Array, J: Array, method: Kogbetliantz | None, direct: bool, reduced: bool, want: Want, report: Reporter
) -> Factors:
    if method is not None:
        with serial_blas():
            return _solve_reduced(G, J, method, want, report)
    factors = large.solve(G, J, reduced, want, report) if direct else None
    order = None if factors is None else _rules.arrange(factors.s, factors.signs, J)
    if factors is None or order is None:
        return _solve_reduced(G, J, None, want, report)
    return _in_order(factors, order)


def _in_order(factors: Factors, order: Array) -> Factors:
    U, s, Vinv, signs, info = factors
    return Factors(
        None if U is None else U[:, order],
        s[order],
        None if Vinv is None else Vinv[order],
        signs[order],
        info,
    )


def _solve_reduced(G: Array, J: Array, method: Kogbetliantz | None, want: Want, report: Reporter) -> Factors:
    m, n = G.shape
    reduced = Reduced(G, J, want, method is not None, report.part(0, 0.02 if method and m >= n else 0.4))
    if reduced.isotropic and want >= Want.THIN:
        raise no_hsvd()
    report = report.part(0.02 if method and m >= n else 0.4, 1)
    if method is not None and not method.precondition and reduced.rank == m == n:
        del reduced
        factors = algorithm.solve(G, J, method, want, report)
        return _in_order(factors, _order_of(factors.s, factors.signs, J))
    return _expand(reduced, _iterate(reduced.R, reduced.signs, method, min(want, Want.THIN), report), J, want)


def _iterate(R: Array, J: Array, method: Kogbetliantz | None, want: Want, report: Reporter) -> Factors:
    """The HSVD of a triangular factor. Jacobi works with squares, so values more than 270 decades apart are
    beyond it. Kogbetliantz takes those."""
    if len(R) == 0:
        return Factors(R, np.empty(0), R, J, Info("kogbetliantz" if method else "jacobi"))
    if method is None:
        path = choose_path(1, *R.shape)
        if path is Path.PRODUCTS:
            factors = large.solve(R, J, True, want, report)
        else:
            (U, s, Vinv, signs, info), left = small.solve(R[None], J[None], True, path, want, report)
            first = (None if U is None else U[0], s[0], None if Vinv is None else Vinv[0])
            factors = None if left else Factors(*first, signs[0].astype(float), info)
        if factors is not None and factors.signs.sum() == J.sum():
            return factors
    with serial_blas():
        return algorithm.solve(R, J, method or Kogbetliantz(), want, report)


def _order_of(s: Array, signs: Array, J: Array) -> Array:
    order = _rules.arrange(s, signs, J)
    if order is None:
        raise ConvergenceError("The signs of the values contradict J. This is a fault in hypersvd.")
    return order


def _expand(reduced: Reduced, factors: Factors, J: Array, want: Want) -> Factors:
    """G's factors from those of its R. Zero values join, each with the sign of a spare column."""
    m, n, rank = reduced.m, reduced.n, reduced.rank
    k = min(m, n)
    spare = reduced.spare((n if want == Want.FULL else k) - rank)
    signs = np.concatenate([factors.signs, reduced.all_signs[spare]])
    s = np.concatenate([factors.s, np.zeros(k - rank)])
    order = np.concatenate([_order_of(s, signs[:k], J), np.arange(k, max(m, n) if want == Want.FULL else k)])

    U = Vinv = None
    if want >= Want.LEFT and factors.U is not None:
        U = reduced.left_vectors(factors.U)
        U = U.take(order[: U.shape[1]], axis=1)
    if want >= Want.THIN and factors.Vinv is not None:
        Vinv = reduced.right_vectors(factors.Vinv, spare, order[: len(signs)])
    s = scale_in_place(s[order[:k]], -reduced.exponent)
    return Factors(U, s, Vinv, signs[order[: len(signs)]], factors.info)
