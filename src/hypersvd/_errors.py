"""The package's exceptions, and how a message names a slice of a stack."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from traceback import walk_stack

import numpy as np


class NoHSVDError(np.linalg.LinAlgError):
    """G has no hyperbolic SVD: rank(G J G*) < rank(G), to working precision.

    The values still exist: `hsvdvals` and `eigh_factored` never raise this.
    """


class NotPositiveDefiniteError(np.linalg.LinAlgError):
    """A matrix is not positive semidefinite, or not definite where it must be. The message says how far."""


class ConvergenceError(np.linalg.LinAlgError):
    """An iteration reached its cap, or could not go on. The message says what to try."""


class RoundingWarning(RuntimeWarning):
    """The data do not show whether something is rounding error or a quantity in small units.

    The message names it, says which reading was taken, and gives the argument that settles it.
    """


def warn_of_rounding(message: str) -> None:
    """At the line that has called the package."""
    packages = (
        frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in walk_stack(sys._getframe())
    )
    warnings.warn(message, RoundingWarning, 1 + len(list(takewhile("hypersvd".__eq__, packages))))


def no_hsvd() -> NoHSVDError:
    return NoHSVDError(
        "G has no hyperbolic SVD, because rank(G J G*) < rank(G) to working precision: in some combination "
        "of its rows the + and - columns cancel, and V would be infinite. The values still exist: hsvdvals "
        "returns them, and eigh_factored returns them with U."
    )


@contextmanager
def needing_extra(extra: str, package: str) -> Iterator[None]:
    """Around the imports of a module that has the name of its extra."""
    try:
        yield
    except ModuleNotFoundError as error:
        message = (
            f'hypersvd.{extra} needs {package}. Install it, or install hypersvd with the extra "[{extra}]".'
        )
        raise ModuleNotFoundError(message, name=error.name) from error


def index_name(name: str, flat: int, shape: tuple[int, ...]) -> str:
    """``G[1, 2]`` for the entry or slice at a flat index, or ``G`` where there are no axes."""
    if not shape:
        return name
    return f"{name}[{', '.join(str(i) for i in np.unravel_index(flat, shape))}]"


def in_slice(message: str, flat: int, stack: tuple[int, ...]) -> str:
    return f"In {index_name('slice ', flat, stack)} of the stack: {message}" if stack else message
