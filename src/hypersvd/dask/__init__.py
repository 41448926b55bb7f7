"""The hyperbolic SVD of a Dask array. It needs the extra ``hypersvd[dask]``."""

from hypersvd.dask._svd import hsvd

__all__ = ["hsvd"]
