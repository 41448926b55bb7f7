"""The J-unitary side of the reduction: G = L T, with L no wider than it is tall."""

from typing import NamedTuple

import numpy as np

from hypersvd._progress import Reporter
from hypersvd._reduction.jlq import JLQ
from hypersvd._scaling import scale_in_place
from hypersvd._types import Array

# Entries in a block of a wide matrix: with its pivot rows, it stays in a core's own cache.
BLOCK_ENTRIES = 1 << 16

# A block is at least this many times wider than it is tall, so that compressing it pays.
LEAST_ASPECT = 16


class Left(NamedTuple):
    """What a J-LQ leaves on the left: Q G = L T, where the rows `pivots` of L are lower triangular."""

    L: Array
    pivots: Array
    rotated: Array  # Q: disjoint pairs of rows ...
    rotations: Array  # ... and the c and s of each pair's [c s; -conj(s) c]

    def unrotate(self, X: Array) -> Array:
        """X := Q* X."""
        if len(self.rotated):
            (x, y), c, s = self.rotated.T, self.rotations[:, :1], self.rotations[:, 1:]
            X[x], X[y] = c * X[x] - s * X[y], s.conj() * X[x] + c * X[y]
        return X


def times_right(Z: Array, jlq: JLQ, rows: Array) -> Array:
    """Z @ T[rows]. T is completed to a square: first the rows that G needs, and then the others."""
    columns = jlq.columns()
    if len(rows) == len(columns):  # NumPy gathers columns several times faster than it scatters them
        out = Z.take(np.argsort(columns[rows]), axis=1)
    else:
        out = np.zeros((len(Z), len(columns)), Z.dtype)
        out[:, columns[rows]] = Z
    jlq.undo(out)
    return out


class Compression:
    """G = narrow T, by an ordinary LQ of each block of columns of one sign.

    Each LQ is the J-LQ for J = I. So it pivots on rows and on columns, and small ones keep their digits.
    """

    def __init__(self, G: Array, J: Array, exponent: int, tolerance: float, report: Reporter) -> None:
        m, self.width = G.shape
        self.blocks: list[tuple[Array, JLQ]] = []
        parts, signs, done = [], [], 0
        for sign in (1, -1):
            of_sign = np.flatnonzero(sign == J)
            for start in range(0, len(of_sign), block_width(m)):
                columns = of_sign[start : start + block_width(m)]
                block, ones = scale_in_place(G.take(columns, axis=1), exponent), np.ones(len(columns))
                jlq = JLQ(block, ones, tolerance, report.part(done / len(J), (done + len(columns)) / len(J)))
                left = Left(*jlq.take_left())
                # Zero columns make up for a low rank, so that zero values find their vectors.
                part = np.zeros((m, min(m, len(columns))), G.dtype)
                part[:, : len(left.pivots)] = left.unrotate(left.L)
                self.blocks.append((columns, jlq))
                parts.append(part)
                signs.append(np.full(part.shape[1], float(sign)))
                done += len(columns)
        self.narrow, self.signs = np.hstack(parts), np.concatenate(signs)

    def times(self, Z: Array) -> Array:
        """Z @ T."""
        out, start = np.empty((len(Z), self.width), Z.dtype), 0
        for columns, jlq in self.blocks:
            count = min(len(self.narrow), len(columns))
            out[:, columns] = times_right(Z[:, start : start + count], jlq, np.arange(count))
            start += count
        return out


def block_width(m: int) -> int:
    return max(BLOCK_ENTRIES // m, LEAST_ASPECT * m)
