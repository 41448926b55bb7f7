"""The one case that the data leave open: a whole row or column that is either rounding error or in tiny
units."""

import numpy as np

from hypersvd._core.scaling import EPSILON
from hypersvd._errors import in_slice, warn_of_rounding
from hypersvd._lstsq.binding import FAINT_LEVEL, FAINT_LINE, ORDINARY, Aim, find
from hypersvd._types import Array, Origin


def _is_like(sizes: Array, noise: Array) -> Array:
    return (noise / FAINT_LEVEL <= sizes) & (sizes <= noise * FAINT_LEVEL)


def _suspects(sizes: Array, axis: int, rounding: float) -> Array:
    """The lines along an axis that have the size of rounding errors, where all others are ordinary. A smaller
    one may be a product of such errors, if the matrix shows them elsewhere. Single precision can also hold
    the errors of double."""
    lines, both = sizes.max(axis=axis, keepdims=True), (1, 2)
    faint, greatest = (lines > 0) & (lines < 1 / ORDINARY), lines.max(axis=both, keepdims=True)
    middle = np.sqrt(greatest * np.where(lines < 1 / ORDINARY, np.inf, lines).min(axis=both, keepdims=True))
    middle = np.minimum(middle, 1)  # which leaves the prefix pico clear
    shows_noise = _is_like(sizes, EPSILON * middle) | _is_like(lines, rounding * middle)
    has_gap = ~faint | (lines <= FAINT_LEVEL * rounding * middle)
    likely = shows_noise.any(axis=both, keepdims=True) & has_gap.all(axis=both, keepdims=True)
    result: Array = faint & likely & (greatest <= ORDINARY)
    return result


def warn_of_faint_lines(
    A: Array, rank: Array, flags: Array, rounding: float, origin: Origin, argument: str
) -> None:
    """For the first slice whose rank rests on such a line."""
    slices = np.flatnonzero(flags & FAINT_LINE)
    sizes = abs(A[slices])
    with np.errstate(all="ignore"):
        rows, columns = _suspects(sizes, 2, rounding), _suspects(sizes, 1, rounding)
    if not (rows.any() or columns.any()):
        return
    without = find(Aim.RANK, np.where(rows | columns, 0, A[slices]), rounding).rank
    for i in np.flatnonzero(without < rank[slices])[:1]:
        kind, lines, axis = ("Column", columns[i, 0], 0) if columns[i].any() else ("Row", rows[i, :, 0], 1)
        line = lines.argmax()
        index = slices[i] if origin.kept is None else np.flatnonzero(origin.kept)[slices[i]]
        message = (
            f"{kind} {line} of A has no entry above {sizes[i].max(axis=axis)[line]:.1e}, so it may be "
            "rounding error in place of zero. It has been taken for data in small units, which makes the "
            f"rank {rank[slices[i]]} and not {without[i]}. If it is zero, pass {argument}="
            f"{10 * FAINT_LEVEL * rounding:.0e} or set it to 0. If it is data, scale it up."
        )
        warn_of_rounding(in_slice(message, index, origin.stack))
