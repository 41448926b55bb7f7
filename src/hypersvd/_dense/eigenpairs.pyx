"""The ordinary Hermitian eigensolver that chooses Jacobi's transformations, by csrc/dense/eigh.c."""

import numpy as np

from libc.math cimport ldexp
from libc.string cimport memset

from hypersvd._runtime.kernels cimport hsvd_eigh, hsvd_kernels
from hypersvd._runtime.native cimport doubles, kernels, reserve
from hypersvd._runtime.scheduler cimport run_steps, share

from hypersvd._dense.scaling import exponent_of
from hypersvd._runtime.native import aligned_zeros


cdef struct Job:
    const hsvd_kernels *k
    hsvd_eigh e


cdef double next_step(void *job) noexcept nogil:
    return (<Job *>job).k.eigh_step(&(<Job *>job).e)


def eigenpairs(list held, double least=0):
    """The eigenvalues by falling magnitude, and the adjoint of the eigenvectors, of a contiguous matrix.

    It takes the matrix from `held`, so that its memory can go. It returns None if two eigenvalues have a
    ratio below about `least`.
    """
    A = held.pop()
    cdef Job job
    cdef hsvd_eigh *e = &job.e
    cdef ptrdiff_t i, n = len(A)
    cdef int exponent = max(exponent_of(A), -1000)
    cdef list keep = []
    job.k, dtype = kernels(A.dtype.kind == "c"), A.dtype
    memset(e, 0, sizeof(hsvd_eigh))
    e.n, e.least, e.team, e.stride = n, least, share, job.k.stride_for(n)
    e.scratch = reserve(keep, job.k.eigh_scratch(n, True))
    job.k.eigh_load(e, doubles(A), -exponent)
    del A
    Uh, values = aligned_zeros((n, e.stride)), np.empty(n)
    e.uh = doubles(Uh)
    run_steps(next_step, NULL, &job, None)
    if e.gave_up:
        return None
    cdef double *out = doubles(values)
    for i in range(n):
        out[i] = ldexp(e.values[i], exponent)
    job.k.to_numpy(e.uh, n, n, False)
    return values, Uh.view(dtype)[:, :n]
