"""The derivatives of the decompositions, in terms of their factors.

Each formula maps tangents of the inputs to those of the outputs. It is linear in the tangents, so a framework
gets the reverse mode by transposing it. It is made of differentiable operations on the outputs, so the
framework gets higher derivatives too.
"""

from collections.abc import Callable
from typing import Any

from hypersvd._autodiff.arithmetic import (
    Point,
    Tensors,
    adjoint,
    diagonal_of_product,
    hermitian_part,
    identity_like,
    is_complex,
    reciprocal,
)
from hypersvd._autodiff.ties import halves
from hypersvd._core.tolerances import TIE
from hypersvd._result import HSVDTensors
from hypersvd._types import Tensor

# The cosine of two copies of one vector is within so many roundings of 1.
TWIN_ROUNDINGS = 32


def _phase_rates(xp: Any, X: Tensor, dX: Tensor) -> Tensor:
    """How fast dX turns the entry of each column that the package keeps real, as a row of imaginary
    numbers."""
    if not is_complex(X) or 0 in X.shape:
        return xp.zeros_like(xp.sum(X, axis=-2, keepdims=True))
    sizes = xp.where(xp.imag(X) == 0, xp.real(X), 0)
    tied = sizes >= (1 - TIE) * xp.amax(sizes, axis=-2, keepdims=True)
    leading = tied & (xp.cumsum(tied, axis=-2) == 1)
    turn, size = (xp.sum(xp.where(leading, x, 0), axis=-2, keepdims=True) for x in (xp.imag(dX), xp.real(X)))
    return 1j * turn / size


def of_hsvd(at: Point, tangents: Tensors) -> Tensors:
    """With dU = U Ω and dVinv = Θ Vinv, the matrix P = U* dG V is Ω Σ + dΣ + Σ Θ.

    U stays unitary if Ω* = -Ω, and V stays J-unitary if Θ* = -S Θ S for the signs S. So entries (i, j) and
    (j, i) of P give those of Ω and Θ. Tied vectors of U and V turn only against each other, which keeps the
    derivative of U Vinv.
    """
    xp, (_, J), (s, U, Vinv, signs), dG = at.on.xp, at.inputs, at.outputs, tangents[0]
    dG_V = dG @ HSVDTensors(U, s, Vinv, signs, J).V
    ds = diagonal_of_product(xp, U, dG_V)
    if at.ties is None:
        return ds, None, None, None

    s_i, s_j, same = s[..., :, None], s[..., None, :], signs[..., :, None] * signs[..., None, :]
    scale = reciprocal(xp, xp.maximum(s_i, s_j), (s_i == 0) & (s_j == 0))
    a, b = s_i * scale, same * s_j * scale
    tied = at.ties.pairs
    weight = same * scale * reciprocal(xp, b * b - same * a * a, tied)
    against = scale * reciprocal(xp, 2 * (a + b), ~tied | at.ties.near_zero | (a + b == 0))
    direct, mirrored = b * weight + against, a * weight - against

    P, inverse = adjoint(U) @ dG_V, reciprocal(xp, s, s == 0)
    dU = U @ (direct * P + mirrored * adjoint(P))
    dVinv = -(mirrored * P + same * direct * adjoint(P)) @ Vinv
    if U.shape[-2] > U.shape[-1]:
        dU = dU + (dG_V - U @ P) * inverse[..., None, :]
    if Vinv.shape[-1] > Vinv.shape[-2]:
        dVinv = dVinv + inverse[..., :, None] * (adjoint(U) @ dG - P @ Vinv)
    rates = _phase_rates(xp, U, dU)
    return ds, dU - U * rates, dVinv + rates.mT * Vinv, xp.zeros_like(signs)


def back_from_singular_values(at: Point, gradient: Tensor) -> Tensors:
    """The transpose of `of_hsvd` for the values alone."""
    (_, J), (_, U, Vinv, signs) = at.inputs, at.outputs
    return (U * (gradient * signs)[..., None, :]) @ Vinv * J[..., None, :], None


def _turns(at: Point, values: Tensor, P: Tensor) -> Tensor:
    """P[i, j] / (λ[j] - λ[i]): how much of vector i a perturbation P adds to vector j."""
    assert at.ties is not None
    gaps = values[..., None, :] - values[..., :, None]
    return P * reciprocal(at.on.xp, gaps, at.ties.pairs | (gaps == 0))


def _projected(X: Tensor, dH: Tensor) -> Tensor:
    return adjoint(X) @ hermitian_part(dH) @ X


def of_eigh(at: Point, tangents: Tensors) -> Tensors:
    """For H alone, or for H and a definite B."""
    xp, (values, X), (dH, *dB) = at.on.xp, at.outputs, tangents
    change = dH @ X - dB[0] @ X * values[..., None, :] if dB else dH @ X
    d_values = diagonal_of_product(xp, X, change)
    if at.ties is None:
        return d_values, None
    P = _projected(X, dH)
    dX = X @ (_turns_in_pencil(at, values, P, _projected(X, dB[0])) if dB else _turns(at, values, P))
    return d_values, dX - X * _phase_rates(xp, X, dX)


