"""The compensated product of csrc/precision."""

import numpy as np

from hypersvd._core.kernels cimport hsvd_compensated
from hypersvd._core.memory cimport doubles
from hypersvd._core.native cimport kernels
from hypersvd._core.scheduler cimport run


def compensated_product(A, weights, B, bint lower):
    """A @ B and weights @ |B|, for stacks of one length. If `lower`, only the lower triangles."""
    dtype, in_rows = np.result_type(A, B), np.ascontiguousarray
    A, weights, B = in_rows(A, dtype), in_rows(weights), in_rows(B, dtype)
    cdef ptrdiff_t count = len(A), m = A.shape[1], k = A.shape[2], n = B.shape[2]
    C, terms = np.zeros((count, m, n), dtype), np.zeros((count, m, n))
    cdef hsvd_compensated job = hsvd_compensated(
        m, k, n, doubles(A), doubles(weights), doubles(B), doubles(C), doubles(terms), lower
    )
    cdef bint is_complex = dtype.kind == "c"
    cdef double work = count * ((8.0 if is_complex else 2.0) * m * k * n + 500)
    run(kernels(is_complex).compensated_product, &job, count, work, None)
    return C, terms
