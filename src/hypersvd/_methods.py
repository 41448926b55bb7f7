"""Which method runs. `python bench/crossovers.py` measures each constant here."""

from enum import Enum, auto
from typing import Literal

from hypersvd._kogbetliantz.options import Kogbetliantz

Method = Literal["auto", "jacobi", "kogbetliantz"] | Kogbetliantz

# Pointwise sweeps beat matrix products up to this many entries in the rows of W and U* together, and at
# most up to this order.
POINTWISE_ENTRIES = 12_000
POINTWISE_ORDER = 80

# One matrix a lane beats one matrix at a time up to this many entries, in a stack of at least so many.
ACROSS_ENTRIES = 1_200
ACROSS_COUNT = 4


class Path(Enum):
    """The three forms of implicit Jacobi."""

    ACROSS_LANES = auto()
    ALONG_ROWS = auto()
    PRODUCTS = auto()


_KOGBETLIANTZ = Kogbetliantz()


def resolve(method: Method) -> Kogbetliantz | None:
    """The options for Kogbetliantz, or None for Jacobi. Jacobi is as accurate, and faster at every size."""
    if isinstance(method, Kogbetliantz):
        return method
    if not isinstance(method, str) or method not in ("auto", "jacobi", "kogbetliantz"):
        raise ValueError(f'method must be "auto", "jacobi", "kogbetliantz" or a Kogbetliantz(...), not {method!r}')
    return _KOGBETLIANTZ if method == "kogbetliantz" else None


def choose_path(count: int, m: int, n: int) -> Path:
    """The fastest form of Jacobi for `count` matrices of m×n."""
    order = min(m, n)
    entries = order * (m + n)
    if count >= ACROSS_COUNT and entries <= ACROSS_ENTRIES:
        return Path.ACROSS_LANES
    return Path.ALONG_ROWS if entries <= POINTWISE_ENTRIES and order <= POINTWISE_ORDER else Path.PRODUCTS
