"""Which method runs. `python bench/crossovers.py` measures the crossovers."""

from enum import Enum, auto
from typing import Literal

import numpy as np

from hypersvd._kogbetliantz.options import Kogbetliantz
from hypersvd._types import Array, Info

Method = Literal["auto", "jacobi", "kogbetliantz"] | Kogbetliantz

# The sizes are counts of entries in the rows of W and U* together: min(m, n) (m + n).

# One matrix a lane beats one matrix at a time up to this size, in a stack of at least so many.
ACROSS_ENTRIES = 600
ACROSS_COUNT = 4

# Pointwise sweeps beat matrix products up to this size.
POINTWISE_ENTRIES = 60_000

# Grading is counted in bands of so many bits. Each that holds a value costs Jacobi a pass, or a sweep or two.
BAND_BITS = 10

# From so many bands on, a QR of a reduced factor saves more than it costs: before sweeps, and before passes.
SWEEPS_QR_BANDS, PASSES_QR_BANDS = 4, 7

# After that QR, about six sweeps do for any grading. They beat the passes at up to so many rows a band.
ROWS_PER_BAND = 32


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


def count_bands(sizes: Array) -> int:
    """How deeply some positive numbers are graded."""
    exponents = np.frexp(sizes)[1].tolist()
    top = max(exponents)
    return len({(top - exponent) // BAND_BITS for exponent in exponents})


def qr_pays(n: int, bands: int) -> bool:
    """For a reduced factor of order n, with its columns in so many bands."""
    return bands >= (PASSES_QR_BANDS if choose_path(1, n, n) is Path.PRODUCTS else SWEEPS_QR_BANDS)


def sweeps_pay(n: int, bands: int) -> bool:
    """After that QR, at a size that would take passes."""
    return qr_pays(n, bands) and n <= ROWS_PER_BAND * bands
