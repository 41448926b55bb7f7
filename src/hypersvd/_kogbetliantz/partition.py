"""How the indices are cut into blocks."""

import numpy as np

from hypersvd._kogbetliantz.options import Kogbetliantz, pointwise_options
from hypersvd._types import Array

# Up to this order, block="auto" stays with the paper's 2×2 pivots. Blocks would save about a third.
LARGEST_POINTWISE = 48

# On one or two cores, the fewest blocks that leave a choice of pivots are the fastest.
LEAST_BLOCKS = 4

# One pivot is solved without a look for Ctrl-C. At twice this order it takes about 0.1 s.
WIDEST = 256


def block_width(n: int, method: Kogbetliantz) -> int:
    """The most indices in a block. At 1 the iteration is pointwise."""
    if method.block != "auto":
        return max(min(int(method.block), WIDEST, -(-n // 2)), 1)
    if n <= LARGEST_POINTWISE or pointwise_options(method) or not method.precondition:
        return 1
    return min(-(-n // (LEAST_BLOCKS * 8)) * 8, WIDEST)  # whole vectors


def block_edges(n: int, positive: int, width: int) -> Array:
    """Where each block starts, and then n. Each sign has as few blocks as it can, of nearly equal width, and
    of whole vectors if the width allows."""
    unit = min(width & -width, 8)
    edges = [0]
    for size in (positive, n - positive):
        start, count, units = edges[-1], -(-size // width), -(-size // unit)
        edges += [start + min(-(-k * units // count) * unit, size) for k in range(1, count + 1)]
    return np.array(edges, np.int64)
