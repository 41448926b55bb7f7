"""The values that pass between the stages."""

from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Tensor = Any  # an array of JAX or PyTorch
Limits = tuple[float, float, float]  # the tolerance, the least pivot and the rounding of a Cholesky factor


class Want(IntEnum):
    """How much of the decomposition is asked for. Each level includes those below it."""

    VALUES = 0
    LEFT = 1
    THIN = 2
    FULL = 3


class Info(NamedTuple):
    """How a result was reached. For a stack, each count is the largest over its slices.

    Attributes
    ----------
    method : str
        ``"jacobi"`` or ``"kogbetliantz"``.
    cycles : float
        Kogbetliantz: multi-steps over n - 1, the paper's (6.3). Jacobi: sweeps, or passes over all pairs.
    multisteps : int
        Groups of transformations that were applied together.
    steps : int
        2×2 transformations. A correction by matrix products counts as one for each pair of its rows.
    """

    method: str
    cycles: float = 0.0
    multisteps: int = 0
    steps: int = 0


def longest(*infos: Info) -> Info:
    """The Info of a stack, from those of its parts. Kogbetliantz is named if any part needed it."""
    return Info(*map(max, zip(*infos, strict=True)))


class Origin(NamedTuple):
    """What must be known of the caller's input to deliver results in its form."""

    stack: tuple[int, ...] = ()  # the leading axes
    single: bool = False  # results go back in single precision
    lenient: bool = False  # errors="nan"
    kept: Array | None = None  # which slices are solved, if some have been left out


class Problem(NamedTuple):
    """Checked input: finite, contiguous, in double precision, and with one stack axis."""

    G: Array  # (count, m, n). It may be the caller's own memory, so nothing writes to it.
    J: Array  # (count, n), or (1, n) for all slices
    origin: Origin


@lru_cache(8)
def plus_signs(n: int) -> Array:
    """J = I, for a Problem. It is shared, so nothing may write to it."""
    signs = np.ones((1, n))
    signs.flags.writeable = False
    return signs


class Sides(NamedTuple):
    """A stack of right sides that share one matrix, and have become the columns of one slice."""

    stack: tuple[int, ...]
    columns: int  # of each
    finite: Array | None  # which of them are, if some are not


class System(NamedTuple):
    """A and B are as in a Problem, with as many slices. But A may be in single precision, and real beside a
    complex B."""

    A: Array
    B: Array
    origin: Origin
    is_vector: bool  # b has no axis for its columns
    rounded: bool  # A is in single precision, even if the result is not
    J: Array | None = None
    sides: Sides | None = None


class Metric(NamedTuple):
    """The B of H x = λ B x, divided by `scales` on both sides. There is one for each slice, or one for
    all."""

    B: Array
    K: Array  # K* K = B
    scales: Array
    order: Array | None = None  # of the columns in which K is upper triangular, if it has been pivoted

    def of(self, slices: list[int] | slice) -> "Metric":
        if len(self.K) == 1:
            return self
        order = None if self.order is None else self.order[slices]
        return Metric(self.B[slices], self.K[slices], self.scales[slices], order)


class Factors(NamedTuple):
    """G = U diag(s) Vinv, for one matrix or a stack. A factor that nobody wants is None."""

    U: Array | None
    s: Array
    Vinv: Array | None
    signs: Array
    info: Info
