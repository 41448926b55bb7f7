"""The derivatives of functions of a Hermitian matrix, which stay finite at equal eigenvalues.

Let H₀ = X Λ X* be the matrix in hand, and E = X* (H - H₀) X, whose value is zero. Then f(H) is X (f(Λ) + Γ ∘
E + Q) X* to second order, where Γ holds the divided differences f[λᵢ, λⱼ] and Qᵢⱼ = Σ f[λᵢ, λₖ, λⱼ] Eᵢₖ Eₖⱼ
(Daleckii and Krein). A framework differentiates that polynomial, with X and Λ as constants. No array has n³
entries.
"""

from collections.abc import Callable

from hypersvd._autodiff.arithmetic import (
    Arithmetic,
    Point,
    Tensors,
    adjoint,
    hermitian_part,
    is_complex,
    reciprocal,
)
from hypersvd._core.tolerances import ROUNDINGS
from hypersvd._types import Tensor

Function = Callable[[Tensor], Tensor]

# Eigenvalues that are further apart than this fraction of the largest always take the plain quotients.
APART = 2.0**-6

COUPLED = (
    "funmh has a derivative only if f acts on each eigenvalue alone. Normalise the matrix that it returns "
    "instead, and take a shift such as w.max() as a constant."
)


def of_zeros(at: Point, tangents: Tensors) -> Tensors:
    """Of the operation whose value is zero, and whose first two derivatives are those of its operand."""
    if (order := at.options["order"]) == 0:
        raise NotImplementedError("sqrtmh and funmh have first and second derivatives, but no higher ones")
    return [tangents[0] * (at.on.apply("zeros", (("order", order - 1),), *at.inputs)[0] + int(order == 2))]


def with_derivatives(on: Arithmetic, F: Tensor, H: Tensor, X: Tensor, change: Function) -> Tensor:
    """F, with the derivatives by H of X change(E) X*."""
    E = on.product(on.product(adjoint(X), hermitian_part(H - on.constant(H))), X)
    return F + on.apply("zeros", (("order", 2),), on.product(on.product(X, change(E)), adjoint(X)))[0]


def change_of_root(on: Arithmetic, s: Tensor, inverse: bool, E: Tensor) -> Tensor:
    """From the roots s of the eigenvalues. A singular root changes as it must to keep its rank."""
    xp = on.xp
    sums, inverses = s[..., :, None] + s[..., None, :], reciprocal(xp, s, s == 0)
    weights = reciprocal(xp, sums, sums == 0)
    first = weights * E
    through = on.product(first * inverses[..., None, :], first)
    change = first - weights * on.product(first, first)
    if inverse:
        return inverses[..., :, None] * (through - change) * inverses[..., None, :]
    return xp.where(sums == 0, through, change)


def _derivatives(on: Arithmetic, f: Function, w: Tensor) -> tuple[Tensor, Tensor]:
    """The first and the second, of a real f. They are NaN if it couples the eigenvalues."""
    xp, ones = on.xp, on.xp.ones_like(w)
    ramp = xp.cumsum(ones, axis=-1)

    def first(w: Tensor) -> Tensor:
        return on.pull(f, w, ones)

    slopes = first(w)
    misfit = xp.abs(on.pull(f, w, ramp) / ramp - slopes)
    coupled = xp.sum(misfit, axis=-1) > xp.finfo(w.dtype).eps ** 0.5 * xp.sum(xp.abs(slopes), axis=-1)
    if (known := on.known(xp.any(coupled))) is not None and known:
        raise ValueError(COUPLED)
    return xp.where(coupled[..., None], xp.nan, slopes), on.pull(first, w, ones)


def change_of_function(on: Arithmetic, f: Function, w: Tensor, values: Tensor, E: Tensor) -> Tensor:
    """Each divided difference is a quotient, or follows from the derivatives at its ends. Those serve if the
    eigenvalues are close, and the two ways agree to within the quotient's rounding errors. So f may have
    steps between eigenvalues, and any scale of its own."""
    xp, epsilon = on.xp, on.xp.finfo(w.dtype).eps
    slopes, bends = _derivatives(on, lambda w: xp.real(f(w)), w)
    if is_complex(values):
        more = _derivatives(on, lambda w: xp.imag(f(w)), w)
        slopes, bends = slopes + 1j * more[0], bends + 1j * more[1]
    (w_i, w_j), (f_i, f_j), (slope_i, slope_j), (bend_i, bend_j) = (
        (x[..., :, None], x[..., None, :]) for x in (w, values, slopes, bends)
    )
    gaps, smooth = w_j - w_i, (slope_i + slope_j) / 2 + (w_j - w_i) * (bend_i - bend_j) / 12
    sizes = xp.abs(values) + xp.abs(xp.where(w == 0, 0, w * slopes))
    rounding = ROUNDINGS * epsilon * (sizes[..., :, None] + sizes[..., None, :])

    # At a tie f's values fit its slopes, but for noise. A misfit is no noise if it reaches half of their
    # digits, or if the change of the slopes across the gap accounts for it.
    misfit = xp.abs(f_j - f_i - gaps * smooth)
    bending = xp.abs(gaps) * (xp.abs(slope_j - slope_i) + xp.abs(gaps) * (xp.abs(bend_i) + xp.abs(bend_j)))
    steep = (misfit > rounding) & ((misfit > epsilon**0.5 * (xp.abs(f_i) + xp.abs(f_j))) | (misfit < bending))
    tied = (xp.abs(gaps) <= epsilon**0.5 * xp.maximum(xp.abs(w_i), xp.abs(w_j))) & ~steep
    close = xp.abs(gaps) <= APART * xp.amax(xp.abs(w), axis=-1)[..., None, None]
    over = reciprocal(xp, gaps, tied)

    def chosen(quotient: Tensor, smooth: Tensor, error: Tensor) -> tuple[Tensor, Tensor]:
        agree = tied | (close & (xp.abs(quotient - smooth) <= error))
        return xp.where(agree, smooth, quotient), agree

    error = rounding * xp.abs(over)
    first, _ = chosen((f_j - f_i) * over, smooth, error)
    second, agree = chosen((first - slope_i) * over, (2 * bend_i + bend_j) / 6, error * xp.abs(over))

    # Row i of `second` holds f[λᵢ, λᵢ, λₖ]. If rows i and j are alike, their mean is f[λᵢ, λₖ, λⱼ].
    lengths = xp.sum(xp.abs(second), axis=-1, keepdims=True)
    alike = tied | (agree & adjoint(agree) & (xp.abs(lengths - lengths.mT) <= epsilon**0.25 * lengths))
    linear = first * E
    mean = (on.product(second * E, E) + on.product(E, second.mT * E)) / 2
    return linear + xp.where(alike, mean, (on.product(E, linear) - on.product(linear, E)) * over)
