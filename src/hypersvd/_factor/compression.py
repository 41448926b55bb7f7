"""The compression of a very wide matrix, which keeps the J-LQ's work within a core's own cache."""

import numpy as np

from hypersvd._factor.jlq import JLQ
from hypersvd._runtime.progress import Reporter
from hypersvd._types import Array


class Compression:
    """G = narrow T, by an ordinary LQ of each block of columns of one sign.

    Each LQ is the J-LQ for J = I. So it pivots on rows and on columns, and small ones keep their digits.
    """

    def __init__(
        self, G: Array, J: Array, exponent: int, tolerance: float, block_width: int, report: Reporter
    ) -> None:
        m, self.width = G.shape
        self.blocks: list[tuple[Array, JLQ]] = []
        parts, signs, done = [], [], 0
        for sign in (1, -1):
            of_sign = np.flatnonzero(sign == J).astype(np.min_scalar_type(len(J)))
            for start in range(0, len(of_sign), block_width):
                columns = of_sign[start : start + block_width]
                share = report.part(done / len(J), (done + len(columns)) / len(J))
                jlq = JLQ(G.take(columns, axis=1), np.ones(len(columns)), exponent, tolerance, share)
                L = jlq.take_lower()
                # Zero columns make up for a low rank, so that zero values find their vectors.
                part = np.zeros((m, min(m, len(columns))), G.dtype)
                part[jlq.rows, : L.shape[1]] = L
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
            out[:, columns] = jlq.times(Z, np.arange(len(Z)), start, count)
            start += count
        return out
