"""A few eigenvectors of the operator G J G*, by SciPy's ARPACK.

ARPACK resolves an eigenvalue only beside the largest, and can miss its copies. So the vectors that are right
are locked, and further runs see what is orthogonal to them. Those of huge values are taken out of G itself.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg.blas import get_blas_funcs
from scipy.sparse.linalg import ArpackError, LinearOperator

from hypersvd._core.scaling import EPSILON
from hypersvd._errors import ConvergenceError
from hypersvd._sparse import arpack
from hypersvd._sparse.deflation import Factor, deflated, projection
from hypersvd._types import Array

# An eigenvalue below this fraction of the operator's norm is found again, after the large ones are locked.
RESOLVED = 1e-6

# Products with what is left of G are made exact if their rounding errors exceed the first share of them.
# Above the second, nothing is left.
NOISY, ALL_NOISE = 2.0**-44, 2.0**-4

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

# How much each end of the spectrum is wanted.
SCORES: dict[str, Callable[[Array], Array]] = {"LM": np.abs, "LA": np.positive, "SA": np.negative}


def least_order(k: int) -> int:
    """The order from which the locked vectors and ARPACK's own leave room."""
    return 4 * k + 2 * MOST_DOMINANT + 20


class Rest:
    """G J G*, scaled into range, on what is orthogonal to some locked eigenvectors."""

    def __init__(self, G: Factor, J: Array, rng: np.random.Generator) -> None:
        self.given, self.G, self.J, self.rng = G, G, J, rng
        self.values: Array = np.empty(0)
        self.vectors: Array = np.empty((G.shape[0], 0), G.dtype, order="F")
        # G* u, for the first vectors, which G has lost.
        self.images: Array = np.empty((G.shape[1], 0), G.dtype)
        self.products, self.is_zero = 0, False

        # SciPy's BLAS, since the idle threads of NumPy's would spin against ARPACK's.
        self.gemv, self.dot, self.axpy = get_blas_funcs(("gemv", "dotc", "axpy"), [self.vectors])
        self.scale = self.scale_for(G.adjoint_times(self.random_vector()))
        self.weights = J * self.scale

    @staticmethod
    def scale_for(image: Array) -> float:
        return math.ldexp(1, -max(math.frexp(abs(image).max())[1], -1000))

    def take_out(self) -> float:
        """G loses the locked vectors. Returns the factor by which that changes the scale of the values.

        Each first loses its tiny components, which are errors, and gets the true ones from a step of the
        power method."""
        count, U, exact = self.images.shape[1], self.vectors, self.given.exact
        if count == len(self.values):
            return 1
        order = count + np.argsort(-abs(self.values[count:]), kind="stable")
        self.values[count:], U[:, count:] = self.values[order], U[:, order]
        for i in range(count, len(self.values)):
            u = np.where(abs(U[:, i]) > CONVERGED * abs(U[:, i]).max(), U[:, i], 0)
            u = projection(U[:, :i], U[:, :i])(self.times(u, 1 / self.values[i]))
            U[:, i] = u / self.length(u)
        self.images = np.c_[self.images, self.G.adjoint_times(U[:, count:])]

        x = self.random_vector()
        for is_exact in False, True:
            whole = exact() if exact and is_exact else self.given
            self.G = deflated(whole, self.J, U.copy(order="F"), self.images)
            image = self.G.adjoint_times(x)
            size, noise = abs(image).max(), abs(self.G.adjoint_times(0.7 * x) / 0.7 - image).max()
            if noise <= NOISY * size or not exact:
                break
        self.is_zero = not noise < ALL_NOISE * size
        scale = self.scale if self.is_zero else self.scale_for(image)
        factor = float(np.float64(scale / self.scale) ** 2)
        self.scale, self.weights, self.values = scale, self.J * scale, self.values * factor
        return factor

    def best(self, k: int, which: str) -> tuple[Array, Array]:
        """U and G* U, for the vectors that G has lost, and for the k most wanted of the others."""
        count = self.images.shape[1]
        order = np.argsort(-SCORES[which](self.values), kind="stable")[:k]
        lost, others = self.vectors[:, :count], self.vectors[:, order[order >= count]]
        if count and others.shape[1]:
            others = projection(lost, lost)(others)
            images = self.G.adjoint_times(others) * (not self.is_zero)
        else:
            images = self.given.adjoint_times(others)
        return np.c_[lost, others], np.c_[self.images, images]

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
        """By ARPACK, with the operator's norm. Locked vectors get a value at the unwanted end, and a pair
        that has failed gets zero, which never counts as resolved."""
        start = self.random_vector()
        norm = 0 if self.is_zero else self.norm_from(start, 1 if which == "LM" else 6)
        if norm <= (8 * EPSILON) ** 2 * abs(self.values[self.images.shape[1] :]).max(initial=0):
            return np.zeros(k), np.column_stack([self.random_vector() for _ in range(k)]), 0
        side = {"LM": 0, "LA": 1, "SA": -1}[which]
        tol = max(tol, SHIFTED_TOLERANCE) if side else tol

        def product(x: Array) -> Array:
            part = self.part_of(x)
            y = self.part_of(self.times(part, 1 / norm))  # ARPACK's test of convergence expects a norm near 1
            return y + side * (SHIFT * part - 2 * (x - part)) if side else y

        values, vectors = self.converged(product, start, k, which, tol)
        values = np.nan_to_num(values - side * SHIFT)
        return norm * values, vectors, norm * max(abs(values).max(), 1)

    def converged(
        self, product: Callable[[Array], Array], start: Array, k: int, which: str, tol: float
    ) -> tuple[Array, Array]:
        """A repeated value converges long before the vector of its next copy does, and ARPACK may return that
        vector in place of a finished one. So the residual is measured, beside the products' rounding.

        Beside one huge value, ARPACK's other pairs can be wrong in every run. Their values are then NaN."""
        operator = LinearOperator((len(start),) * 2, product, dtype=self.G.dtype)
        for _ in range(MOST_RUNS):
            try:
                values, vectors = arpack.run(operator, k, self.rng, which=which, v0=start, tol=tol)
            except ArpackError as error:
                raise ConvergenceError(f"{error}. A larger tol may help, or a larger k.") from None
            total, image = self.gemv(1, vectors, np.ones(k)), self.gemv(1, vectors, values)
            residual = self.length(product(total) - image) / math.sqrt(k)
            if residual <= max(10 * tol, CONVERGED) * max(abs(values).max(), 1):
                return values, vectors
            start = self.random_vector()
            if residual <= 100 * self.length(product(0.7 * start) - 0.7 * product(start)):
                return values, vectors
        residuals = [self.length(product(x) - value * x) for value, x in zip(values, vectors.T, strict=True)]
        return np.where(residuals <= max(10 * tol, RESOLVED) * abs(values), values, np.nan), vectors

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
        """And those that G has lost."""
        places = np.union1d(places, np.arange(self.images.shape[1]))
        self.values, self.vectors = self.values[places], np.asfortranarray(self.vectors[:, places])

    def lanczos_steps(self) -> Iterator[tuple[float, float]]:
        """As many as there have been products."""
        x, previous, beta = self.random_vector(), None, 0.0
        for _ in range(self.products):
            y = self.times(x) if previous is None else self.axpy(previous, self.times(x), a=-beta)
            alpha = self.dot(x, y).real
            y, beta = self.clean_part_of(self.axpy(x, y, a=-alpha))
            yield alpha, beta
            previous, x = x, y / beta


