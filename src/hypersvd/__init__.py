"""The hyperbolic singular value decomposition G = U Σ V⁻¹, fast and to high relative accuracy."""

from hypersvd import _moved
from hypersvd._bounds.api import eigvalsh_bounds, hsvdvals_bounds
from hypersvd._cholesky.api import cholesky, cholesky_factored, cholesky_update
from hypersvd._core.config import __version__, show_config
from hypersvd._eigh.api import eigh, eigh_factored, eigvalsh, indefinite_factor
from hypersvd._eigh.matrix_functions import funmh, sqrtmh
from hypersvd._errors import ConvergenceError, NoHSVDError, NotPositiveDefiniteError, RoundingWarning
from hypersvd._hsvd.api import hsvd, hsvd2x2, hsvdvals, jurv
from hypersvd._kogbetliantz.options import Kogbetliantz
from hypersvd._lstsq.api import lstsq, matrix_rank, null_space, pinv
from hypersvd._result import HSVDResult
from hypersvd._symplectic.api import bogoliubov, symplectic_eigvals, williamson

_moved.install()

__all__ = [
    "ConvergenceError",
    "HSVDResult",
    "Kogbetliantz",
    "NoHSVDError",
    "NotPositiveDefiniteError",
    "RoundingWarning",
    "__version__",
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
    "hsvd2x2",
    "hsvdvals",
    "hsvdvals_bounds",
    "indefinite_factor",
    "jurv",
    "lstsq",
    "matrix_rank",
    "null_space",
    "pinv",
    "show_config",
    "sqrtmh",
    "symplectic_eigvals",
    "williamson",
]

# Help and pickles then name each function by its public path, which lasts.
for _name in __all__:
    if callable(_public := globals()[_name]):
        _public.__module__ = __name__
