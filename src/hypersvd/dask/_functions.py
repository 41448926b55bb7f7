"""The functions on lazy stacks, beside the HSVD and least squares. Each matrix must fit in one worker."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from hypersvd._cholesky import api as roots
from hypersvd._eigh import api as hermitian
from hypersvd._eigh import matrix_functions
from hypersvd._eigh.pencil.inputs import check_orders
from hypersvd._hsvd.job import MethodOption
from hypersvd._inputs.arrays import check_shape, check_square
from hypersvd._inputs.hermitian import Triangle, check_triangle
from hypersvd._inputs.options import ErrorsOption, Subset, check_subset, is_lenient
from hypersvd._inputs.signs import check_signs, check_signs_or_one
from hypersvd._result import BogoliubovResult, EighResult, IndefiniteFactor, WilliamsonResult
from hypersvd._symplectic import api as symplectic
from hypersvd._symplectic.api import OrderOption, check_even
from hypersvd._types import Array
from hypersvd.dask._result import LazyResult, collected
from hypersvd.dask._stack import Form, Lazy, as_lazy, by_chunks, parts_of, result_dtype


def _of_chunk(function: Callable[..., Any], signed: bool, *operands: Array) -> tuple[Any, ...]:
    """Signs travel as a matrix of one row."""
    result = function(*operands[:-1], operands[-1][..., 0, :]) if signed else function(*operands)
    return tuple(result) if isinstance(result, tuple) else (result,)


def _lazily(
    function: Callable[..., Any],
    matrices: dict[str, Lazy],
    J: Array | None,
    forms: list[Form],
    checked: dict[str, Any] | None = None,
    **options: Any,
) -> list[Lazy]:
    """A dtype in `forms` may be "real" or "field", in the precision of the result. The options that depend on
    the order are `checked` already."""
    empty = [np.eye(0)] * len(matrices) + [np.ones(0)] * (J is not None)
    function(*empty, **options)  # a wrong option raises now
    call = partial(_of_chunk, partial(function, **options, **checked or {}), J is not None)
    dtype = result_dtype(*matrices.values())
    dtypes = {"real": np.finfo(dtype).dtype, "field": dtype}
    operands = matrices if J is None else {**matrices, "J": da.from_array(J[..., None, :])}
    return parts_of(by_chunks(call, operands), [(shape, dtypes.get(kind, kind)) for shape, kind in forms])


def _square(value: Any, name: str, check: Callable[[tuple[int, ...], str], None] = check_square) -> Lazy:
    A = as_lazy(value, name)
    check(A.shape, name)
    return A


def _pencil(H: Any, B: Any) -> tuple[dict[str, Lazy], int]:
    matrices = {"H": _square(H, "H")}
    if B is not None:
        matrices["B"] = _square(B, "B")
        check_orders(matrices["H"].shape[-1], matrices["B"].shape[-1])
    return matrices, matrices["H"].shape[-1]


def _subset(subset: Subset, n: int) -> tuple[int, dict[str, Any]]:
    wanted = check_subset(subset, n)
    return len(wanted), {} if subset is None else {"subset_by_index": (wanted[0], wanted[-1])}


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
) -> LazyResult:
    """`hypersvd.eigh`, as lazy arrays."""
    matrices, n = _pencil(H, B)
    k, subset = _subset(subset_by_index, n)
    forms: list[Form] = [((k,), "real"), ((n, k), "field")]
    options: dict[str, Any] = {"definite": definite, "tol": tol, "UPLO": UPLO, "errors": errors}
    return collected(
        EighResult(*_lazily(hermitian.eigh, matrices, None, forms, subset, method=method, **options))
    )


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
    matrices, n = _pencil(H, B)
    k, subset = _subset(subset_by_index, n)
    options: dict[str, Any] = {"definite": definite, "tol": tol, "UPLO": UPLO, "errors": errors}
    return _lazily(hermitian.eigvalsh, matrices, None, [((k,), "real")], subset, method=method, **options)[0]


def eigh_factored(
    G: Any, J: Any = None, *, errors: ErrorsOption = "raise", method: MethodOption = "auto"
) -> LazyResult:
    """`hypersvd.eigh_factored`, as lazy arrays."""
    G = as_lazy(G, "G")
    check_shape(G.shape, "G")
    m, k = G.shape[-2], min(G.shape[-2:])
    signs, forms = check_signs(J, G.shape), [((k,), "real"), ((m, k), "field")]
    return collected(
        EighResult(*_lazily(hermitian.eigh_factored, {"G": G}, signs, forms, errors=errors, method=method))
    )


def indefinite_factor(H: Any, *, UPLO: Triangle = None) -> LazyResult:
    """`hypersvd.indefinite_factor`, as lazy arrays."""
    matrices, n = _pencil(H, None)
    forms: list[Form] = [((n, n), "field"), ((n,), np.int64)]
    return collected(
        IndefiniteFactor(*_lazily(hermitian.indefinite_factor, matrices, None, forms, UPLO=UPLO))
    )


def cholesky(
    H: Any,
    *,
    upper: bool = False,
    tol: float | None = None,
    atol: float | None = None,
    errors: ErrorsOption = "raise",
) -> Lazy:
    """`hypersvd.cholesky`, as a lazy array."""
    matrices, n = _pencil(H, None)
    [result] = _lazily(
        roots.cholesky, matrices, None, [((n, n), "field")], upper=upper, tol=tol, atol=atol, errors=errors
    )
    return result


def cholesky_factored(
    G: Any, J: Any = None, *, upper: bool = False, tol: float | None = None, errors: ErrorsOption = "raise"
) -> Lazy:
    """`hypersvd.cholesky_factored`, as a lazy array."""
    G = as_lazy(G, "G")
    check_shape(G.shape, "G")
    signs, n = check_signs_or_one(J, G.shape, "G"), G.shape[-2]
    return _lazily(
        roots.cholesky_factored, {"G": G}, signs, [((n, n), "field")], upper=upper, tol=tol, errors=errors
    )[0]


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
    L, X = as_lazy(L, "L"), as_lazy(X, "X")
    roots.check_columns(L.shape, X.shape)
    X = X[:, None] if X.ndim == 1 else X
    signs = check_signs_or_one(J, X.shape, "X")
    return _lazily(
        roots.cholesky_update,
        {"L": L, "X": X},
        signs,
        [(L.shape[-2:], "field")],
        upper=upper,
        tol=tol,
        errors=errors,
    )[0]


def bogoliubov(H: Any, *, tol: float | None = None, errors: ErrorsOption = "raise") -> LazyResult:
    """`hypersvd.bogoliubov`, as lazy arrays."""
    H = _square(H, "H", check_even)
    forms = [(H.shape[-1:], "real"), (H.shape[-2:], "field")]
    return collected(
        BogoliubovResult(*_lazily(symplectic.bogoliubov, {"H": H}, None, forms, tol=tol, errors=errors))
    )


def williamson(
    M: Any, *, order: OrderOption = "xxpp", tol: float | None = None, errors: ErrorsOption = "raise"
) -> LazyResult:
    """`hypersvd.williamson`, as lazy arrays."""
    M = _square(M, "M", check_even)
    forms = [((M.shape[-1] // 2,), "real"), (M.shape[-2:], "real")]
    return collected(
        WilliamsonResult(
            *_lazily(symplectic.williamson, {"M": M}, None, forms, order=order, tol=tol, errors=errors)
        )
    )


def symplectic_eigvals(
    M: Any, *, order: OrderOption = "xxpp", tol: float | None = None, errors: ErrorsOption = "raise"
) -> Lazy:
    """`hypersvd.symplectic_eigvals`, as a lazy array."""
    M = _square(M, "M", check_even)
    forms: list[Form] = [((M.shape[-1] // 2,), "real")]
    [result] = _lazily(
        symplectic.symplectic_eigvals, {"M": M}, None, forms, order=order, tol=tol, errors=errors
    )
    return result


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
    matrices, n = _pencil(H, None)
    forms: list[Form] = [((n, n), "field")]
    [result] = _lazily(
        matrix_functions.sqrtmh,
        matrices,
        None,
        forms,
        inverse=inverse,
        tol=tol,
        atol=atol,
        UPLO=UPLO,
        errors=errors,
    )
    return result


def funmh(
    H: Any, f: Callable[[Array], Any], *, UPLO: Triangle = None, errors: ErrorsOption = "raise"
) -> Lazy:
    """`hypersvd.funmh`, as a lazy array. f is called for each chunk, and at once with n ones, which shows
    whether its values are complex."""
    matrices, n = _pencil(H, None)
    matrix_functions.check_function(f)
    check_triangle(UPLO)
    is_lenient(errors)
    with np.errstate(all="ignore"):
        field = np.complex64 if np.iscomplexobj(f(np.ones(n))) else np.float32
    dtype = np.result_type(result_dtype(*matrices.values()), field)
    call = partial(_in_dtype, partial(matrix_functions.funmh, f=f, UPLO=UPLO, errors=errors), dtype)
    return parts_of(by_chunks(call, matrices), [((n, n), dtype)])[0]


def _in_dtype(function: Callable[[Array], Array], dtype: np.dtype[Any], H: Array) -> tuple[Array]:
    result = function(H)
    if not np.can_cast(result.dtype, dtype):
        raise ValueError("f has returned complex values, but real ones for n ones; make it return one dtype")
    return (result.astype(dtype, copy=False),)
