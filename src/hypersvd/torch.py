"""The differentiable functions for PyTorch, on CPU tensors: in both modes, under ``torch.func``, and
compiled."""

from hypersvd._autodiff.for_torch import FUNCTIONS as _FUNCTIONS

__all__ = [
    "bogoliubov",
    "cholesky",
    "cholesky_factored",
    "cholesky_update",
    "eigh",
    "eigvalsh",
    "funmh",
    "hsvd",
    "hsvdvals",
    "lstsq",
    "pinv",
    "sqrtmh",
    "symplectic_eigvals",
]

bogoliubov = _FUNCTIONS.bogoliubov
cholesky = _FUNCTIONS.cholesky
cholesky_factored = _FUNCTIONS.cholesky_factored
cholesky_update = _FUNCTIONS.cholesky_update
eigh = _FUNCTIONS.eigh
eigvalsh = _FUNCTIONS.eigvalsh
funmh = _FUNCTIONS.funmh
hsvd = _FUNCTIONS.hsvd
hsvdvals = _FUNCTIONS.hsvdvals
lstsq = _FUNCTIONS.lstsq
pinv = _FUNCTIONS.pinv
sqrtmh = _FUNCTIONS.sqrtmh
symplectic_eigvals = _FUNCTIONS.symplectic_eigvals
