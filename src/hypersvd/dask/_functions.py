"""The functions on lazy stacks, beside the HSVD and least squares. Each matrix must fit in one worker."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hypersvd._bounds import api as bounds
from hypersvd._cholesky import api as triangles
from hypersvd._eigh import api as hermitian
from hypersvd._eigh import matrix_functions
from hypersvd._hsvd.job import MethodOption
from hypersvd._inputs.hermitian import Triangle, check_triangle
from hypersvd._inputs.options import ErrorsOption, Subset, check_subset, is_lenient
from hypersvd._inputs.signs import check_signs, check_signs_or_one
from hypersvd._operations import FORMS, check_matrices
from hypersvd._symplectic import api as symplectic
from hypersvd._symplectic.api import OrderOption
from hypersvd._types import Array
from hypersvd.dask._result import collected
from hypersvd.dask._stack import Lazy, as_lazy, by_chunks, parts_of, result_dtype


def _matrices(of_modes: bool = False, **given: Any) -> dict[str, Lazy]:
    matrices = {name: as_lazy(A, name) for name, A in given.items() if A is not None or name != "B"}
    check_matrices(matrices, of_modes)
    return matrices


def _lazily(
    function: Callable[..., Any],
    matrices: dict[str, Lazy],
    J: Array | None = None,
    subset: Subset = None,
    **options: Any,
) -> Lazy:
    """A call on empty matrices raises now for a wrong option, and shows the class of the result."""
    empty, (m, n) = (
        function(*[np.eye(0)] * len(matrices), **options),
        next(iter(matrices.values())).shape[-2:],
    )
    wanted = check_subset(subset, min(m, n))
    options |= {} if subset is None else {"subset_by_index": (wanted[0], wanted[-1])}
    results = by_chunks(partial(function, **options), matrices, J)
    parts = parts_of(results, FORMS[function.__name__](m, n, len(wanted)), result_dtype(*matrices.values()))
    return collected(type(empty)(*parts)) if isinstance(empty, tuple) else parts[0]


def eigh(
    H: Any,
    B: Any = None,
    *,
    subset_by_index: Subset = None,
    definite: bool = True,
    tol: float | None = None,
    UPLO: Triangle = None,
    errors: ErrorsOption = "raise",
    method: MethodOption = "auto",
) -> Lazy:
    """`hypersvd.eigh`, as lazy arrays."""
    options: dict[str, Any] = {"definite": definite, "tol": tol, "UPLO": UPLO, "errors": errors}
    return _lazily(hermitian.eigh, _matrices(H=H, B=B), None, subset_by_index, method=method, **options)


def eigvalsh(
    H: Any,
    B: Any = None,
    *,
    subset_by_index: Subset = None,
    definite: bool = True,
    tol: float | None = None,
    UPLO: Triangle = None,
    errors: ErrorsOption = "raise",
    method: MethodOption = "auto",
) -> Lazy:
    """`hypersvd.eigvalsh`, as a lazy array."""
    options: dict[str, Any] = {"definite": definite, "tol": tol, "UPLO": UPLO, "errors": errors}
    return _lazily(hermitian.eigvalsh, _matrices(H=H, B=B), None, subset_by_index, method=method, **options)


def eigvalsh_bounds(
    H: Any,
    B: Any = None,
    *,
    rtol: float = 0,
    atol: float = 0,
    UPLO: Triangle = None,
    errors: ErrorsOption = "raise",
) -> Lazy:
    """`hypersvd.eigvalsh_bounds`, as lazy arrays."""
    return _lazily(
        bounds.eigvalsh_bounds, _matrices(H=H, B=B), rtol=rtol, atol=atol, UPLO=UPLO, errors=errors
    )


def hsvdvals_bounds(G: Any, J: Any = None, *, rtol: float = 0, errors: ErrorsOption = "raise") -> Lazy:
    """`hypersvd.hsvdvals_bounds`, as lazy arrays."""
    matrices = _matrices(G=G)
    signs = check_signs(J, matrices["G"].shape)
    return _lazily(bounds.hsvdvals_bounds, matrices, signs, rtol=rtol, errors=errors)


def eigh_factored(
    G: Any, J: Any = None, *, errors: ErrorsOption = "raise", method: MethodOption = "auto"
) -> Lazy:
    """`hypersvd.eigh_factored`, as lazy arrays."""
    matrices = _matrices(G=G)
    signs = check_signs(J, matrices["G"].shape)
    return _lazily(hermitian.eigh_factored, matrices, signs, errors=errors, method=method)


def indefinite_factor(H: Any, *, UPLO: Triangle = None) -> Lazy:
    """`hypersvd.indefinite_factor`, as lazy arrays."""
    return _lazily(hermitian.indefinite_factor, _matrices(H=H), UPLO=UPLO)


def cholesky(
    H: Any,
    *,
    upper: bool = False,
    tol: float | None = None,
    atol: float | None = None,
    errors: ErrorsOption = "raise",
) -> Lazy:
    """`hypersvd.cholesky`, as a lazy array."""
    return _lazily(triangles.cholesky, _matrices(H=H), upper=upper, tol=tol, atol=atol, errors=errors)


def cholesky_factored(
    G: Any, J: Any = None, *, upper: bool = False, tol: float | None = None, errors: ErrorsOption = "raise"
) -> Lazy:
    """`hypersvd.cholesky_factored`, as a lazy array."""
    matrices = _matrices(G=G)
    signs = check_signs_or_one(J, matrices["G"].shape, "G")
    return _lazily(triangles.cholesky_factored, matrices, signs, upper=upper, tol=tol, errors=errors)


def cholesky_update(
    L: Any,
    X: Any,
    J: Any = None,
    *,
    upper: bool = False,
    tol: float | None = None,
    errors: ErrorsOption = "raise",
) -> Lazy:
    """`hypersvd.cholesky_update`, as a lazy array."""
    L, X = _matrices(L=L, X=X).values()
    X = X[:, None] if X.ndim == 1 else X
    signs = check_signs_or_one(J, X.shape, "X")
    return _lazily(triangles.cholesky_update, {"L": L, "X": X}, signs, upper=upper, tol=tol, errors=errors)


def bogoliubov(H: Any, *, tol: float | None = None, errors: ErrorsOption = "raise") -> Lazy:
    """`hypersvd.bogoliubov`, as lazy arrays."""
    return _lazily(symplectic.bogoliubov, _matrices(True, H=H), tol=tol, errors=errors)


def williamson(
    M: Any, *, order: OrderOption = "xxpp", tol: float | None = None, errors: ErrorsOption = "raise"
) -> Lazy:
    """`hypersvd.williamson`, as lazy arrays."""
    return _lazily(symplectic.williamson, _matrices(True, M=M), order=order, tol=tol, errors=errors)


def symplectic_eigvals(
    M: Any, *, order: OrderOption = "xxpp", tol: float | None = None, errors: ErrorsOption = "raise"
) -> Lazy:
    """`hypersvd.symplectic_eigvals`, as a lazy array."""
    return _lazily(symplectic.symplectic_eigvals, _matrices(True, M=M), order=order, tol=tol, errors=errors)


def sqrtmh(
    H: Any,
    *,
    inverse: bool = False,
    tol: float | None = None,
    atol: float | None = None,
    UPLO: Triangle = None,
    errors: ErrorsOption = "raise",
) -> Lazy:
    """`hypersvd.sqrtmh`, as a lazy array."""
    return _lazily(
        matrix_functions.sqrtmh, _matrices(H=H), inverse=inverse, tol=tol, atol=atol, UPLO=UPLO, errors=errors
    )


def funmh(
    H: Any, f: Callable[[Array], Any], *, UPLO: Triangle = None, errors: ErrorsOption = "raise"
) -> Lazy:
    """`hypersvd.funmh`, as a lazy array. f is called for each chunk, and at once with n ones, which shows
    whether its values are complex."""
    matrices = _matrices(H=H)
    n = matrices["H"].shape[-1]
    matrix_functions.check_function(f)
    check_triangle(UPLO)
    is_lenient(errors)
    with np.errstate(all="ignore"):
        field = np.complex64 if np.iscomplexobj(f(np.ones(n))) else np.float32
    dtype = np.result_type(result_dtype(*matrices.values()), field)
    call = partial(_in_dtype, partial(matrix_functions.funmh, f=f, UPLO=UPLO, errors=errors), dtype)
    return parts_of(by_chunks(call, matrices), [((n, n), "field")], dtype)[0]


def _in_dtype(function: Callable[[Array], Array], dtype: np.dtype[Any], H: Array) -> Array:
    result = function(H)
    if not np.can_cast(result.dtype, dtype):
        raise ValueError("f has returned complex values, but real ones for n ones; make it return one dtype")
    return result.astype(dtype, copy=False)
