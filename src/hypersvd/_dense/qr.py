"""The ordinary QR, fast on tall matrices too: those are cut into parts that stay in a core's own cache."""

import numpy as np

from hypersvd._dense import blas, householder
from hypersvd._types import Array

# Doubles in a part, and the fewest parts, and rows for each column in one, that make up for joining them.
PART_DOUBLES = 50_000
LEAST_PARTS = 4
LEAST_ASPECT = 16


def qr(
    A: Array, order: Array, exponent: int, columns: int, part_doubles: int = PART_DOUBLES
) -> tuple[Array, Array]:
    """So many columns of Q, and the square R, of 2^exponent A[:, order]."""
    m, n = A.shape
    count = min(A.nbytes // 8 // part_doubles, m // max(LEAST_ASPECT * n, 1))
    if count < LEAST_PARTS or columns > n:
        return householder.qr(A, order, exponent, columns)
    Q = np.empty((m, columns), A.dtype, order="F")
    parts, triangles = np.array_split(Q, count), []
    for part, rows in zip(parts, np.array_split(A, count), strict=True):
        part[...], triangle = householder.qr(rows, order, exponent, columns)
        triangles.append(triangle)
    joint, R = qr(np.vstack(triangles), np.arange(n), 0, columns, part_doubles)
    for part, square in zip(parts, np.split(joint, count), strict=True):
        part[...] = blas.product(square.T, part.T).T if columns else part
    return Q, R
