"""A few eigenvectors of the operator G J G*, by SciPy's ARPACK.

One run of ARPACK can miss copies of a repeated eigenvalue, and it resolves the others only beside the
largest. So the vectors that are right are locked, and further runs see G without them. That is done to both
factors of the product, which leaves errors of ε times the largest σ in the rest, and not ε times its square.
"""

import inspect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import get_blas_funcs
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from hypersvd._dense.scaling import EPSILON
from hypersvd._errors import ConvergenceError
from hypersvd._types import Array

# An eigenvalue below this fraction of the operator's norm is found again, after the large ones are locked.
RESOLVED = 1e-6

# The chance that a copy is overlooked, because a random vector was nearly orthogonal to it.
RISK = 1e-6

# Eigenvalues that differ by less than this fraction are the same, for the search of copies.
SAME = 1e-11

# Beyond the k wanted vectors, so many may be locked only because their values are huge.
MOST_DOMINANT = 20

# ARPACK drops the null space from its start, and never accepts an eigenvalue of exactly zero. So for one end
# of the spectrum, the operator is shifted by this fraction of its norm.
SHIFT = 1e-2

# The shift's own rounding errors blur a null space, so a smaller residual than this might never be reached.
SHIFTED_TOLERANCE = 8 * EPSILON

# A residual above this fraction of the operator's norm is suspect, and ARPACK gets so many runs to avoid it.
CONVERGED = 1000 * EPSILON
MOST_RUNS = 4

# ARPACK draws a new start when it has exhausted a subspace. Older SciPys keep that generator to themselves.
TAKES_RNG = "rng" in inspect.signature(eigsh).parameters

# How much each end of the spectrum is wanted.
SCORES: dict[str, Callable[[Array], Array]] = {"LM": np.abs, "LA": np.positive, "SA": np.negative}


class Factor(NamedTuple):
    """G, by its products with a vector or with columns."""

    times: Callable[[Array], Array]
    adjoint_times: Callable[[Array], Array]
    shape: tuple[int, int]
    dtype: type


def least_order(k: int) -> int:
    """The order from which the locked vectors and ARPACK's own leave room."""
    return 4 * k + 2 * MOST_DOMINANT + 20


