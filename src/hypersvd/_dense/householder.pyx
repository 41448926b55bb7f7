"""Householder's QR of one matrix, by csrc/dense/qr.c."""

import numpy as np

from libc.stdint cimport int64_t

from hypersvd._runtime.kernels cimport hsvd_kernels, hsvd_qr
from hypersvd._runtime.native cimport address, doubles, kernels, reserve
from hypersvd._runtime.scheduler cimport run_steps, share

from hypersvd._runtime.native import aligned_zeros


cdef struct Job:
    const hsvd_kernels *k
    hsvd_qr f


cdef double next_step(void *job) noexcept nogil:
    return (<Job *>job).k.qr_step(&(<Job *>job).f)


def qr(A, order, int exponent, ptrdiff_t columns):
    """So many columns of Q, and the square R, of 2^exponent A[:, order]. A is contiguous, and not wide. The
    errors are small column by column, however the columns are scaled."""
    cdef const hsvd_kernels *k = kernels(A.dtype.kind == "c")
    cdef ptrdiff_t m = A.shape[0], n = A.shape[1]
    x, r = aligned_zeros((max(columns, n), k.stride_for(m))), aligned_zeros((n, k.stride_for(n)))
    cdef list keep = [np.ascontiguousarray(order, np.int64)]
    cdef double *scratch = reserve(keep, k.qr_scratch(m, n))
    cdef Job job = Job(
        k, hsvd_qr(m, n, columns, share, doubles(x), doubles(r), x.shape[1], r.shape[1], scratch, 0)
    )
    cdef const double *a = doubles(A)
    cdef const int64_t *sort = <int64_t *>address(keep[0])
    with nogil:
        k.qr_load(&job.f, a, sort, exponent)
    run_steps(next_step, NULL, &job, None)
    k.to_numpy(job.f.x, columns, m, True)
    k.to_numpy(job.f.r, n, n, False)
    Q = x.view(A.dtype)[:columns, :m].T
    return Q if columns else Q.copy(), np.ascontiguousarray(r.view(A.dtype)[:, :n])
