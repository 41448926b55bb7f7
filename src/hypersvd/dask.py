"""The hyperbolic SVD of a Dask array. It needs the extra ``hypersvd[dask]``."""

from hypersvd._chunked import hsvd

__all__ = ["hsvd"]