def eigenvectors(
    G: Factor, J: Array, k: int, which: str, tol: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Orthonormal vectors U, and G* U. They are those of the k most wanted eigenvalues, and of any huge
    ones."""
    rest, score, spare = Rest(G, J, rng), SCORES[which], k + MOST_DOMINANT
    worst = -math.inf
    for _ in range(2 * k + spare):  # each round locks a wanted vector, or a dominant one
        values, vectors, norm = rest.eigenpairs(k, which, tol)
        resolved = abs(values) >= RESOLVED * norm
        if which == "LM":
            values, vectors = values[resolved], vectors[:, resolved]
        elif not resolved.all() and spare > 0 and len(rest.values) == rest.images.shape[1]:
            spare = _take_out_dominant(rest, abs(values).min(), spare)
            continue
        rest.lock(values, vectors)
        order = np.argsort(-score(rest.values), kind="stable")
        best, others = rest.values[order[:k]], order[k:][np.argsort(-abs(rest.values[order[k:]]))]
        rest.keep(np.concatenate([order[:k], others[: k + MOST_DOMINANT]]))
        if len(best) < k:
            if not resolved.all() and which == "LM":
                rest.take_out()
            continue

        margin = max(arpack.SAME, tol) * abs(best[-1]) + 64 * EPSILON * norm
        improved, worst = score(values).max() > worst + margin, score(best)[-1]
        if not (improved and _may_lack_copies(rest, best, which, worst + margin)):
            return rest.best(k, which)
    raise ConvergenceError("The search for repeated values did not end. Is G's adjoint product right?")


def _take_out_dominant(rest: Rest, size: float, spare: int) -> int:
    """The values that keep one of this size from being resolved. Returns how many more may go."""
    while spare > 0:
        values, vectors, norm = rest.eigenpairs(min(spare, 4), "LM", 0)
        if not norm:
            return 0
        dominant = (abs(values) >= RESOLVED * norm) & (abs(values) >= 1e-3 * abs(values).max())
        rest.lock(values[dominant], vectors[:, dominant])
        size, spare = size * rest.take_out(), spare - max(int(dominant.sum()), 1)
        if rest.is_zero or RESOLVED * rest.norm_from(rest.random_vector(), 6) <= size:
            break
    return spare


def _may_lack_copies(rest: Rest, best: Array, which: str, least: float) -> bool:
    """Zero is always a suspect, since ARPACK can pass over a null space."""
    if rest.is_zero:
        return False
    ends = [side for side, end in [(1, "LA"), (-1, "SA")] if which in ("LM", end)]
    return arpack.may_hold(rest.lanczos_steps(), len(rest.vectors), np.append(best, 0), least, ends)
