"""The choices that the paper leaves open, and those where the default departs from it."""

import numbers
from dataclasses import dataclass
from typing import Literal

import numpy as np


def check_upsilon(upsilon: float) -> float:
    if not isinstance(upsilon, numbers.Real) or not 0 < upsilon <= 1:
        raise ValueError(f"upsilon must lie in (0, 1], but it is {upsilon!r}")
    return float(upsilon)


def _check_count(name: str, value: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < 1:
        raise ValueError(f"{name} must be a positive integer, but it is {value!r}")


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

    Examples
    --------
    >>> from hypersvd import Kogbetliantz, hsvd
    >>> result = hsvd([[5.0, 3.0], [0.0, 1.0]], [1, -1], method=Kogbetliantz(pivots=1))
    >>> result.info.steps
    1
    """

    __module__ = "hypersvd"
    upsilon: float = 1.0
    unsafe: Literal["clamp", "skip"] = "clamp"
    pivots: int | None = None
    weights: Literal["gram", "virtual"] = "gram"
    precondition: bool = True
    stop: Literal["tolerance", "small-steps"] = "tolerance"
    max_cycles: int = 100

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

    @classmethod
    def paper(cls) -> "Kogbetliantz":
        """The algorithm as published. Its cost is quartic in n."""
        return cls(unsafe="skip", weights="virtual", precondition=False, stop="small-steps")
