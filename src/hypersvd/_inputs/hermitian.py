"""The check of a Hermitian input: one triangle of it, or both if they agree."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hypersvd._core.rounding import LEAST_ABSOLUTE
from hypersvd._core.symmetry import is_hermitian, mirrored
from hypersvd._core.tolerances import asymmetry_tolerance
from hypersvd._core.vectors import adjoint
from hypersvd._errors import index_name, warn_of_rounding
from hypersvd._inputs.arrays import as_doubles, as_numbers, check_square, epsilon_of, finite_slices, is_single
from hypersvd._inputs.plain import plain_hermitian
from hypersvd._types import Array, Origin

Triangle = Literal["L", "U", "l", "u"] | None


def check_triangle(UPLO: Triangle) -> None:
    if UPLO is not None and (not isinstance(UPLO, str) or UPLO not in ("L", "U", "l", "u")):
        raise ValueError(f'UPLO must be "L", "U" or None, not {UPLO!r}')


def check_hermitian(
    H: ArrayLike, UPLO: Triangle, lenient: bool, name: str = "H", takes_triangles: bool = True
) -> tuple[Array, Origin]:
    """H with one stack axis. Its Hermitian part is what the caller means."""
    given = H if type(H) is np.ndarray else as_numbers(H, name)
    if (plain := plain_hermitian(given, lenient, UPLO)) is not None:
        return plain
    check_triangle(UPLO)
    given = as_numbers(given, name)
    check_square(given.shape, name)
    stack, n, single = given.shape[:-2], given.shape[-1], is_single(given.dtype)

    matrices = as_doubles(given)
    if UPLO is not None:
        matrices = _one_triangle(matrices, UPLO in "Ll")
    finite = finite_slices(matrices, name, lenient)
    matrices = matrices.reshape(math.prod(stack), n, n)
    if UPLO is not None:
        matrices = mirrored(matrices, UPLO in "Ll")
    elif not is_hermitian(matrices, asymmetry_tolerance(n, single)):
        usable = matrices if finite is None else np.where(finite[:, None, None], matrices, 0)
        advice = 'UPLO="L" or UPLO="U" to read one triangle alone, or ' * takes_triangles
        with np.errstate(all="ignore"):
            _require_hermitian(usable, given.shape, single, name, advice)
    matrices = np.ascontiguousarray(matrices if finite is None else matrices[finite])
    return matrices, Origin(stack, single, lenient, finite)


def _one_triangle(H: Array, lower: bool) -> Array:
    """Zeros elsewhere, and a real diagonal, whatever H has there."""
    kept, i = np.tril(H) if lower else np.triu(H), np.arange(H.shape[-1])
    kept[..., i, i] = kept[..., i, i].real
    return kept


def _require_hermitian(H: Array, shape: tuple[int, ...], single: bool, name: str, advice: str) -> None:
    mirror, rounding = adjoint(H), asymmetry_tolerance(H.shape[1], single)
    sizes, mismatch = abs(H / 4), abs(H / 4 - mirror / 4)  # a quarter cannot overflow

    # Inverses and covariances, as people compute them, are off by more than a few roundings. An entry's own
    # scale is the geometric mean of the largest entries in its row and in its column.
    roots = np.sqrt(np.maximum(sizes.max(axis=1), sizes.max(axis=2)))
    allowed = math.sqrt(epsilon_of(single)) * roots[:, :, None] * roots[:, None, :]

    # What only the largest entry excuses must be large enough to be its rounding error.
    largest = sizes.max(axis=(1, 2), keepdims=True)
    doubtful = np.where(mismatch > allowed + 2.0**-1074, mismatch, 0)
    plausible = doubtful.max(axis=(1, 2), keepdims=True) >= LEAST_ABSOLUTE * epsilon_of(single) * largest
    allowed = np.maximum(allowed, plausible * rounding * largest)

    # Beside a large entry, a whole missing triangle could pass for an error. So a triangular matrix is taken
    # only if it is diagonal to rounding, where no eigenvalue depends on how it is read.
    triangular = np.ravel(~np.tril(H, -1).any(axis=(1, 2)) | ~np.triu(H, 1).any(axis=(1, 2)))
    if triangular.any():
        roots = np.sqrt(sizes[triangular].diagonal(axis1=1, axis2=2))
        strict = rounding * roots[:, :, None] * roots[:, None, :]
        allowed[triangular] = np.where(np.eye(H.shape[1], dtype=bool), allowed[triangular], strict)

    excess = mismatch - allowed
    refused = excess.max() > 2.0**-1074
    if not (refused or doubtful.any()):
        return
    flat = int((excess if refused else doubtful).argmax())
    index, i, j = np.unravel_index(flat, H.shape)
    other = int(np.ravel_multi_index((index, j, i), H.shape))
    finding = (
        f"{index_name(name, flat, shape)} differs from the conjugate of {index_name(name, other, shape)} by "
        f"{4 * float(mismatch.flat[flat]):.3g}"
    )
    remedy = f"If that is meant, pass {advice}({name} + {name}*) / 2 for the Hermitian part"
    if refused:
        how = ", and seems to be stored in one triangle" if triangular[index] and i != j else ""
        raise ValueError(f"{name} is not Hermitian{how}: {finding}. {remedy}")
    warn_of_rounding(
        f"{finding}, which is small only beside the largest entry. It has been taken for rounding error. "
        + remedy
    )
