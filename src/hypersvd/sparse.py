"""A few hyperbolic singular values, or a few modes, of a matrix that is too large to be dense."""

from hypersvd import _errors

with _errors.needing_extra("sparse", "SciPy"):
    from hypersvd._sparse.eigsh import eigsh
    from hypersvd._sparse.hsvds import hsvds

__all__ = ["eigsh", "hsvds"]
eigsh.__module__ = hsvds.__module__ = __name__
