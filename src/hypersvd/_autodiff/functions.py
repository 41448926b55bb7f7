"""The differentiable functions, for any framework. They check their arguments in plain Python, which
PyTorch's compiler can follow."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any, Literal

import numpy as np

from hypersvd._autodiff import spectral
from hypersvd._autodiff.arithmetic import Arithmetic, Tensors, adjoint, hermitian_part, is_complex
from hypersvd._core.rounding import reach
from hypersvd._core.tolerances import ROUNDINGS
from hypersvd._eigh.matrix_functions import check_function, check_returned, not_finite
from hypersvd._hsvd.job import MethodOption, check_method
from hypersvd._inputs.arrays import check_square, common_stack
from hypersvd._inputs.hermitian import Triangle, check_triangle
from hypersvd._inputs.options import (
    ErrorsOption,
    Subset,
    check_atol,
    check_flag,
    check_subset,
    check_tol,
    is_lenient,
)
from hypersvd._inputs.signs import check_signs, check_signs_or_one
from hypersvd._lstsq.api import check_rcond, one_cut
from hypersvd._lstsq.inputs import check_row_signs
from hypersvd._operations import check_matrices
from hypersvd._result import BogoliubovResult, EighResult, HSVDTensors, HSVDValues, LstsqResult
from hypersvd._symplectic.api import NOT_REAL, OrderOption, is_interleaved
from hypersvd._types import Tensor

# The operands that are no matrices. Each has one axis of its own.
VECTORS = "J", "cut"

TiesOption = Literal["nan", "span"]


def _check_ties(ties: TiesOption) -> str:
    if not isinstance(ties, str) or ties not in ("nan", "span"):
        raise ValueError(f'ties must be "nan" or "span", not {ties!r}')
    return str(ties)


def _as_constants(method: MethodOption) -> Any:
    check_method(method)
    if isinstance(method, str):
        return str(method)
    return tuple((name, x.item() if isinstance(x, np.generic) else x) for name, x in asdict(method).items())


class Functions(ABC):
    """A framework supplies the abstract methods, and gets the public ones."""

    on: Arithmetic

    @abstractmethod
    def _as_tensors(self, **given: Any) -> list[Tensor]:
        """With one floating-point dtype, of single or double precision."""

    @abstractmethod
    def _like(self, value: Any, model: Tensor) -> Tensor:
        """A real constant with the precision of the model."""

    @abstractmethod
    def _ones(self, n: int, model: Tensor) -> Tensor:
        """Likewise."""

    @abstractmethod
    def _as_integers(self, whole: Tensor) -> Tensor: ...

    def _matrices(self, of_modes: bool = False, **given: Any) -> list[Tensor]:
        tensors = self._as_tensors(**given)
        check_matrices(dict(zip(given, tensors, strict=True)), of_modes)
        return tensors

    def _signs(self, J: Any, G: Tensor, name: str, one_for_all: bool = False) -> Tensor:
        xp, shape, n = self.on.xp, tuple(G.shape), G.shape[-1]
        if J is not None and (known := self.on.known(J)) is not None:
            return self._like((check_signs_or_one if one_for_all else check_signs)(known, shape, name), G)
        if J is None:
            return self._ones(n, G)
        J = self._like(J, G)
        if one_for_all and J.ndim == 0:
            return xp.broadcast_to(J, (n,))
        if tuple(J.shape[-1:]) != (n,):
            raise ValueError(f"J must have {n} signs on its last axis, but its shape is {tuple(J.shape)}")
        return self._unless_diagonal(J, shape[:-2]) if tuple(J.shape[-2:]) == (n, n) else J

    def _unless_diagonal(self, J: Tensor, stack: tuple[int, ...]) -> Tensor:
        """A square J of unknown values is a diagonal matrix or a stack of signs. The shapes must decide what
        they can. Entries that contradict them become wrong signs."""
        xp, n = self.on.xp, J.shape[-1]
        diagonal = xp.sum(xp.triu(xp.tril(J)), axis=-1)
        is_diagonal = xp.all(xp.triu(xp.tril(J)) == J)
        if not stack or (n > 1 and stack[-1] not in (1, n)):
            return xp.where(is_diagonal, diagonal, 0)
        if J.ndim == 2 and stack[-1] == n:
            return xp.where(is_diagonal, diagonal, J)
        return J

    def _run(self, name: str, given: dict[str, Tensor], errors: ErrorsOption, **options: Any) -> Tensors:
        """Gives the inputs equally many stack axes, so that a framework can put one more in front of each."""
        options["errors"] = "nan" if is_lenient(errors) else "raise"
        inputs = list(given.values())
        stacks = {key: tuple(A.shape)[: -1 if key in VECTORS else -2] for key, A in given.items()}
        if any(len(own) for own in stacks.values()):
            stack = common_stack(**stacks)
            inputs = [A[(None,) * (len(stack) - len(stacks[key]))] for key, A in given.items()]
            inputs[0] = self.on.xp.broadcast_to(inputs[0], stack + tuple(inputs[0].shape[-2:]))
        return self.on.apply(name, tuple(options.items()), *inputs)

    def _decompose(
        self, name: str, G: Any, J: Any, errors: ErrorsOption, method: MethodOption, **options: Any
    ) -> Tensors:
        [G] = self._matrices(G=G)
        J = self._signs(J, G, "G")
        s, U, Vinv, signs = self._run(name, {"G": G, "J": J}, errors, method=_as_constants(method), **options)
        return U, s, Vinv, self._as_integers(signs), J

    def hsvd(
        self,
        G: Any,
        J: Any = None,
        *,
        errors: ErrorsOption = "raise",
        method: MethodOption = "auto",
        ties: TiesOption = "nan",
    ) -> HSVDTensors:
        """The thin `hypersvd.hsvd`, differentiable in G. The result has `signs` and `V`, but no `info`.

        `ties` is as for `eigh`. A value of zero counts as tied."""
        return HSVDTensors(*self._decompose("hsvd", G, J, errors, method, ties=_check_ties(ties)))

    def hsvdvals(
        self, G: Any, J: Any = None, *, errors: ErrorsOption = "raise", method: MethodOption = "auto"
    ) -> HSVDValues:
        """`hypersvd.hsvdvals`, differentiable in G."""
        _, s, _, signs, _ = self._decompose("hsvd for values", G, J, errors, method)
        return HSVDValues(s, signs)

    def _hermitian(self, UPLO: Triangle, **given: Any) -> dict[str, Tensor]:
        check_triangle(UPLO)
        matrices = dict(zip(given, self._matrices(False, **given), strict=True))
        if UPLO is None:
            return matrices
        return {name: self._mirrored(A if UPLO in "Ll" else adjoint(A)) for name, A in matrices.items()}

    def _mirrored(self, A: Tensor) -> Tensor:
        below = self.on.xp.tril(A, -1)
        return below + adjoint(below) + self.on.xp.real(self.on.xp.triu(self.on.xp.tril(A)))

    def _eigenpairs(
        self,
        H: Any,
        B: Any,
        subset: Subset,
        definite: bool,
        tol: float | None,
        UPLO: Triangle,
        **options: Any,
    ) -> EighResult:
        given = self._hermitian(UPLO, H=H) if B is None else self._hermitian(UPLO, H=H, B=B)
        n, definite = given["H"].shape[-1], check_flag(definite, "definite")
        name = "eigh" if B is None else "definite pencil" if definite else "any pencil"
        wanted = check_subset(subset, n)
        if subset is not None and "ties" in options:
            options["subset"] = wanted.start, wanted.stop
        values, X = self._run(name, given, definite=definite, tol=check_tol(tol), **options)
        if subset is None:
            return EighResult(values, X)
        return EighResult(values[..., wanted.start : wanted.stop], X[..., wanted.start : wanted.stop])

    def eigh(
        self,
        H: Any,
        B: Any = None,
        *,
        subset_by_index: Subset = None,
        definite: bool = True,
        tol: float | None = None,
        UPLO: Triangle = None,
        errors: ErrorsOption = "raise",
        method: MethodOption = "auto",
        ties: TiesOption = "nan",
    ) -> EighResult:
        """`hypersvd.eigh`, differentiable in H and B.

        The vectors of equal or nearly equal eigenvalues have no derivative, and get NaN. Pass ``ties="span"``
        if your function depends only on the space that they span, and call `funmh` for X f(w) X*. A subset
        saves no work, since its derivative needs all vectors.
        """
        options = {"errors": errors, "method": _as_constants(method), "ties": _check_ties(ties)}
        return self._eigenpairs(H, B, subset_by_index, definite, tol, UPLO, **options)

    def eigvalsh(
        self,
        H: Any,
        B: Any = None,
        *,
        subset_by_index: Subset = None,
        definite: bool = True,
        tol: float | None = None,
        UPLO: Triangle = None,
        errors: ErrorsOption = "raise",
        method: MethodOption = "auto",
    ) -> Tensor:
        """`hypersvd.eigvalsh`, differentiable in H and B."""
        options = {"errors": errors, "method": _as_constants(method)}
        return self._eigenpairs(H, B, subset_by_index, definite, tol, UPLO, **options).eigenvalues

    def sqrtmh(
        self,
        H: Any,
        *,
        inverse: bool = False,
        tol: float | None = None,
        atol: float | None = None,
        UPLO: Triangle = None,
        errors: ErrorsOption = "raise",
    ) -> Tensor:
        """`hypersvd.sqrtmh`, twice differentiable in H, also at equal eigenvalues. A singular H has the
        derivative among matrices of its rank."""
        on, H, inverse = self.on, self._hermitian(UPLO, H=H)["H"], check_flag(inverse, "inverse")
        root, s, X = self._run(
            "root", {"H": on.constant(H)}, errors, inverse=inverse, tol=check_tol(tol), atol=check_atol(atol)
        )
        if not on.may_vary(H):
            return root
        return spectral.with_derivatives(on, root, H, X, partial(spectral.change_of_root, on, s, inverse))

    def funmh(
        self, H: Any, f: Callable[[Tensor], Tensor], *, UPLO: Triangle = None, errors: ErrorsOption = "raise"
    ) -> Tensor:
        """`hypersvd.funmh`, twice differentiable in H and in whatever f depends on, also at equal
        eigenvalues.

        f takes and returns the framework's arrays. For a derivative by H it is called several times, and must
        act on each eigenvalue alone.
        """
        check_function(f)
        on, xp, H = self.on, self.on.xp, self._hermitian(UPLO, H=H)["H"]
        w, X = self._run("eigh", {"H": on.constant(H)}, errors)
        if 0 not in H.shape:
            noise = ROUNDINGS * float(xp.finfo(w.dtype).eps)
            w = xp.where(xp.abs(w) <= noise * reach(xp, on.product, on.constant(H), X), 0, w)

        def images(w: Tensor) -> Tensor:
            values = f(w)
            check_returned(tuple(getattr(values, "shape", ())), tuple(w.shape))
            return values + xp.zeros_like(w)

        values = images(w)
        if errors == "raise" and (finite := on.known(xp.all(xp.isfinite(values)))) is not None and not finite:
            raise not_finite(np.array(on.known(on.constant(values))), np.array(on.known(w)))
        X = X + xp.zeros_like(values)[..., None, :]
        F = on.product(X * values[..., None, :], adjoint(X))
        F = F if is_complex(values) else hermitian_part(F)
        if not on.may_vary(H) or 0 in H.shape:
            return F
        change = partial(spectral.change_of_function, on, images, w, values)
        return spectral.with_derivatives(on, F, H + on.constant(xp.zeros_like(X)), X, change)

    def lstsq(
        self, A: Any, b: Any, rcond: Any = None, *, J: Any = None, errors: ErrorsOption = "raise"
    ) -> LstsqResult:
        """`hypersvd.lstsq`, differentiable in A and b among matrices of the same rank. The shape of
        `residuals` cannot wait for the rank, so they are NaN where NumPy's would be empty."""
        A, b = self._matrices(A=A, b=b)
        if J is not None and (known := self.on.known(J)) is not None:
            check_row_signs(known, tuple(A.shape))
        given = {"A": A, "b": b[:, None] if b.ndim == 1 else b, "J": self._signs(J, A.mT, "A")}
        known = 0.0 if rcond is None else self.on.known(rcond)
        given["cut"] = self._like(rcond if known is None else check_rcond(known), A).reshape(1)
        x, residuals, rank, s = self._run(
            "lstsq", given, errors, signed=J is not None, truncated=rcond is not None
        )
        return LstsqResult(x[..., 0] if b.ndim == 1 else x, residuals, self._as_integers(rank), s)

    def pinv(
        self,
        A: Any,
        rcond: Any = None,
        hermitian: bool = False,
        *,
        rtol: Any = None,
        errors: ErrorsOption = "raise",
    ) -> Tensor:
        """`hypersvd.pinv`, differentiable in A among matrices of the same rank."""
        [A] = self._matrices(A=A)
        if check_flag(hermitian, "hermitian"):
            check_square(tuple(A.shape), "A")
            A = self._mirrored(A)
        if rcond is not None and rtol is not None:
            one_cut(rcond=0, rtol=0)
        cut = rtol if rcond is None else rcond
        given = {
            "A": A,
            "J": self._ones(A.shape[-2], A),
            "cut": self._like(0 if cut is None else cut, A)[..., None],
        }
        return self._run("pinv", given, errors, signed=False, truncated=cut is not None)[0]

    def _cholesky(
        self, name: str, given: dict[str, Tensor], upper: bool, tol: float | None, **options: Any
    ) -> Tensor:
        return self._adjoint_if(upper, self._run(name, given, tol=check_tol(tol), **options)[0])

    def _adjoint_if(self, upper: bool, L: Tensor) -> Tensor:
        return adjoint(L) if check_flag(upper, "upper") else L

    def cholesky(
        self,
        H: Any,
        *,
        upper: bool = False,
        tol: float | None = None,
        atol: float | None = None,
        errors: ErrorsOption = "raise",
    ) -> Tensor:
        """`hypersvd.cholesky`, differentiable in the triangle of H that it reads. A singular result has a
        derivative only with `tol`."""
        return self._cholesky(
            "cholesky",
            self._hermitian("U" if upper else "L", H=H),
            upper,
            tol,
            errors=errors,
            atol=check_atol(atol),
        )

    def cholesky_factored(
        self,
        G: Any,
        J: Any = None,
        *,
        upper: bool = False,
        tol: float | None = None,
        errors: ErrorsOption = "raise",
    ) -> Tensor:
        """`hypersvd.cholesky_factored`, differentiable in G. A singular result has a derivative only with
        `tol`."""
        [G] = self._matrices(G=G)
        return self._cholesky(
            "factored", {"G": G, "J": self._signs(J, G, "G", True)}, upper, tol, errors=errors
        )

    def cholesky_update(
        self,
        L: Any,
        X: Any,
        J: Any = None,
        *,
        upper: bool = False,
        tol: float | None = None,
        errors: ErrorsOption = "raise",
    ) -> Tensor:
        """`hypersvd.cholesky_update`, differentiable in L and X. A singular result has a derivative only with
        `tol`."""
        L, X = self._matrices(L=L, X=X)
        L, X = self.on.xp.tril(self._adjoint_if(upper, L)), X[:, None] if X.ndim == 1 else X
        return self._cholesky(
            "update", {"L": L, "X": X, "J": self._signs(J, X, "X", True)}, upper, tol, errors=errors
        )

    def bogoliubov(
        self, H: Any, *, tol: float | None = None, errors: ErrorsOption = "raise", ties: TiesOption = "nan"
    ) -> BogoliubovResult:
        """`hypersvd.bogoliubov`, differentiable in H.

        `ties` is as for `eigh`. With "span", the energy of a Goldstone mode is taken to stay zero."""
        [H] = self._matrices(True, H=H)
        return BogoliubovResult(
            *self._run("bogoliubov", {"H": H}, errors, tol=check_tol(tol), ties=_check_ties(ties))
        )

    def symplectic_eigvals(
        self, M: Any, *, order: OrderOption = "xxpp", tol: float | None = None, errors: ErrorsOption = "raise"
    ) -> Tensor:
        """`hypersvd.symplectic_eigvals`, differentiable in M."""
        [M] = self._matrices(True, M=M)
        if is_complex(M):
            raise ValueError(NOT_REAL)
        n = M.shape[-1] // 2
        if is_interleaved(order):
            for _ in range(2):
                M = self.on.xp.concatenate([M[..., 0::2], M[..., 1::2]], axis=-1).mT
        return self._run("symplectic", {"M": M}, errors, tol=check_tol(tol))[0][..., :n]
