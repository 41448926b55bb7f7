"""One matrix through the stages that it needs: reduce, iterate, and put in order."""

from contextlib import nullcontext

import numpy as np

from hypersvd import _rules
from hypersvd._errors import ConvergenceError, no_hsvd
from hypersvd._jacobi import large, small
from hypersvd._kogbetliantz import algorithm
from hypersvd._kogbetliantz.options import Kogbetliantz
from hypersvd._methods import Path, choose_path, count_bands, no_work, qr_pays
from hypersvd._progress import Reporter
from hypersvd._reduction.square import Reduced
from hypersvd._scaling import scale_in_place
from hypersvd._threads import serial_blas
from hypersvd._types import Array, Factors, Want

# The reduction's share of the time, for the progress bar: beside Jacobi, and beside Kogbetliantz.
JACOBI_SHARE, KOGBETLIANTZ_SHARE = 0.4, 0.02


def solve_directly(G: Array, J: Array, reduced: bool, want: Want, report: Reporter) -> Factors | None:
    """The ordered factors of a large G by Jacobi alone, or None if it needs the reduction."""
    factors = large.solve(G, J, reduced, want, report)
    order = None if factors is None else _rules.arrange(factors.s, factors.signs, J)
    return None if factors is None or order is None else _in_order(factors, order)


def solve_by_reduction(
    G: Array, J: Array, method: Kogbetliantz | None, want: Want, report: Reporter
) -> Factors:
    """The ordered factors of any G. `method` None is Jacobi."""
    share = JACOBI_SHARE if method is None else KOGBETLIANTZ_SHARE
    with nullcontext() if method is None else serial_blas():
        reduced = Reduced(G, J, want, report.part(0, share))
        if reduced.isotropic and want >= Want.THIN:
            raise no_hsvd()
        if method is None or method.precondition or (reduced.rank, reduced.rank) != G.shape:
            factors = _iterate(reduced, method, min(want, Want.THIN), report.part(share, 1))
            return _expand(reduced, factors, J, want)

        del reduced  # it has only served to show that G is nonsingular
        factors = algorithm.solve(G, J, method, want, report.part(share, 1))
        return _in_order(factors, _order_of(factors.s, factors.signs, J))


def _in_order(factors: Factors, order: Array) -> Factors:
    U = None if factors.U is None else factors.U.take(order, axis=1)
    Vinv = None if factors.Vinv is None else factors.Vinv[order]
    return Factors(U, factors.s[order], Vinv, factors.signs[order], factors.info)


def _iterate(reduced: Reduced, method: Kogbetliantz | None, want: Want, report: Reporter) -> Factors:
    """The HSVD of the triangular factor. Jacobi works with squares, so values more than 270 decades apart are
    beyond it. Kogbetliantz takes those."""
    if reduced.rank == 0:
        return Factors(reduced.R, np.empty(0), reduced.R, reduced.signs, no_work(method))
    if method is None:
        factors = _by_jacobi(reduced, want, report)
        if factors is not None and factors.signs.sum() == reduced.signs.sum():
            return factors
    with serial_blas():
        reduced.make_upper()
        return algorithm.solve(reduced.R, reduced.signs, method or Kogbetliantz(), want, report)


def _by_jacobi(reduced: Reduced, want: Want, report: Reporter) -> Factors | None:
    if qr_pays(reduced.rank, count_bands(abs(reduced.R.diagonal()))):
        reduced.make_upper()
    R, J, path = reduced.R, reduced.signs, choose_path(1, *reduced.R.shape)
    if path is Path.PRODUCTS:
        return large.solve(R, J, True, want, report)
    (U, s, Vinv, signs, info), left = small.solve(R[None], J[None], True, path, want, report)
    first = (None if U is None else U[0], s[0], None if Vinv is None else Vinv[0])
    return None if left else Factors(*first, signs[0].astype(float), info)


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
