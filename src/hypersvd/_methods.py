"""Which method runs. `python bench/crossovers.py` measures each constant here."""

from enum import Enum, auto
from typing import Literal

from hypersvd._kogbetliantz.options import Kogbetliantz
from hypersvd._types import Info

Method = Literal["auto", "jacobi", "kogbetliantz"] | Kogbetliantz

# The sizes are counts of entries in the rows of W and U* together: min(m, n) (m + n).

# One matrix a lane beats one matrix at a time up to this size, in a stack of at least so many.
ACROSS_ENTRIES = 600
ACROSS_COUNT = 4

# Pointwise sweeps beat matrix products up to this size.
POINTWISE_ENTRIES = 60_000


class Path(Enum):
    """The forms of implicit Jacobi."""

    ACROSS_LANES = auto()
    ALONG_ROWS = auto()
    PRODUCTS = auto()


_KOGBETLIANTZ = Kogbetliantz()


def resolve(method: Method) -> Kogbetliantz | None:
    """The options for Kogbetliantz, or None for Jacobi. Jacobi is as accurate, and faster at every size."""
    if isinstance(method, Kogbetliantz):
        return method
    if not isinstance(method, str) or method not in ("auto", "jacobi", "kogbetliantz"):
        raise ValueError(
            f'method must be "auto", "jacobi", "kogbetliantz" or a Kogbetliantz(...), not {method!r}'
        )
    return _KOGBETLIANTZ if method == "kogbetliantz" else None


def no_work(method: Kogbetliantz | None) -> Info:
    """The Info of a result that took no iteration."""
    return Info("jacobi" if method is None else "kogbetliantz")


def choose_path(count: int, m: int, n: int) -> Path:
    """The fastest form of Jacobi for `count` matrices of m×n."""
    entries = min(m, n) * (m + n)
    if count >= ACROSS_COUNT and entries <= ACROSS_ENTRIES:
        return Path.ACROSS_LANES
    return Path.ALONG_ROWS if entries <= POINTWISE_ENTRIES else Path.PRODUCTS
