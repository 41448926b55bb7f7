"""The ordinary QR, fast on tall matrices too.

LAPACK's has no blocks for few columns, and passes over the whole matrix twice for each of them. That takes
half the time on parts that stay in a core's own cache. The errors are Householder's, small column by column.
"""

import numpy as np

from hypersvd._dense import blas
from hypersvd._types import Array

MOST_UNBLOCKED_COLUMNS = 128

# Doubles in a part, and the fewest parts that make up for joining them.
PART_DOUBLES = 100_000
LEAST_PARTS = 4


def thin_qr(A: Array, part_doubles: int = PART_DOUBLES) -> tuple[Array, Array]:
    count = A.nbytes // 8 // part_doubles
    if count < LEAST_PARTS or A.shape[1] > MOST_UNBLOCKED_COLUMNS:
        return blas.qr(A)
    Q = np.empty(A.shape, A.dtype)
    parts, triangles = np.array_split(Q, count), []
    for part, rows in zip(parts, np.array_split(A, count), strict=True):
        part[...], triangle = blas.qr(rows)
        triangles.append(triangle)
    joint, R = thin_qr(np.vstack(triangles), part_doubles)
    for part, square in zip(parts, np.split(joint, count), strict=True):
        part[...] = blas.product(part, square)
    return Q, R
