"""Products with a sparse matrix that lose nothing to cancellation, by csrc/precision/sparse_product.c."""

import numpy as np

from libc.stdint cimport int64_t

from hypersvd._core.kernels cimport hsvd_sparse_product
from hypersvd._core.memory cimport address, doubles
from hypersvd._core.native cimport kernels
from hypersvd._core.scheduler cimport run


class ExactProduct:
    """For a valid CSR matrix of doubles. An entry that it holds as several terms is their exact sum."""

    def __init__(self, A):
        self.shape, self.entries = A.shape, np.ascontiguousarray(A.data)
        self.starts, self.columns = (np.ascontiguousarray(x, np.int64) for x in (A.indptr, A.indices))

    def __call__(self, X):
        """A @ X, for a vector or for columns of A's field."""
        rows = np.ascontiguousarray(X.T, self.entries.dtype)
        if X.shape[0] != self.shape[1]:
            raise ValueError(f"A matrix of shape {self.shape} cannot multiply one of shape {X.shape}")
        Y = np.empty((*X.shape[1:], self.shape[0]), rows.dtype)
        cdef hsvd_sparse_product job = hsvd_sparse_product(
            self.shape[0], self.shape[1], X.shape[1] if X.ndim == 2 else 1, <int64_t *>address(self.starts),
            <int64_t *>address(self.columns), doubles(self.entries), doubles(rows), doubles(Y)
        )
        run(kernels(Y.itemsize == 16).sparse_product, &job, 1, 0, None)
        return Y.T
