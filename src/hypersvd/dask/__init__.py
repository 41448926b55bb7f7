"""The functions of the package for Dask arrays: stacks chunk by chunk, and one long matrix by a tree of
QRs."""

from hypersvd import _errors

with _errors.needing_extra("dask", "Dask"):
    from hypersvd.dask._functions import (
        bogoliubov,
        cholesky,
        cholesky_factored,
        cholesky_update,
        eigh,
        eigh_factored,
        eigvalsh,
        eigvalsh_bounds,
        funmh,
        hsvdvals_bounds,
        indefinite_factor,
        sqrtmh,
        symplectic_eigvals,
        williamson,
    )
    from hypersvd.dask._least_squares import lstsq, matrix_rank, pinv
    from hypersvd.dask._svd import hsvd, hsvdvals

__all__ = [
    "bogoliubov",
    "cholesky",
    "cholesky_factored",
    "cholesky_update",
    "eigh",
    "eigh_factored",
    "eigvalsh",
    "eigvalsh_bounds",
    "funmh",
    "hsvd",
    "hsvdvals",
    "hsvdvals_bounds",
    "indefinite_factor",
    "lstsq",
    "matrix_rank",
    "pinv",
    "sqrtmh",
    "symplectic_eigvals",
    "williamson",
]
