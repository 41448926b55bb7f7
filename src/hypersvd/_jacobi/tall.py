"""The QR that makes a tall matrix square.

LAPACK's has no blocks for few columns, and passes over the whole matrix twice for each of them. That takes
half the time on parts that stay in a core's own cache. The errors are Householder's, small column by column.
"""

import numpy as np

from hypersvd import _blas
from hypersvd._types import Array

MOST_UNBLOCKED_COLUMNS = 128

# Doubles in a part, and the fewest parts that make up for joining them.
PART_DOUBLES = 100_000
LEAST_PARTS = 4


def qr(A: Array) -> tuple[Array, Array]:
    """The thin factors."""
    count = A.nbytes // 8 // PART_DOUBLES
    if count < LEAST_PARTS or A.shape[1] > MOST_UNBLOCKED_COLUMNS:
        return _blas.qr(A)
    Q = np.empty(A.shape, A.dtype)
    parts, triangles = np.array_split(Q, count), []
    for part, rows in zip(parts, np.array_split(A, count), strict=True):
        part[...], triangle = _blas.qr(rows)
        triangles.append(triangle)
    joint, R = qr(np.vstack(triangles))
    for part, square in zip(parts, np.split(joint, count), strict=True):
        part[...] = _blas.product(part, square)
    return Q, R