class Rest:
    """G J G*, scaled into range, on what is orthogonal to some locked eigenvectors."""

    def __init__(self, G: Factor, J: Array, rng: np.random.Generator) -> None:
        self.G, self.rng = G, rng
        self.values: Array = np.empty(0)
        self.vectors: Array = np.empty((G.shape[0], 0), G.dtype, order="F")
        self.products = 0

        # SciPy's BLAS, since the idle threads of NumPy's would spin against ARPACK's.
        self.gemv, self.dot, self.axpy = get_blas_funcs(("gemv", "dotc", "axpy"), [self.vectors])
        size = float(abs(G.adjoint_times(self.random_vector())).max())
        self.scale = math.ldexp(1, -max(math.frexp(size)[1], -1000))
        self.weights = J * self.scale

    def part_of(self, x: Array) -> Array:
        if not len(self.values):
            return x
        part: Array = self.gemv(-1, self.vectors, self.gemv(1, self.vectors, x, trans=2), 1, x)
        return part

    def length(self, x: Array) -> float:
        return math.sqrt(self.dot(x, x).real)

    def clean_part_of(self, x: Array) -> tuple[Array, float]:
        """With its length. A projection that cancels most of x leaves rounding errors along the locked
        vectors. The next product would multiply those by the locked values, so it is then repeated."""
        part = self.part_of(x)
        length = self.length(part)
        if length < 0.1 * self.length(x):
            part = self.part_of(part)
            length = self.length(part)
        return part, length

    def random_vector(self) -> Array:
        parts = self.rng.standard_normal(self.vectors.itemsize // 8 * len(self.vectors))
        x, length = self.clean_part_of(parts.view(self.G.dtype))
        return x / length

    def times(self, x: Array, factor: float = 1) -> Array:
        """The result is yet to be projected."""
        self.products += 1
        return self.G.times(self.weights * self.G.adjoint_times(x)) * (self.scale * factor)

    def norm_from(self, x: Array, steps: int) -> float:
        """A lower bound, by the power method."""
        norm = 1.0
        for _ in range(steps):
            x, norm = self.clean_part_of(self.times(x, 1 / norm))
            if not 0 < norm < math.inf:
                break
        if not math.isfinite(norm):
            raise ValueError("A product with G is not finite")
        return norm

    def eigenpairs(self, k: int, which: str, tol: float) -> tuple[Array, Array, float]:
        """By ARPACK, with the operator's norm. Locked vectors get a value at the unwanted end."""
        start = self.random_vector()
        norm = self.norm_from(start, 1 if which == "LM" else 6)
        if norm <= (8 * EPSILON) ** 2 * abs(self.values).max(initial=0):
            return np.zeros(k), np.column_stack([self.random_vector() for _ in range(k)]), 0
        side = {"LM": 0, "LA": 1, "SA": -1}[which]
        tol = max(tol, SHIFTED_TOLERANCE) if side else tol

        def product(x: Array) -> Array:
            part = self.part_of(x)
            y = self.part_of(self.times(part, 1 / norm))  # ARPACK's test of convergence expects a norm near 1
            return y + side * (SHIFT * part - 2 * (x - part)) if side else y

        values, vectors = self.converged(product, start, k, which, tol)
        values -= side * SHIFT
        return norm * values, vectors, norm * max(abs(values).max(), 1)

    def converged(
        self, product: Callable[[Array], Array], start: Array, k: int, which: str, tol: float
    ) -> tuple[Array, Array]:
        """A repeated value converges long before the vector of its next copy does, and ARPACK may return that
        vector in place of a finished one. So the residual is measured, beside the products' rounding."""
        operator = LinearOperator((len(start),) * 2, product, dtype=self.G.dtype)
        seed = {"rng": self.rng} if TAKES_RNG else {}
        for _ in range(MOST_RUNS):
            try:
                values, vectors = eigsh(operator, k, which=which, v0=start, tol=tol, **seed)
            except ArpackError as error:
                raise ConvergenceError(f"{error}. A larger tol may help, or a larger k.") from None
            total, image = self.gemv(1, vectors, np.ones(k)), self.gemv(1, vectors, values)
            residual = self.length(product(total) - image) / math.sqrt(k)
            if residual <= max(10 * tol, CONVERGED) * max(abs(values).max(), 1):
                break
            start = self.random_vector()
            if residual <= 100 * self.length(product(0.7 * start) - 0.7 * product(start)):
                break
        return values, vectors

    def lock(self, values: Array, vectors: Array) -> None:
        """For a complex G, ARPACK's vectors for one value are not orthogonal, and may not be independent."""
        count = len(self.values)
        wider: Array = np.empty((len(vectors), count + len(values)), self.G.dtype, order="F")
        wider[:, :count] = self.vectors
        for value, vector in zip(values, vectors.T, strict=True):
            part, length = self.clean_part_of(vector)
            if length > 1e-3:
                wider[:, count], count = part / length, count + 1
                self.values, self.vectors = np.append(self.values, value), wider[:, :count]

    def keep(self, places: Array) -> None:
        self.values, self.vectors = self.values[places], np.asfortranarray(self.vectors[:, places])

    def may_hold(self, values: Array, bounds: Array) -> bool:
        """Whether one of some values may be an eigenvalue. Each has a bound between it and the rest.

        This is Lanczos' recurrence, with no vectors kept. Its polynomials p have ‖p(A) x‖ = 1, so x has at
        most 1 / |p(λ)| of an eigenvector for λ. They change sign at a bound once a Ritz value has passed it.
        """
        x, previous, beta = self.random_vector(), None, 0.0
        points, sides = np.stack([values, bounds]), np.sign(values - bounds)
        pivots, share = np.ones_like(points), np.ones_like(values)
        for _ in range(self.products):
            y = self.times(x) if previous is None else self.axpy(previous, self.times(x), a=-beta)
            alpha = self.dot(x, y).real
            pivots = sides * (points - alpha) - beta**2 / pivots
            if not (pivots > 0).all():
                return True
            y, beta = self.clean_part_of(self.axpy(x, y, a=-alpha))
            share *= beta / pivots[0]
            if (share <= RISK / math.sqrt(len(x))).all():
                return False
            previous, x = x, y / beta
        return True


def eigenvectors(G: Factor, J: Array, k: int, which: str, tol: float, rng: np.random.Generator) -> Array:
    """Orthonormal vectors for the k most wanted eigenvalues."""
    rest, score, spare = Rest(G, J, rng), SCORES[which], k + MOST_DOMINANT
    worst = -math.inf
    for _ in range(2 * k + spare):  # each round locks a wanted vector, or a dominant one
        values, vectors, norm = rest.eigenpairs(k, which, tol)
        resolved = abs(values) >= RESOLVED * norm
        if which == "LM":
            values, vectors = values[resolved], vectors[:, resolved]
        elif not resolved.all() and spare > 0:
            spare = _lock_dominant(rest, abs(values).min(), spare)
            continue
        rest.lock(values, vectors)
        order = np.argsort(-score(rest.values), kind="stable")
        others = order[k:][np.argsort(-abs(rest.values[order[k:]]))]
        rest.keep(np.concatenate([order[:k], others[: k + MOST_DOMINANT]]))
        if len(order) < k:
            continue

        best = rest.values[:k]
        margin = max(SAME, tol) * abs(best[-1]) + 64 * EPSILON * norm
        improved, worst = score(values).max() > worst + margin, score(best)[-1]
        if not (improved and _may_lack_copies(rest, best, which, worst + margin)):
            return rest.vectors[:, :k]
    raise ConvergenceError("The search for repeated values did not end. Is G's adjoint product right?")


def _lock_dominant(rest: Rest, size: float, spare: int) -> int:
    """Locks the values that keep one of this size from being resolved. Returns how many more may be."""
    while spare > 0:
        values, vectors, norm = rest.eigenpairs(min(spare, 4), "LM", 0)
        dominant = (abs(values) >= RESOLVED * norm) & (abs(values) >= 1e-3 * abs(values).max())
        rest.lock(values[dominant], vectors[:, dominant])
        spare -= max(int(dominant.sum()), 1) if norm else spare
        if RESOLVED * rest.norm_from(rest.random_vector(), 6) <= size:
            break
    return spare


def _may_lack_copies(rest: Rest, best: Array, which: str, least: float) -> bool:
    """At each end, the value that scores least above `least` is the hardest to rule out. Zero is always a
    suspect, since ARPACK can pass over a null space."""
    best = np.append(best, 0)
    sides = [
        side for side, end in [(1, "LA"), (-1, "SA")] if which in ("LM", end) and (side * best > least).any()
    ]
    nearest = [side * (side * best)[side * best > least].min() for side in sides]
    return bool(sides) and rest.may_hold(np.array(nearest), least * np.array(sides))
