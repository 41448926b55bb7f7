"""The differentiable functions for JAX. They work under ``jit``, ``vmap`` and ``scan``, in both modes.

Compiled code cannot raise, so under those three a failure is NaN, as with ``errors="nan"``.
"""

from hypersvd._autodiff.for_jax import FUNCTIONS as _FUNCTIONS
from hypersvd._autodiff.for_jax import usual_promotion as _usual_promotion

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

bogoliubov = _usual_promotion()(_FUNCTIONS.bogoliubov)
cholesky = _usual_promotion()(_FUNCTIONS.cholesky)
cholesky_factored = _usual_promotion()(_FUNCTIONS.cholesky_factored)
cholesky_update = _usual_promotion()(_FUNCTIONS.cholesky_update)
eigh = _usual_promotion()(_FUNCTIONS.eigh)
eigvalsh = _usual_promotion()(_FUNCTIONS.eigvalsh)
funmh = _usual_promotion()(_FUNCTIONS.funmh)
hsvd = _usual_promotion()(_FUNCTIONS.hsvd)
hsvdvals = _usual_promotion()(_FUNCTIONS.hsvdvals)
lstsq = _usual_promotion()(_FUNCTIONS.lstsq)
pinv = _usual_promotion()(_FUNCTIONS.pinv)
sqrtmh = _usual_promotion()(_FUNCTIONS.sqrtmh)
symplectic_eigvals = _usual_promotion()(_FUNCTIONS.symplectic_eigvals)

# Pickles then name each function by its public path.
for _name in __all__:
    globals()[_name].__module__, globals()[_name].__qualname__ = __name__, _name
