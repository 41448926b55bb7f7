"""The iteration matrix G_k and the accumulated U and V, in the layout of csrc/kogbetliantz/iterate.h."""

import math

import numpy as np

from hypersvd._core import ordinary
from hypersvd._core.memory import aligned_zeros
from hypersvd._core.scaling import exponent_of, scale_in_place, squares
from hypersvd._kogbetliantz import transform, weights
from hypersvd._kogbetliantz.options import Kogbetliantz
from hypersvd._kogbetliantz.workspace import KEY_LINE, STRIP, Workspace
from hypersvd._types import Array, Factors, Info, Want

# G's largest entry stays near 2^990, so that it can hold entries 600 decades smaller. A multi-step can
# stretch it by 2^27 at most.
ITERATE_EXPONENT = 990

# The weights see G scaled to 2^440, where its squares, times the cosh² of any rotation, are finite.
WEIGHT_EXPONENT = 440

# A pair is slight if its weight is below this fraction of off².
SLIGHT = 2.0**-20

# A squared length, past which the rounding error of a J-norm is as large as the drift that it would correct.
LONGEST_TO_NORMALISE = 32

# The widest vector, in doubles. Padding to it makes the layout the same for every kernel set.
PADDING = 8


class Iterate:
    """2^exponent U* G V, for a G whose rows and columns are permuted so that the + signs come first."""

    def __init__(self, G: Array, J: Array, method: Kogbetliantz, want: Want, pointwise: bool = True) -> None:
        self.n = n = len(J)
        self.dtype, self.order = G.dtype, np.argsort(-J, kind="stable")
        self.J, self.positive = J[self.order], int(np.count_nonzero(J > 0))
        padded = -(-n // PADDING) * PADDING
        ld = padded | PADDING  # an odd count of cache lines, so that rows spread over the cache's sets
        parts = G.itemsize // 8

        self.columns = aligned_zeros((padded, parts, ld))
        permuted = G.take(self.order, axis=0).take(self.order, axis=1).view(np.float64).reshape(n, n, parts)
        for first in range(0, n, STRIP):  # a transpose of the whole would miss the cache at each entry
            band = permuted[first : first + STRIP]
            self.columns[:n, :, first : first + len(band)] = band.transpose(1, 2, 0)
        self.can_steer = method.weights == "gram" and 0 < self.positive < n
        self.gram: Array | None = None
        self.off_squares = aligned_zeros((ld,))
        if method.weights == "virtual":
            self.keys = aligned_zeros((padded, ld)).view(np.uint64)
        else:
            self.keys = aligned_zeros((padded, (-(-padded // KEY_LINE) | 1) * KEY_LINE // 2)).view(np.uint32)
        self.left = self._identity(parts) if want >= Want.LEFT else None
        self.right = self._identity(parts) if want >= Want.THIN else None
        self.workspace = Workspace(self, method, pointwise)

        self.active = np.ones(padded, bool)  # the indices that `deflate` has not split off
        self.exponent = self.weight_exponent = 0
        self.squared_norm = 1.0  # of G's active part at the last renewal, as the weights see it
        if pointwise and self.can_steer:
            self._steer()

    def _steer(self) -> None:
        """Puts the Gram matrix in use. A renewal must follow."""
        if self.gram is None:
            self.gram = aligned_zeros(self.columns.shape)
        self.workspace.steer_by(self.gram)

    def _identity(self, parts: int) -> Array:
        strips, i = aligned_zeros((-(-self.n // STRIP), len(self.columns), parts, STRIP)), np.arange(self.n)
        strips[i // STRIP, i, 0, i % STRIP] = 1
        return strips

    def _from_strips(self, strips: Array, J: Array) -> Array:
        """The rows, with their J-norms set to ±1: thousands of roundings move those by some tens of ε. A
        long row is left as it is, because its J-norm cannot be computed that well."""
        rows = np.ascontiguousarray(strips[:, : self.n].transpose(1, 0, 3, 2)).reshape(self.n, -1)
        rows = rows.view(self.dtype)[:, : self.n]
        entries = squares(rows)
        short = entries.sum(axis=1) <= LONGEST_TO_NORMALISE
        entries *= J
        rows /= np.where(short, np.sqrt(abs(entries.sum(axis=1))), 1)[:, None]
        return rows

    def renew(self) -> None:
        """Rescales G (section 3.3), and forms the Gram matrix afresh if it is in use."""
        shift = ITERATE_EXPONENT - exponent_of(self.columns)
        scale_in_place(self.columns, shift)
        self.exponent += shift

        seen = self.columns.copy()
        seen[~self.active] = 0
        self.weight_exponent = min(WEIGHT_EXPONENT - exponent_of(seen), 1000)
        self.workspace.scale = 2.0**self.weight_exponent
        transform.survey(self.workspace)
        self.squared_norm = float(np.einsum("ijk,ijk", scale_in_place(seen, self.weight_exponent), seen))
        if self.gram is not None and self.workspace.steered:
            padded = len(seen)
            parts = seen.reshape(padded, -1)  # real products take half the operations of a complex one
            ordinary.product(parts, parts.T, out=self.gram[:, 0, :padded])
            if self.dtype.kind == "c":
                crossed = ordinary.product(seen[:, 1], seen[:, 0].T)
                np.subtract(crossed, crossed.T, out=self.gram[:, 1, :padded])

    def norm(self) -> float:
        """That of G's active part at the last renewal."""
        return math.ldexp(math.sqrt(self.squared_norm), -self.weight_exponent)

    def log2_norm(self) -> float:
        """log2 of the norm of G's active part at the last renewal, in the units of the input."""
        return math.log2(self.squared_norm) / 2 - self.exponent - self.weight_exponent

    def off_squared(self) -> float:
        """The paper's off²(G) at the last multi-step that measured it, relative to `squared_norm`."""
        return transform.off_squared(self.workspace) / self.squared_norm

    def weigh(self) -> bool:
        """Renews the weights. Returns whether some hyperbolic angle is steep, and steers from then on."""
        steep = weights.weigh(self.workspace)
        if steep and not self.workspace.steered and self.can_steer:
            self._steer()
            self.renew()
            weights.weigh(self.workspace)
        return steep

    def weights(self) -> Array:
        """The weight of each pair p < q, from its key."""
        keys = self.keys[: self.n, : self.n]
        signed = keys.view(f"i{keys.itemsize}")
        bits = np.where(signed < 0, signed & np.iinfo(signed.dtype).max, ~signed).astype(np.int64)
        result: Array = (bits << 64 - 8 * keys.itemsize).view(np.float64)
        return result

    def favour_waiting_pivots(self, off: float) -> None:
        """A large pivot of negative weight waits while any slight pair shares its row or column, and those
        can refill each other for hundreds of cycles. If one is waiting, they sit out the next multi-step."""
        w, slight = self.weights(), SLIGHT * off * self.squared_norm
        if np.triu(np.isfinite(w) & (w < -slight), 1).any():
            self.keys[: self.n, : self.n][abs(w) <= slight] = 0

    def candidates(self) -> Array:
        """Whether each pair p < q needed a transformation at the last weighing."""
        result: Array = np.triu(self.keys[: self.n, : self.n] != 0, 1)
        return result

    def deflate(self) -> bool:
        """Splits off each index that is in no candidate, by clearing its negligible row and column, and
        scales the weights for what remains. Returns whether there was any, and some remain."""
        candidates = self.candidates()
        done = np.flatnonzero(self.active[: self.n] & ~candidates.any(axis=0) & ~candidates.any(axis=1))
        if len(done) == 0 or not candidates.any():
            return False
        diagonal = self.columns[done, :, done]
        self.columns[done], self.columns[:, :, done] = 0, 0
        self.columns[done, :, done] = diagonal
        self.active[done] = False
        self.renew()
        return True

    def factors(self, info: Info) -> Factors:
        """The last line of Algorithm 5.2. It ends the run. Phases left on the diagonal go to U."""
        transform.accumulate(self.workspace, last=True)
        i, places = np.arange(self.n), np.argsort(self.order)
        diagonal = np.ascontiguousarray(self.columns[i, :, i]).view(self.dtype)[:, 0]
        del self.workspace, self.columns, self.gram, self.keys
        U = Vinv = None
        if self.left is not None:
            U = np.ascontiguousarray(self._from_strips(self.left, np.ones(self.n)).conj().T[places])
            U *= _phases(diagonal)
        if self.right is not None:
            Vinv = self._from_strips(self.right, self.J).conj().take(places, axis=1)
            Vinv *= self.J[:, None]
            Vinv *= self.J[places]
        return Factors(U, scale_in_place(abs(diagonal), -self.exponent), Vinv, self.J, info)


def _phases(z: Array) -> Array:
    """z / |z|, with 1 for zero, and of unit modulus for a subnormal z too."""
    return np.exp(1j * np.angle(z)) if z.dtype.kind == "c" else np.copysign(1, z)
