"""Which vectors have no derivative, because their values are tied, and how that becomes NaN.

The formulas keep tied vectors from turning into each other. That is the derivative of the space that they
span, and of nothing else. So unless the caller has passed ties="span", the tangents of those vectors and the
gradients that pass through them are made NaN.
"""

from typing import Any

from hypersvd._autodiff.arithmetic import Point, Tensors, Ties, identity_like
from hypersvd._core.rounding import reach
from hypersvd._result import HSVDTensors
from hypersvd._types import Tensor

# Two vectors turn at the rate 1 / gap. Where those turns cancel, as in a projector, they leave an error of
# ε / gap, with the gap in units of the values' terms. A tie is a gap that would cost half of the digits.
# Single precision cannot spare so many, or most random matrices of order 500 would have a tie. It keeps 8
# bits.
WIDEST_TIE = 2.0**-15


def _are_close(xp: Any, values: Tensor, others: Tensor, terms: Tensor) -> Tensor:
    """For each pair. `terms` is how far a relative change of 1 in the entries can move each value."""
    widths = min(xp.finfo(values.dtype).eps ** 0.5, WIDEST_TIE) * xp.maximum(terms, xp.abs(values))
    gaps = xp.abs(values[..., :, None] - others[..., None, :])
    return gaps <= xp.maximum(widths[..., :, None], widths[..., None, :])


def _of_values(xp: Any, values: Tensor, terms: Tensor) -> Ties:
    pairs = _are_close(xp, values, values, terms)
    return Ties(pairs, xp.sum(pairs, axis=-1) > 1)


def of_eigh(at: Point) -> Ties:
    """The vectors of infinite values are any basis of their space. A common null vector of H and B can be
    added to every vector."""
    xp, (H, *B), (values, X) = at.on.xp, at.inputs, at.outputs
    if not B:
        return _of_values(xp, values, reach(xp, xp.matmul, H, X))
    infinite, finite = xp.isinf(values), xp.where(xp.isfinite(values), values, xp.nan)
    terms = reach(xp, xp.matmul, H, X) + xp.abs(finite) * reach(xp, xp.matmul, B[0], X)
    several = infinite & (xp.sum(infinite, axis=-1, keepdims=True) > 1)
    common = xp.any(xp.isnan(values), axis=-1, keepdims=True)
    return _of_values(xp, finite, terms)._replace(arbitrary=several | common)


def of_modes(at: Point) -> Ties:
    xp, [H], (energies, T) = at.on.xp, at.inputs, at.outputs
    return _of_values(xp, energies * halves(xp, energies), reach(xp, xp.matmul, H, T))


def of_hsvd(at: Point) -> Ties:
    """A zero value is tied with its own negative: one of its vectors changes sign there."""
    xp, (G, J), (s, U, Vinv, signs) = at.on.xp, at.inputs, at.outputs
    terms = reach(xp, xp.matmul, G, U, HSVDTensors(U, s, Vinv, signs, J).V)
    found = _of_values(xp, signs * s, terms)
    near_zero = _are_close(xp, s, -s, terms) & (identity_like(xp, Vinv.mT) == 0)
    return Ties(found.pairs, found.vectors | (s == 0), near_zero=near_zero)


def halves(xp: Any, energies: Tensor) -> Tensor:
    """The diagonal of J = diag(I, -I)."""
    ones = xp.ones_like(energies[..., : energies.shape[-1] // 2])
    return xp.concatenate([ones, -ones], axis=-1)


def _times(factors: Tensor, vectors: Tensors) -> Tensors:
    """A factor for each value. The vectors are the columns of the first array, and the rows of a second."""
    shaped = factors[..., None, :], factors[..., :, None]
    return [None if X is None else X * own for X, own in zip(vectors, shaped, strict=False)]


def of_first_order(at: Point, tangents: Tensors) -> Tensors:
    """The same tangents, whose own derivatives are NaN where a tie has gone into them. Those would need to
    know how it splits."""
    on, xp, values = at.on, at.on.xp, at.outputs[0]
    if at.ties is None or not on.may_vary(values):
        return tangents
    zeros = xp.where(at.ties.vectors, values - on.constant(values), 1)
    ones = xp.where(at.ties.vectors, 1 + xp.sqrt(zeros * zeros), 1)
    first = tangents[0] * ones if at.keeps_spans else tangents[0]
    return [first, *_times(xp.mean(ones, axis=-1, keepdims=True), tangents[1:3]), *tangents[3:]]


def refused(at: Point) -> Tensor:
    """The vectors that the caller gets, and whose derivatives are to be NaN. None stands for none."""
    if at.ties is None or at.keeps_spans:
        return None
    lost = at.ties.vectors | at.ties.arbitrary
    if (subset := at.options.get("subset")) is None:
        return lost
    places = at.on.xp.arange(lost.shape[-1])
    return lost & (subset[0] <= places) & (places < subset[1])


def _with_nan(xp: Any, values: Tensor, lost: Tensor, parts: Tensors) -> Tensors:
    return [parts[0], *_times(xp.where(lost, xp.nan, xp.ones_like(values)), parts[1:3]), *parts[3:]]


def refuse_tangents(xp: Any, values: Tensor, tied: Tensor, given: Tensors, tangents: Tensors) -> Tensors:
    """In the slices in which one of the matrices among the inputs has been given a tangent."""
    moving = sum(xp.sum(dA != 0, axis=(-2, -1))[..., None] for dA in given if dA.ndim == given[0].ndim)
    return _with_nan(xp, values, tied & (moving > 0), tangents)


def refuse_gradients(xp: Any, values: Tensor, tied: Tensor, gradients: Tensors) -> Tensors:
    """The gradient of an output that is not used at all is None.

    A tied vector that is not used gets a gradient of zeros. But so does one in X f(w) X*, if f is zero at the
    tie. So zeros are believed only where other vectors are used, and the values are not."""
    counts = [
        xp.sum(X != 0, axis=axis) for X, axis in zip(gradients[1:3], (-2, -1), strict=False) if X is not None
    ]
    if not counts:
        return gradients
    used = sum(counts) > 0
    doubtful = used | ~xp.any(used, axis=-1, keepdims=True)
    if gradients[0] is not None:
        doubtful = doubtful | xp.isfinite(values)
    return _with_nan(xp, values, tied & doubtful, gradients)