def back_from_eigenvalues(at: Point, gradient: Tensor) -> Tensors:
    """The transpose of `of_eigh` for the values alone."""
    values, X = at.outputs
    return [(X * x[..., None, :]) @ adjoint(X) for x in (gradient, -gradient * values)[: len(at.inputs)]]


def _turns_in_pencil(at: Point, values: Tensor, P: Tensor, Q: Tensor) -> Tensor:
    return _turns(at, values, P - Q * ((values[..., :, None] + values[..., None, :]) / 2)) - Q / 2


def of_any_pencil(at: Point, tangents: Tensors) -> Tensors:
    """Among pencils with as many eigenvalues of each kind. Those that are not finite get 0. The vectors
    follow the null space of B as static condensation has them do. With a constraint, their tangents are
    NaN."""
    xp, (H, B), (values, X), (dH, dB) = at.on.xp, at.inputs, at.outputs, tangents
    finite, infinite = xp.isfinite(values), xp.isinf(values)
    w, signs = xp.where(finite, values, 0), xp.where(finite, xp.sign(diagonal_of_product(xp, X, B @ X)), 0)
    d_values = at.on.constant(signs) * diagonal_of_product(xp, X, dH @ X - dB @ X * w[..., None, :])
    if at.ties is None:
        return d_values, None
    P, Q = _projected(X, dH), _projected(X, dB)
    turns = at.on.constant(signs)[..., :, None] * xp.where(
        finite[..., None, :], _turns_in_pencil(at, w, P, Q), -Q
    )

    # A constraint has one vector for two eigenvalues.
    cosines, both = xp.abs(adjoint(X) @ X), infinite[..., :, None] & infinite[..., None, :]
    twins = both & (cosines >= 1 - TWIN_ROUNDINGS * xp.finfo(w.dtype).eps)
    constrained = (xp.sum(twins, axis=(-2, -1)) > xp.sum(infinite, axis=-1))[..., None, None]
    stiffness = xp.where(both & ~constrained, _projected(X, H), identity_like(xp, X))
    loads = xp.where(infinite[..., :, None] & ~both, P - Q * w[..., None, :], 0)
    dX = X @ (turns - xp.linalg.inv(stiffness) @ loads)
    dX = dX - X * xp.where(finite, 0, diagonal_of_product(xp, X, dX))[..., None, :]
    return d_values, (dX - X * _phase_rates(xp, X, dX)) * xp.where(constrained, xp.nan, xp.ones_like(cosines))


def of_modes(at: Point, tangents: Tensors) -> Tensors:
    """H T = J T Λ is a pencil with the eigenvalues ±energies. A Goldstone mode is a tie of ±0, and its
    columns of T are NaN. Its energy grows like a root, unless the caller's change keeps it zero."""
    xp, (energies, T), [dH] = at.on.xp, at.outputs, tangents
    dH = dH + xp.zeros_like(T)  # for a real matrix with complex modes
    known = xp.where(xp.isnan(T) & (energies == 0)[..., None, :], 0, T) if at.keeps_spans else T
    d_energies = diagonal_of_product(xp, known, dH @ known)
    if at.ties is None:
        return d_energies, None
    J = halves(xp, energies)
    return d_energies, T @ (J[..., :, None] * _turns(at, J * energies, _projected(T, dH)))


def of_bogoliubov(at: Point, tangents: Tensors) -> Tensors:
    """With the phases that `bogoliubov` fixes: in a column, the largest entry of its own half stays real."""
    xp, (energies, T), (d_energies, dT) = at.on.xp, at.outputs, of_modes(at, tangents)
    if dT is None:
        return d_energies, dT
    J = halves(xp, energies)
    return d_energies, dT - T * _phase_rates(xp, xp.where(J[..., :, None] == J[..., None, :], T, 0), dT)


def _of_triangle(at: Point, change: Callable[[Tensor], Tensor]) -> Tensors:
    """L⁻¹ dL is the lower triangle of L⁻¹ dH L⁻*, with half its diagonal. `change` gives that matrix from L.

    With `tol`, a zero pivot stays zero, and so does its column. The formula then holds with 1 in its place.
    """
    xp, [L] = at.on.xp, at.outputs
    identity = identity_like(xp, L)
    weights = xp.tril(xp.ones_like(identity)) - identity / 2
    if at.options["tol"] is None:
        return [xp.tril(L @ (weights * change(L)))]
    void = xp.all(L == 0, axis=-2, keepdims=True)
    L = xp.where(void, identity, L)
    return [xp.tril(L @ (xp.where(void, 0, weights) * change(L)))]


def of_cholesky(at: Point, tangents: Tensors) -> Tensors:
    solve = at.on.solve_lower
    return _of_triangle(at, lambda L: hermitian_part(solve(L, adjoint(solve(L, tangents[0])))))


def of_factored(at: Point, tangents: Tensors) -> Tensors:
    """For X and J, after an old factor if there is one. No product G J G* is formed."""
    solve, (*factors, J) = at.on.solve_lower, at.inputs
    signs = [1, J[..., None, :]][-len(factors) :]

    def change(L: Tensor) -> Tensor:
        pairs = zip(factors, tangents, signs, strict=False)
        M = sum(solve(L, dG) @ adjoint(solve(L, G * sign)) for G, dG, sign in pairs)
        return M + adjoint(M)

    return _of_triangle(at, change)
