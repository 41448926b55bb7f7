"""The hyperbolic singular value decomposition G = U Σ V⁻¹, fast and to high relative accuracy."""

from hypersvd._config import show_config
from hypersvd._errors import ConvergenceError, NoHSVDError
from hypersvd._hermitian import eigh, eigh_factored, eigvalsh, indefinite_factor
from hypersvd._kogbetliantz.options import Kogbetliantz
from hypersvd._result import HSVDResult
from hypersvd._svd import hsvd, hsvd2x2, hsvdvals, jurv

__all__ = [
    "ConvergenceError",
    "HSVDResult",
    "Kogbetliantz",
    "NoHSVDError",
    "eigh",
    "eigh_factored",
    "eigvalsh",
    "hsvd",
    "hsvd2x2",
    "hsvdvals",
    "indefinite_factor",
    "jurv",
    "show_config",
]
