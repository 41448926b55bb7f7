"""What JAX, PyTorch and Dask must know of a call before they have its entries: whether the shapes of its
matrices fit, and the shapes of its results. It is plain Python, which PyTorch's compiler can follow."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hypersvd._cholesky.api import check_columns
from hypersvd._eigh.pencil.inputs import check_orders
from hypersvd._inputs.arrays import check_shape, check_square
from hypersvd._lstsq.inputs import check_sides
from hypersvd._symplectic.api import check_even

Shape = tuple[int, ...]

# Of a result: its own axes, and whether it is "real", "complex", of the inputs' "field", or has another
# dtype.
Form = tuple[Shape, Any]

# By the function's name. They follow from the first matrix's m and n, and from k. That is the number of right
# sides in `lstsq`, and elsewhere that of the values.
FORMS: dict[str, Callable[[int, int, int], list[Form]]] = {
    "hsvd": lambda m, n, k: [((m, k), "field"), ((k,), "real"), ((k, n), "field"), ((k,), np.int64)],
    "hsvdvals": lambda m, n, k: [((k,), "real"), ((k,), np.int64)],
    **dict.fromkeys(
        ("eigh", "eigh_factored", "bogoliubov"), lambda m, n, k: [((k,), "real"), ((m, k), "field")]
    ),
    "eigvalsh": lambda m, n, k: [((k,), "real")],
    **dict.fromkeys(("eigvalsh_bounds", "hsvdvals_bounds"), lambda m, n, k: [((k,), "real")] * 2),
    "indefinite_factor": lambda m, n, k: [((m, m), "field"), ((m,), np.int64)],
    **dict.fromkeys(
        ("cholesky", "cholesky_factored", "cholesky_update", "sqrtmh"), lambda m, n, k: [((m, m), "field")]
    ),
    "williamson": lambda m, n, k: [((m // 2,), "real"), ((m, m), "real")],
    "symplectic_eigvals": lambda m, n, k: [((m // 2,), "real")],
    "lstsq": lambda m, n, k: [((n, k), "field"), ((k,), "real"), ((), np.intc), ((min(m, n),), "real")],
    "pinv": lambda m, n, k: [((n, m), "field")],
    "matrix_rank": lambda m, n, k: [((), np.intp)],
}


def dtype_of(kind: Any, field: np.dtype[Any]) -> np.dtype[Any]:
    kinds = {"real": np.finfo(field).dtype, "complex": np.result_type(field, np.complex64), "field": field}
    return kinds[kind] if isinstance(kind, str) else np.dtype(kind)


def check_matrices(given: dict[str, Any], of_modes: bool = False) -> None:
    """For anything that has a shape, by the names of the arguments."""
    shapes = {name: tuple(A.shape) for name, A in given.items()}
    for name, shape in shapes.items():
        if name == "X":
            check_columns(shapes["L"], shape)
        elif name == "b":
            check_sides(shapes["A"], shape)
        else:
            (check_even if of_modes else check_shape if name in "AG" else check_square)(shape, name)
    if "B" in shapes:
        check_orders(shapes["H"][-1], shapes["B"][-1])
