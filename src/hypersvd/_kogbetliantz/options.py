"""The choices that the paper leaves open, and those where the default departs from it."""

import numbers
from dataclasses import dataclass
from typing import Literal

import numpy as np


def check_upsilon(upsilon: float) -> float:
    if not isinstance(upsilon, numbers.Real) or not 0 < upsilon <= 1:
        raise ValueError(f"upsilon must lie in (0, 1], but it is {upsilon!r}")
    return float(upsilon)


def _check_count(name: str, value: object, others: str = "") -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < 1:
        raise ValueError(f"{name} must be {others}a positive integer, but it is {value!r}")


def _check_choice(name: str, value: str, *choices: str) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, but it is {value!r}")


@dataclass(frozen=True)
class Kogbetliantz:
    """The J-Kogbetliantz algorithm with chosen options, for the ``method`` argument.

    Parameters
    ----------
    upsilon : float
        A hyperbolic rotation with ``|tanh| >= upsilon`` is unsafe (section 2.3).
    unsafe : {"clamp", "skip"}
        Whether an unsafe rotation is applied with ``|tanh| = upsilon``, or its pair is passed over.
    pivots : int, optional
        The most pivots in a multi-step. 1 is the sequential algorithm. The default is n // 2.
    weights : {"gram", "virtual"}
        Hyperbolic weights in O(1) each from the Gram matrix, or in O(n) each by the virtual transformations
        of section 3.2. "virtual" also sorts all weights, and matches by Algorithm 4.2 on several threads.
    precondition : bool
        Whether to iterate on the triangular factor from `jurv`. Without it, small values are accurate only
        relative to the largest. A G that is not square and nonsingular is reduced in any case.
    stop : {"tolerance", "small-steps"}
        Stop when each off-diagonal pair is negligible beside its diagonal, or by Algorithm 5.1.
    max_cycles : int
        `ConvergenceError` is raised after this many times the steps of one sweep.
    block : int or "auto"
        The most rows and columns in a block. A step then diagonalises two blocks at once, and most of the
        work is matrix products. 1 is the pointwise algorithm, to which `upsilon`, `unsafe`, `pivots`,
        `weights` and `stop` belong. "auto" uses blocks above order 48, unless an option other than
        `max_cycles` is changed.

    Examples
    --------
    >>> from hypersvd import Kogbetliantz, hsvd
    >>> result = hsvd([[5.0, 3.0], [0.0, 1.0]], [1, -1], method=Kogbetliantz(pivots=1))
    >>> result.info.steps
    1
    """

    upsilon: float = 1.0
    unsafe: Literal["clamp", "skip"] = "clamp"
    pivots: int | None = None
    weights: Literal["gram", "virtual"] = "gram"
    precondition: bool = True
    stop: Literal["tolerance", "small-steps"] = "tolerance"
    max_cycles: int = 100
    block: int | Literal["auto"] = "auto"

    def __post_init__(self) -> None:
        check_upsilon(self.upsilon)
        _check_choice("unsafe", self.unsafe, "clamp", "skip")
        _check_choice("weights", self.weights, "gram", "virtual")
        _check_choice("stop", self.stop, "tolerance", "small-steps")
        _check_count("max_cycles", self.max_cycles)
        if self.pivots is not None:
            _check_count("pivots", self.pivots)
        if not isinstance(self.precondition, bool | np.bool_):
            raise ValueError(f"precondition must be True or False, but it is {self.precondition!r}")
        if not (isinstance(self.block, str) and self.block == "auto"):
            _check_count("block", self.block, '"auto" or ')
            if self.block > 1 and (options := pointwise_options(self)):
                raise ValueError(
                    f"{options[0]} is an option of the pointwise algorithm, and has no meaning with "
                    f"block={self.block}; leave one of them out, or pass block=1"
                )

    @classmethod
    def paper(cls) -> "Kogbetliantz":
        """The algorithm as published. Its cost is quartic in n."""
        return cls(unsafe="skip", weights="virtual", precondition=False, stop="small-steps")


def pointwise_options(method: Kogbetliantz) -> list[str]:
    """Those of its choices, written as arguments, that only the pointwise algorithm can follow."""
    names = "upsilon", "unsafe", "pivots", "weights", "stop"
    chosen = {name: getattr(method, name) for name in names}
    return [f"{name}={value!r}" for name, value in chosen.items() if value != getattr(Kogbetliantz, name)]
