"""The derivatives of pseudoinverses and least squares, among matrices of the same rank (Golub and
Pereyra)."""

from hypersvd._autodiff.arithmetic import (
    Arithmetic,
    Point,
    Tensors,
    adjoint,
    diagonal_of_product,
    reciprocal,
)
from hypersvd._result import HSVDTensors
from hypersvd._types import Tensor

QUIETLY = (("errors", "nan"),)


def _truncated(on: Arithmetic, A: Tensor, dA: Tensor, rank: Tensor) -> Tensor:
    """The tangent of A without the values that a cut drops. A kept vector turns towards a dropped one."""
    xp = on.xp
    s, U, Vh, _ = on.apply("hsvd", QUIETLY, A, xp.ones_like(xp.real(A[..., 0, :])))
    kept = xp.arange(s.shape[-1]) < rank[..., None]
    s_i, s_j, apart = s[..., :, None], s[..., None, :], kept[..., :, None] != kept[..., None, :]
    ratio = xp.where(kept[..., :, None], s_j, s_i) * reciprocal(
        xp, xp.where(kept[..., :, None], s_i, s_j), ~apart
    )
    P = adjoint(U) @ dA @ adjoint(Vh)
    turns = U @ (ratio / (1 - ratio * ratio) * (ratio * P + adjoint(P))) @ Vh
    U, Vh = U * kept[..., None, :], Vh * kept[..., :, None]
    rest = dA - U @ (adjoint(U) @ dA)
    return dA - rest + rest @ adjoint(Vh) @ Vh + turns


def _kept_tangent(at: Point, dA: Tensor, rank: Tensor) -> Tensor:
    if not at.options["truncated"] or 0 in dA.shape:
        return dA
    if at.options["signed"]:
        raise NotImplementedError("lstsq has no derivative if it is given both J and rcond")
    return _truncated(at.on, at.inputs[0], dA, rank)


def _outside(on: Arithmetic, Y: Tensor, projected: Tensor, is_full: Tensor) -> Tensor:
    """With full rank nothing is outside, and the rounding errors in its place could be of any size."""
    return on.xp.where(is_full[..., None, None], 0, Y - projected)


def of_pinv(at: Point, tangents: Tensors) -> Tensors:
    """For A, the signs of its rows and a cut. P is (A* J A)⁺ A* J."""
    (A, J, _), (P, rank), on = at.inputs, at.outputs, at.on
    dA, (m, n), J = _kept_tangent(at, tangents[0], rank), A.shape[-2:], J[..., None, :]
    left, right = adjoint(dA) * J, adjoint(P @ dA) @ P
    left, right = _outside(on, left, left @ A @ P, rank == m), _outside(on, right, P @ A @ right, rank == n)
    return (P * J) @ (adjoint(P) @ left) - P @ dA @ P + right, on.xp.zeros_like(rank)


def of_lstsq(at: Point, tangents: Tensors) -> Tensors:
    """For A, B, the signs of the rows and a cut."""
    (A, B, J, cut), (x, residuals, rank, _), (dA, dB, _, _) = at.inputs, at.outputs, tangents
    on, xp, (m, n), signs = at.on, at.on.xp, A.shape[-2:], J[..., :, None]
    dx = d_residuals = ds = None
    if 0 in at.used or 1 in at.used:
        P, rank = on.apply("pinv", tuple({**at.options, "errors": "nan"}.items()), A, J, cut)
        kept, r = _kept_tangent(at, dA, rank), B - A @ x
        r = signs * _outside(on, r, A @ (P @ r), rank == m)  # that takes out the rounding of heavy rows
        change = dB - kept @ x
        free = adjoint(kept) @ (adjoint(P) @ _outside(on, x, 0, rank == n))  # P* x could overflow
        dx = P @ (change + signs * (adjoint(P) @ (adjoint(kept) @ r)))
        dx = dx + _outside(on, free, P @ (A @ free), rank == n)
        d_residuals = 2 * diagonal_of_product(xp, r, change) + xp.zeros_like(residuals)
    if 3 in at.used:
        s, U, Vinv, sign = on.apply("hsvd for values", QUIETLY, adjoint(A), J)
        ds = diagonal_of_product(xp, U, adjoint(dA) @ HSVDTensors(U, s, Vinv, sign, J).V)
        if at.options["signed"]:  # the values then come in the order of the signs
            places = xp.argsort(xp.argsort(-s))
            ds = xp.sum(
                xp.where(places[..., :, None] == xp.arange(s.shape[-1]), ds[..., :, None], 0), axis=-2
            )
    return dx, d_residuals, xp.zeros_like(rank), ds
